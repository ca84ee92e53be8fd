import type { Command } from '../../core/machine/command';
import type { EntityRef } from '../../core/machine/event';
import type { Append, Position, StreamReader } from '../../store/log/log';
import type { SeenRow } from '../binding/entity-row';
import type { Advanced, Loaded } from '../entities/entity-loader';
import type { OpenTransaction } from '../hooks/guard-evaluator';
import type { EntityQueue } from './entity-queue';
import type { LostRace } from './races';

/** Hands over work that must follow the commit. It is dropped if there is none. */
export type WhenCommitted = (then: (position: Position) => Promise<void>) => void;

export type AppendOutcome = Appended | LostRace;

/** Either it is committed, or its position is `UNNUMBERED` and it has `whenCommitted`. */
export interface Appended {
  position: Position;
  whenCommitted?: WhenCommitted;
  /** Hands over work for when it is certain that there will be no commit, if the session can tell. Call it before `whenCommitted`. */
  whenDropped?: (then: () => Promise<void>) => void;
  /** What follows the commit for the commands that its hooks sent. */
  announceOthers?: () => Promise<void>;
}

/** The commit that a command in no transaction shares with the commands that its guards and `before` hooks send. */
export interface SharedCommit extends OpenTransaction {
  /** If they have sent none, `alone` appends. */
  append(
    alone: Pick<Session, 'append' | 'isImpatient'>,
    append: Append,
    next?: Advanced,
  ): Promise<AppendOutcome>;
}

/** Runs one try at a command, with a commit of that try's own. */
export type SharingCommits = <T>(attempt: (commit: SharedCommit) => Promise<T>) => Promise<T>;

/** An entity, with its row if that was read too. */
export type Seen = Loaded & { row?: SeenRow };

/** Where a command loads its entity and appends its event, and so what its commit is shared with. */
export interface Session extends StreamReader {
  readonly queue: Pick<EntityQueue, 'run'>;
  readonly transaction?: OpenTransaction;
  /** Its appends reach the store only later, so they prove nothing yet. */
  readonly isBuffered?: true;
  /** Its appends do not wait for an open transaction. */
  readonly isImpatient?: true;

  /** Must come before a command stands in line, if the session has it. */
  open?(ref: EntityRef, command: Command): Promise<unknown>;

  /** The entity as it probably is, if that is cheaper to tell than how it really is. */
  guess?(ref: EntityRef, command: Command): Loaded | Promise<Loaded> | undefined;

  /** The entity with every event acknowledged before the call. The catalogue is then as fresh. A query has no command, and gets no row. */
  load(ref: EntityRef, command?: Command): Promise<Seen>;

  /** `next` is the entity after the append, if the stream is an entity's. */
  append(append: Append, next?: Advanced): Promise<AppendOutcome>;
}
