import type { JsonObject } from '../../core/values/json';
import type { Category, ModelName } from '../../core/values/tenants';
import type { Database } from '../dialects/database';
import type { ApplicationTables, RowKey, RowName, RowRead, RowUpdate } from './application-tables';
import type { Transaction } from './transaction';

/**
 * Orders all events of one store. Opaque to users; within a store, positions compare as strings, and the
 * empty string comes before all of them.
 */
export type Position = string;

export const START: Position = '';

/** Stands in for the position of an event whose transaction has not committed. It is never shown. */
export const UNNUMBERED: Position = '?';

/** Pages stop growing here, so that a run of large events cannot fill the memory. */
export const PAGE_BYTES = 8 * 1024 * 1024;

/** Names a stream. Statebook's own streams have a `model` that starts with `$`. */
export interface StreamId {
  model: Category;
  id: string;
}

/** An event on its way in. The log keeps `body` byte for byte and does not look inside it. */
export interface NewEvent {
  /** A readable name, for stores that show one. It is not read back. */
  type: string;
  /** Lower-case hex SHA-256 of `body`. */
  hash: string;
  /** A JSON object, as `JSON.stringify` writes it. */
  body: string;
}

export interface StoredEvent extends StreamId {
  position: Position;
  /** From 1, with no gaps. */
  version: number;
  hash: string;
  body: string;
}

export interface Append extends StreamId {
  /** The version that the stream must be at; 0 if it must not exist. */
  expectedVersion: number;
  /** The hash that its event at that version must have. A log that has lost its tail may have another there. */
  previous?: string | null;
  /** Under 1 MiB together. All are stored or none. A SQL log takes none too, and then only checks and sets `row`. */
  events: readonly NewEvent[];
  /** Changes in the same commit. Only for a log that has `tables`. */
  row?: RowUpdate;
  /** Another stream that must not have moved past this version. */
  precondition?: StreamId & { version: number };
  /** Another stream that must have no events. Only for a log that has `appendTogether`. */
  absent?: StreamId;
  /** It is refused as `overloaded` if an open transaction holds its stream or its row, and does not wait for that. */
  isImpatient?: boolean;
}

/** Replaces whole streams by holes. */
export interface Removal {
  /** Every event of them must be among `holes`. */
  streams: readonly StreamId[];
  /** In the order of the log, with versions from 1. */
  holes: readonly StoredEvent[];
  record: StreamId & NewEvent & { version: number };
}

export interface EventPage {
  events: StoredEvent[];
  /** Where to read on from: the position of the last event, or the one asked for if there is none. */
  checkpoint: Position;
  /** Finds the last position of the last event's transaction. Without it, the page ends where a transaction does. */
  transactionEnd?: () => Promise<Position>;
}

export interface StreamReader {
  /** Up to `limit` events of a stream, from the one after `afterVersion`. */
  readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]>;
}

/** What the projector needs of the log. */
export type LogReader = Pick<Log, 'gapless' | 'head' | 'holeAt' | 'readAll' | 'readerIn' | 'readStream'>;

/** The event log. Every adapter passes one conformance suite. */
export interface Log extends StreamReader {
  /**
   * How long after `precondition` was checked an append can still commit: 0 where the check and the commit are
   * one transaction.
   */
  readonly lateCommitMs: number;

  /** Positions are consecutive numbers, so that a missing one means a removed event. */
  readonly gapless: boolean;

  /**
   * Resolves once the events are on disk, with the position of the last; or with undefined if a version or the row was
   * not as expected, in which case nothing was stored.
   */
  append(append: Append): Promise<Position | undefined>;

  /**
   * As `append`, for all or none of several, in their order. One stream may have several, each following the last.
   * They share the first one's `precondition`. Only a log that can commit across streams has this.
   */
  appendTogether?(appends: readonly Append[]): Promise<Position[] | undefined>;

  /** The application's tables, where they share a database with the log. */
  readonly tables?: ApplicationTables;
  /** The application's transactions, where the log can join them. */
  readonly joining?: Joining;

  /**
   * Puts holes in place of events and appends their record, all or nothing. False if a stream has other events than
   * those, and then nothing has changed.
   */
  remove(removal: Removal): Promise<boolean>;

  /** For a log that needs further steps after a removal's commit: takes those that a dead process has left. */
  finishRemoval?(): Promise<void>;

  /** The hole at a position, in a log that is not `gapless`. */
  holeAt?(position: Position): Promise<StoredEvent | undefined>;

  /** Rejects if an append would fail now, as far as that shows without making one. */
  probe?(): Promise<void>;

  /** Ends the appends that wait for an application's transaction, and lets no later one wait. */
  stopWaiting?(): void;

  /**
   * Up to `limit` events that follow a position. No event ever appears before one already read. A page may be
   * short or empty before the end: the end is reached when `checkpoint` equals `after`.
   */
  readAll(after: Position, limit: number): Promise<EventPage>;

  /** The position of the last event, which is at or past every append acknowledged before the call. */
  head(): Promise<Position>;

  /**
   * How to read while holding a lock of `Database.withLock`. Where the two share a pool, that is on the lock's own connection:
   * on a server that is full, its holder could wait for a second one for ever. It sees all that an earlier `head` did.
   */
  readerIn?(locked: Database): LogReader;

  /** The streams whose first events the store no longer shows, in a store that lets its operators delete them. */
  removedStreams?(): AsyncIterable<StreamId>;

  /** Whether the text has the form of this store's positions. */
  isPosition(text: string): boolean;

  /** Calls back when there may be new events. It is a hint: readers poll as well. Returns a way to stop. */
  watch(listener: () => void): () => void;

  close(): Promise<void>;
}

/** A point in a transaction to which it can go back. */
export interface Savepoint {
  release(): Promise<void>;
  rollBack(): Promise<void>;
}

/** Asks for all that a command needs, in one statement. */
export interface TailRequest {
  stream: StreamId;
  afterVersion: number;
  row: RowKey | undefined;
  /** Keeps the row and the stream until the transaction ends, and says what is going to decide on them. */
  locking: 'for rules' | 'for code' | undefined;
}

export interface Tail extends RowRead {
  /** The newest few of the events after `afterVersion`, in order. */
  events: StoredEvent[];
  afterVersion: number;
  /** The transaction itself has appended some of them. */
  hasOwnEvents: boolean;
  /** That of the stream of definitions, read under the locks. */
  definitionsVersion: number;
}

/** The log as one transaction sees it. Events that it has appended are `UNNUMBERED`. */
export interface JoinedLog extends StreamReader {
  /** The database's number for the transaction. */
  readonly id: string;
  /** It reads from one snapshot, and so may not see all that has been committed. */
  readonly isIsolated: boolean;

  readTail(request: TailRequest): Promise<Tail>;

  /** Every column of a bound row. Refuses one that is not there. */
  readRow(row: RowName): Promise<JsonObject>;

  /** Whether a tenant has rows in the table, and row-level security shows this transaction none of them. */
  isTenantHidden(row: RowName): Promise<boolean>;

  /** Follows a locking read, which stands in for `previous` and `precondition`. False if it has lost a race. */
  append(append: Append): Promise<boolean>;

  /** `depth` tells it from those that are open around it. */
  savepoint(depth: number): Promise<Savepoint>;

  /** Rejects with the database's own serialization failure, which tells the application to try again. */
  failToSerialize(): Promise<void>;
}

/** An event that was appended in a transaction of the application's. */
export interface JoinedEvent extends StreamId {
  transaction: string;
  version: number;
  hash: string;
}

export interface Joining {
  /** Refuses what is not a transaction on this database. Where it can, it reads `first` with the same statement. */
  join(transaction: Transaction, first?: TailRequest): Promise<{ joined: JoinedLog; tail?: Tail }>;

  /** What has become of each event: its position, or null if it was rolled back, or undefined while that is open. */
  outcomes(events: readonly JoinedEvent[]): Promise<(Position | null | undefined)[]>;

  /** Of these transactions, those whose outcome other sessions cannot see yet. */
  stillOpen(transactions: readonly string[]): Promise<Set<string>>;

  /** The open transactions that have begun to write to a model. */
  writersOf(model: ModelName): Promise<string[]>;
}
