import { type Command, isDryRun } from '../../core/machine/command';
import { type EntityRef, streamName } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { invalidRequest } from '../../core/values/errors';
import type { JsonObject } from '../../core/values/json';
import { modelOf, tenantOf } from '../../core/values/tenants';
import { tenantHidden } from '../../store/log/application-tables';
import {
  type Append,
  type JoinedLog,
  type Joining,
  type Log,
  type Savepoint,
  type StoredEvent,
  type StreamId,
  type Tail,
  type TailRequest,
  UNNUMBERED,
} from '../../store/log/log';
import { isPassed } from '../../store/log/outside-changes';
import { forOwnStatements, notInTransaction, type Transaction } from '../../store/log/transaction';
import { type Binding, bindingOf } from '../binding/bound-row';
import { type RowReading, rowReadingFor } from '../binding/entity-row';
import type { Catalogue } from '../catalogue/catalogue';
import type { EntityQueue } from '../commands/entity-queue';
import { LOST_RACE } from '../commands/races';
import { type AppendOutcome, type Seen, type Session, type WhenCommitted } from '../commands/session';
import type { Advanced, EntityLoader } from '../entities/entity-loader';
import type { Found } from '../hooks/children';
import { isChildOf, type OpenTransaction } from '../hooks/guard-evaluator';
import type { Hooks } from '../hooks/hooks';
import { looksOutside } from '../hooks/outside-rules';
import { assertNotUndone, depthIn, inTurn, isTurnTaken } from '../hooks/savepoints';
import type { CommitWatch, Watched } from './commit-watch';

interface Parts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  hooks: Hooks;
  commits: CommitWatch;
  lines: EntityQueue;
  joining: Joining;
  hasAuthorizer: boolean;
}

type Request = TailRequest & { reading: RowReading | undefined; binding: Binding | undefined };

/** A call in the application's transaction. It keeps nothing, so a rollback or a savepoint needs no undoing. */
export class JoinedSession implements Session, OpenTransaction {
  readonly transaction = this;
  readonly native: unknown;
  /** The database's number for the transaction, once it is joined. */
  identity = '';
  private readonly given: Transaction;
  private opening: Promise<JoinedLog> | undefined;
  /** What the statement that joined has read for the first command. */
  private first: { command: Command; request: Request; tail: Tail } | undefined;

  // Waiting behind another transaction's command could be a deadlock that the database cannot see.
  readonly queue: Session['queue'] = {
    run: ({ model, id }, work) => {
      const line = { model, id: `${this.identity}/${depthIn(this.identity)}/${id}` };
      if (this.parts.lines.isBusy(line)) this.first = undefined;
      return this.parts.lines.run(line, work);
    },
  };

  constructor(
    private readonly parts: Parts,
    given: Transaction,
  ) {
    this.given = forOwnStatements(given);
    this.native = given.native ?? given;
  }

  get number(): string {
    return this.identity;
  }

  open(ref?: EntityRef, command?: Command): Promise<JoinedLog> {
    return (this.opening ??= this.join(ref, command));
  }

  private async join(ref: EntityRef | undefined, command: Command | undefined): Promise<JoinedLog> {
    const { joining } = this.parts;
    const wanted = ref && command && this.requestFor(ref, command);
    // Code runs behind a savepoint, which can be set only once it is proved that there is a transaction.
    const request = wanted?.locking === 'for rules' ? wanted : undefined;
    const { joined, tail } = await joining.join(this.given, request);
    this.identity = joined.id;
    if (!isTurnTaken(joined.id)) {
      this.first = command && request && tail && { command, request, tail };
      return joined;
    }
    // The call was noted inside another command's savepoint, and would be undone with it.
    const again = await inTurn(joined.id, () => joining.join(this.given));
    if (again.joined.id !== joined.id) throw notInTransaction();
    return again.joined;
  }

  private requestFor(ref: EntityRef, command: Command | undefined): Request {
    const { catalogue, entities, hooks, hasAuthorizer } = this.parts;
    const machine = catalogue.machineFor(ref.model);
    const isRecorded = command !== undefined && !isDryRun(command);
    const reading = rowReadingFor(machine, ref.id, command);
    return {
      stream: ref,
      // The cached entity's own last event proves that the stream still has it.
      afterVersion: (entities.cached(ref)?.entity?.version ?? 1) - 1,
      row: reading?.key,
      reading,
      binding: bindingOf(machine.definition),
      locking: !isRecorded
        ? undefined
        : hasAuthorizer || looksOutside(machine, hooks)
          ? 'for code'
          : 'for rules',
    };
  }

  async savepoint(depth: number): Promise<Savepoint> {
    return (await this.open()).savepoint(depth);
  }

  async load(ref: EntityRef, command?: Command): Promise<Seen> {
    const { catalogue, entities, log } = this.parts;
    const joined = await this.open();
    const first = this.first?.command === command ? this.first : undefined;
    if (first) this.first = undefined;
    const request = first?.request ?? this.requestFor(ref, command);
    const tail = first?.tail ?? (await inTurn(joined.id, () => joined.readTail(request)));
    const loaded = await entities.loadFrom(ref, tail, this);

    // A definition that drops states now sees our lock. One that came earlier, we have seen, unless from an old snapshot.
    if (joined.isIsolated || tail.definitionsVersion !== catalogue.precondition.version)
      await catalogue.refresh();
    // A row that was read for an earlier definition would not be checked before the rules are asked.
    if (command && request.binding !== bindingOf(catalogue.machineFor(ref.model).definition))
      return this.load(ref, command);
    const isLocked = request.locking !== undefined;
    if (isLocked && joined.isIsolated) {
      // In this order, since a change leaves the queue only after its event is committed.
      const isStale =
        (await missesChange(log, ref, loaded.entity, tail)) ||
        (await hasMoved(log, ref, loaded.entity, tail));
      if (isStale) await joined.failToSerialize();
    }
    if (command && loaded.entity && tail.rows.length === 0) await this.assertOwnTenant(joined, ref);
    if (!request.reading) return loaded;
    return { ...loaded, row: { ...request.reading.seen(tail), isLocked, isSnapshot: joined.isIsolated } };
  }

  /** Some commands need no row, and the application's policies must keep those out of another tenant too. */
  private async assertOwnTenant(joined: JoinedLog, { model, id }: EntityRef): Promise<void> {
    const table = bindingOf(this.parts.catalogue.machineFor(model).definition);
    if (table?.tenant === undefined) return;
    const row = { table, id, tenant: tenantOf(model) };
    if (await inTurn(joined.id, () => joined.isTenantHidden(row))) throw tenantHidden(row);
  }

  async readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    const joined = await this.open();
    return inTurn(joined.id, () => joined.readStream(stream, afterVersion, limit));
  }

  readonly rowOf = async ({ model, id }: EntityRef): Promise<JsonObject> => {
    const table = bindingOf(this.parts.catalogue.machineFor(model).definition);
    if (!table)
      throw invalidRequest('model', `${modelOf(model)} has no "table" in its definition, and so no row`);
    const joined = await this.open();
    return inTurn(joined.id, () => joined.readRow({ table, id, tenant: tenantOf(model) }));
  };

  async changedChildren(parent: EntityRef): Promise<Found[]> {
    const { commits } = this.parts;
    const changed = commits.eventsOf(this.identity).filter((event) => isChildOf(parent, event.model, event));
    const children: Found[] = [];
    for (const { model, id } of new Map(changed.map((event) => [streamName(event), event])).values()) {
      const { entity } = await this.load({ model, id });
      if (entity && isChildOf(parent, model, entity)) children.push({ model, id, entity });
    }
    return children;
  }

  async append(append: Append, next?: Advanced): Promise<AppendOutcome> {
    const joined = await this.open();
    const send = async () => (assertNotUndone(this.identity), joined.append(append));
    if (!(await inTurn(this.identity, send))) return LOST_RACE;
    const { commits } = this.parts;
    const { model, id, expectedVersion, events } = append;
    const event = {
      transaction: this.identity,
      model,
      id,
      version: expectedVersion + 1,
      hash: events[0]?.hash ?? '',
    };
    let onRollback: Watched['onRollback'];
    const whenCommitted: WhenCommitted = (onCommit) =>
      commits.add({
        ...event,
        parent: next?.entity.parent,
        onRollback,
        onCommit,
      });
    return {
      position: UNNUMBERED,
      whenCommitted,
      whenDropped: (then) => (onRollback = then),
    };
  }
}

/** Whether an entity that was read from a transaction's snapshot has been changed since, or purged. */
async function hasMoved(
  log: Log,
  ref: EntityRef,
  entity: EntityState | undefined,
  { hasOwnEvents }: Tail,
): Promise<boolean> {
  if (!entity || hasOwnEvents) return (await log.readStream(ref, entity?.version ?? 0, 1)).length > 0;
  return (await log.readStream(ref, entity.version - 1, 2)).at(-1)?.hash !== entity.hash;
}

/**
 * Whether the queue has a committed change that the transaction's snapshot lacks, and that recording its own would pass.
 * The database refuses an update or a delete after such a change, but not an insert after a row that came and went.
 */
async function missesChange(
  log: Log,
  { model, id }: EntityRef,
  entity: EntityState | undefined,
  { captured = [] }: Tail,
): Promise<boolean> {
  if (!log.tables || !captured.some(({ isOwn, before }) => isOwn && before === null)) return false;
  const seen = new Set(captured.map(({ seq }) => seq));
  const committed = await log.tables.outside.of(model, id, Number.MAX_SAFE_INTEGER);
  return committed.some((change) => !seen.has(change.seq) && !isPassed(change, entity?.captured));
}
