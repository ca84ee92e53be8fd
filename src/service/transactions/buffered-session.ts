import type { Command } from '../../core/machine/command';
import { type EntityRef, streamName } from '../../core/machine/event';
import { LIMITS } from '../../core/values/limits';
import type { RowUpdate } from '../../store/log/application-tables';
import { sendForCertain } from '../../store/log/certain-append';
import type { Unit } from '../../store/log/group-commit';
import {
  type Append,
  type Log,
  type Position,
  type Savepoint,
  START,
  type StoredEvent,
  type StreamId,
  UNNUMBERED,
} from '../../store/log/log';
import { notInTransaction, transactionTooLarge } from '../../store/log/transaction';
import { afterUpdate, rowReadingFor, type SeenRow } from '../binding/entity-row';
import type { Catalogue } from '../catalogue/catalogue';
import { EntityQueue } from '../commands/entity-queue';
import { LOST_RACE } from '../commands/races';
import { type AppendOutcome, type Seen, type Session } from '../commands/session';
import type { Advanced, EntityLoader, Loaded } from '../entities/entity-loader';
import type { Found } from '../hooks/children';
import { isChildOf, type OpenTransaction } from '../hooks/guard-evaluator';
import { assertNotUndone, depthIn, inTurn } from '../hooks/savepoints';

interface Visited {
  ref: EntityRef;
  /** As it was committed when the transaction first looked. */
  first: Loaded;
  latest: Loaded;
  /** As the transaction's own commands will leave it. */
  row?: SeenRow;
}

interface Pending {
  append: Append;
  /** Its entity as it was before. */
  before?: { seen: Visited } & Pick<Visited, 'latest' | 'row'>;
  then?: (position: Position) => Promise<void>;
  onDrop?: () => Promise<void>;
}

/**
 * A session in a transaction of Statebook's own. It locks nothing: its events wait in memory, and are appended together
 * on condition that no entity that it has looked at has moved.
 */
export class BufferedSession implements Session, OpenTransaction {
  readonly queue: Session['queue'] = {
    run: ({ model, id }, work) => this.lines.run({ model, id: `${depthIn(this)}/${id}` }, work),
  };
  readonly transaction = this;
  readonly isBuffered = true;
  readonly identity = this;
  private readonly lines = new EntityQueue();
  private readonly seen = new Map<string, Promise<Visited>>();
  private readonly pending: Pending[] = [];
  private readonly buffered = new Map<string, StoredEvent[]>();
  private bytes = 0;
  private isOpen = true;

  constructor(
    private readonly parts: { log: Log; catalogue: Catalogue; entities: EntityLoader },
    readonly native: unknown,
  ) {}

  savepoint(): Promise<Savepoint> {
    const { length } = this.pending;
    return Promise.resolve({ release: () => Promise.resolve(), rollBack: () => this.dropAfter(length) });
  }

  async load(ref: EntityRef, command?: Command): Promise<Seen> {
    const { catalogue, log } = this.parts;
    this.assertOpen();
    const [seen] = await Promise.all([this.see(ref), catalogue.refresh()]);
    const reading = command && rowReadingFor(catalogue.machineFor(ref.model), ref.id, command);
    if (reading && log.tables && !seen.row) {
      const read = await log.tables.read(reading.key);
      seen.row ??= { ...reading.seen(read), isSnapshot: true };
    }
    return inTurn(this, () => Promise.resolve(reading ? { ...seen.latest, row: seen.row } : seen.latest));
  }

  readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    return inTurn(this, () => this.read(stream, afterVersion, limit));
  }

  private async read(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    const name = streamName(stream);
    const own = this.buffered.get(name) ?? [];
    const seen = await this.seen.get(name);
    const last = seen ? (seen.first.entity?.version ?? 0) : (own[0]?.version ?? Infinity) - 1;
    const most = Math.min(limit, last - afterVersion);
    const committed = most > 0 ? await this.parts.log.readStream(stream, afterVersion, most) : [];
    return committed.concat(own.filter(({ version }) => version > afterVersion)).slice(0, limit);
  }

  async changedChildren(parent: EntityRef): Promise<Found[]> {
    return (await inTurn(this, () => this.allSeen())).flatMap(({ ref, first, latest }) =>
      latest !== first && latest.entity && isChildOf(parent, ref.model, latest.entity)
        ? [{ ...ref, entity: latest.entity }]
        : [],
    );
  }

  append(append: Append, next?: Advanced): Promise<AppendOutcome> {
    return inTurn(this, () => this.buffer(append, next));
  }

  private async buffer(append: Append, next?: Advanced): Promise<AppendOutcome> {
    const { model, id, expectedVersion, events } = append;
    const pending: Pending = { append };
    const seen = next && (await this.see(append));
    this.assertOpen();
    assertNotUndone(this);
    if (seen) {
      // A command inside a savepoint may have got there first.
      if ((seen.latest.entity?.version ?? 0) !== expectedVersion) return LOST_RACE;
      pending.before = { seen, latest: seen.latest, row: seen.row };
      seen.latest = next;
      seen.row &&= afterUpdate(seen.row, append.row);
    }
    const stream = this.buffered.get(streamName(append)) ?? [];
    this.buffered.set(streamName(append), stream);
    events.forEach(({ hash, body }, n) => {
      this.bytes += body.length;
      stream.push({ position: UNNUMBERED, model, id, version: expectedVersion + n + 1, hash, body });
    });
    this.pending.push(pending);
    if (this.bytes > LIMITS.transactionBytes) throw transactionTooLarge();
    return {
      position: UNNUMBERED,
      whenCommitted: (then) => void (pending.then = then),
      whenDropped: (then) => void (pending.onDrop = then),
    };
  }

  /** The updates of rows that wait for the commit, in order. */
  get rows(): RowUpdate[] {
    return this.pending.flatMap(({ append }) => append.row ?? []);
  }

  /** Resolves when the commands that have begun have finished. */
  drained(): Promise<void> {
    return this.lines.drained();
  }

  /** Lets the commands that have begun finish, and takes no more. Returns the entities that it has looked at. */
  async close(): Promise<EntityRef[]> {
    await this.drained();
    this.isOpen = false;
    return (await this.allSeen()).map(({ ref }) => ref);
  }

  /** Call it once it is certain that nothing of the transaction was stored. */
  drop(): Promise<void> {
    return this.dropAfter(0);
  }

  /** What the dropped commands have read still counts, since what follows may depend on how they ended. */
  private async dropAfter(count: number): Promise<void> {
    const dropped = this.pending.splice(count).reverse();
    for (const { append, before } of dropped) {
      const stream = this.buffered.get(streamName(append)) ?? [];
      for (const { body } of stream.splice(stream.length - append.events.length)) this.bytes -= body.length;
      if (stream.length === 0) this.buffered.delete(streamName(append));
      if (before) Object.assign(before.seen, { latest: before.latest, row: before.row });
    }
    for (const { onDrop } of dropped) await onDrop?.();
  }

  /** Whether what it has seen is still so, and was therefore all true at one moment. */
  async isCurrent(): Promise<boolean> {
    const seen = await this.allSeen();
    if (seen.length < 2 && !seen[0]?.row) return true;
    const newer = seen.map(({ ref, first }) => this.parts.log.readStream(ref, first.entity?.version ?? 0, 1));
    return (await Promise.all(newer)).every((events) => events.length === 0);
  }

  /** Undefined if it lost a race. */
  async commit(send: (unit: Unit) => Promise<Position[] | undefined>): Promise<Committed | undefined> {
    const { log, entities } = this.parts;
    const { pending } = this;
    if (this.bytes > LIMITS.transactionBytes) throw transactionTooLarge();
    if (pending.length === 0) return (await this.isCurrent()) ? new Committed([], []) : undefined;
    if (new Set(pending.map(({ append }) => append.precondition?.version)).size > 1) return undefined;

    const seen = await this.allSeen();
    const onlyRead = seen
      .filter(({ ref }) => !this.buffered.has(streamName(ref)))
      .map(({ ref, first: { entity } }) => ({ ...ref, expectedVersion: entity?.version ?? 0, events: [] }));
    const unit = [...pending.map(({ append }) => append), ...onlyRead];
    const positions = await sendForCertain(log, unit, () => send(unit));
    if (!positions) return undefined;
    for (const { ref, latest } of seen) entities.remember(ref, latest);
    return new Committed(pending, positions);
  }

  private see({ model, id }: EntityRef): Promise<Visited> {
    const ref = { model, id };
    const name = streamName(ref);
    let seen = this.seen.get(name);
    if (!seen) {
      seen = this.parts.entities.load(ref).then((first) => ({ ref, first, latest: first }));
      this.seen.set(name, seen);
      seen.catch(() => this.seen.delete(name));
    }
    return seen;
  }

  private async allSeen(): Promise<Visited[]> {
    return (await Promise.allSettled(this.seen.values())).flatMap((seen) =>
      'value' in seen ? [seen.value] : [],
    );
  }

  private assertOpen(): void {
    if (!this.isOpen) throw notInTransaction();
  }
}

/** The appends of a transaction, now that they have their places. */
export class Committed {
  private readonly positions: Map<string, Position | undefined>;

  constructor(
    private readonly appends: Pending[],
    positions: Position[],
  ) {
    this.positions = new Map(
      appends.map(({ append }, n) => [
        placeOf(append, append.expectedVersion + append.events.length),
        positions[n],
      ]),
    );
  }

  positionOf(ref: EntityRef, version: number): Position | undefined {
    return this.positions.get(placeOf(ref, version));
  }

  /** All are begun before any is awaited, so that a listener's own commands come after them. */
  async announce(): Promise<void> {
    const reactions = this.appends.map(({ append, then }) =>
      Promise.resolve(
        then?.(this.positionOf(append, append.expectedVersion + append.events.length) ?? START),
      ),
    );
    for (const outcome of await Promise.allSettled(reactions))
      if (outcome.status === 'rejected') throw outcome.reason;
  }
}

const placeOf = (ref: EntityRef, version: number) => `${version}/${streamName(ref)}`;
