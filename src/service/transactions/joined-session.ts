import { type Command, isDryRun } from '../../core/machine/command';
import { type EntityRef, streamName } from '../../core/machine/event';
import {
  type Append,
  type JoinedLog,
  type Log,
  type Savepoint,
  type StoredEvent,
  type StreamId,
  UNNUMBERED,
} from '../../store/log/log';
import { rowKeyFor } from '../binding/entity-row';
import type { Catalogue } from '../catalogue/catalogue';
import { looksOutside } from '../commands/batch';
import type { EntityQueue } from '../commands/entity-queue';
import { LOST_RACE } from '../commands/races';
import { type AppendOutcome, type Seen, type Session, type WhenCommitted } from '../commands/session';
import { type Advanced, type EntityLoader, type Loaded, NOT_CREATED } from '../entities/entity-loader';
import type { Found } from '../hooks/children';
import { isChildOf, type OpenTransaction } from '../hooks/guard-evaluator';
import type { Hooks } from '../hooks/hooks';
import { assertNotUndone, depthIn, inTurn } from '../hooks/savepoints';
import type { CommitWatch, Watched } from './commit-watch';

interface Parts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  hooks: Hooks;
  commits: CommitWatch;
  lines: EntityQueue;
}

/** A session in the application's transaction. It keeps nothing, so a rollback or a savepoint needs no undoing. */
export class JoinedSession implements Session, OpenTransaction {
  readonly queue: Session['queue'];
  readonly transaction = this;
  readonly identity: string;
  readonly number: string;

  constructor(
    private readonly parts: Parts,
    private readonly joined: JoinedLog,
    readonly native: unknown,
  ) {
    this.identity = this.number = joined.id;
    // Waiting behind another transaction's command could be a deadlock that the database cannot see.
    this.queue = {
      run: ({ model, id }, work) =>
        parts.lines.run({ model, id: `${joined.id}/${depthIn(joined.id)}/${id}` }, work),
    };
  }

  /** Code may write in the transaction, so it runs only on a locked entity, and once. Rules alone can run on a guess. */
  guess(ref: EntityRef, { op }: Command): Loaded | Promise<Loaded> | undefined {
    const { catalogue, hooks, entities } = this.parts;
    if (this.joined.isIsolated || looksOutside(catalogue.require(ref.model), hooks)) return undefined;
    return entities.cached(ref) ?? (op === 'create' ? NOT_CREATED : entities.guess(ref));
  }

  savepoint(depth: number): Promise<Savepoint> {
    return this.joined.savepoint(depth);
  }

  load(ref: EntityRef, command?: Command): Promise<Seen> {
    return inTurn(this.identity, () => this.loadNow(ref, command));
  }

  private async loadNow(ref: EntityRef, command?: Command): Promise<Seen> {
    const { catalogue, entities, log } = this.parts;
    const { joined } = this;
    const isLocked = command !== undefined && !isDryRun(command);
    const key = command && rowKeyFor(catalogue.require(ref.model), ref.id, command);
    const reader = joined.withRow(key, isLocked);
    const [found] = await Promise.all([entities.load(ref, reader), isLocked || catalogue.refresh()]);
    const loaded = key ? { ...found, row: { key, rows: reader.rows, isLocked } } : found;
    if (!isLocked) return loaded;
    // From here on, a definition that drops states sees our lock. One that came earlier, we see.
    const [newer] = await Promise.all([
      joined.isIsolated ? log.readStream(ref, loaded.entity?.version ?? 0, 1) : [],
      catalogue.refresh(),
    ]);
    if (newer.length > 0) await joined.failToSerialize();
    return loaded;
  }

  readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    return inTurn(this.identity, () => this.joined.readStream(stream, afterVersion, limit));
  }

  async changedChildren(parent: EntityRef): Promise<Found[]> {
    const { commits, entities } = this.parts;
    const changed = commits.eventsOf(this.joined.id).filter((event) => isChildOf(parent, event));
    const children: Found[] = [];
    for (const { model, id } of new Map(changed.map((event) => [streamName(event), event])).values()) {
      const { entity } = await entities.load({ model, id }, this);
      if (entity && isChildOf(parent, entity)) children.push({ model, id, entity });
    }
    return children;
  }

  async append(append: Append, next?: Advanced): Promise<AppendOutcome> {
    const send = async () => (assertNotUndone(this.identity), this.joined.append(append));
    if (!(await inTurn(this.identity, send))) return LOST_RACE;
    const { commits, entities } = this.parts;
    const { model, id, expectedVersion, events } = append;
    const event = {
      transaction: this.joined.id,
      model,
      id,
      version: expectedVersion + 1,
      hash: events[0]?.hash ?? '',
    };
    let onRollback: Watched['onRollback'];
    const whenCommitted: WhenCommitted = (then) =>
      commits.add({
        ...event,
        parent: next?.entity.parent,
        onRollback,
        onCommit: (position) => {
          if (next) entities.remember(append, next);
          return then(position);
        },
      });
    return {
      position: UNNUMBERED,
      whenCommitted,
      whenDropped: (then) => (onRollback = then),
    };
  }
}
