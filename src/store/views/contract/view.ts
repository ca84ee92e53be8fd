import type { EntityEvent, EntityRef, RecordedChange } from '../../../core/machine/event';
import type { EntityState } from '../../../core/machine/evolve';
import type { Stay } from '../../../core/machine/field-state';
import type { Category } from '../../../core/values/tenants';
import type { Database, Table, Write } from '../../dialects/database';
import { OWN_TABLES } from '../../dialects/own-tables';
import type { Position, StoredEvent } from '../../log/log';
import type { Revision } from './revision';

export type Part = 'present' | 'past';

/** Tables that follow from the log. The projector, `rebuild` and `verify` know a view by this alone. */
export interface View {
  /**
   * The present follows the log closely. The past has a checkpoint of its own, and is written later, in large batches.
   * So the fold of a view of the past reads no table, and its writes are rows, never a `run`.
   */
  part: Part;
  tables: readonly ViewTable[];
  /**
   * A purge takes back the rows that a fold makes of the entity's events. So each row must be one entity's, or else be a sum
   * with a column `USES`. A view that looks after purged entities by itself says so here.
   */
  outlastsPurges?: true;
  /** Starts on a batch of events. The tables hold all that came before it. */
  fold(database: Database): Fold | Promise<Fold>;
  /** Takes one short step of work that no event drives. False if there is none left. */
  maintain?(database: Database): Promise<boolean>;
}

/** What one batch does to a view. It is worked out in memory, so that a row is written once however many events touch it. */
export interface Fold {
  /** Each event of an entity, in the order of the log. */
  event?(folded: FoldedEvent): void;
  /** Each of Statebook's own events, such as a definition. */
  systemEvent?(stored: StoredEvent): void;
  /** After the events, each entity that they touched, in the order of the keys. */
  entity?(touched: Touched): void;
  /** The writes that grow with the events. They may be asked for at any time, and are then forgotten. */
  take?(): Write[];
  /** The other writes, of a batch that ends at this position. */
  finish?(position: Position): Write[];
  /** Roughly the heap that it holds until `finish`. */
  weight?(): number;
  /** The fold of the batch that follows, for a view that would otherwise have to read its tables again. */
  next?(): Fold;
}

/** An entity as the views keep it: with its idempotency keys and each field's path, which only they keep up. */
export interface Snapshot extends EntityState {
  /** The latest, each as a digest and the version that it recorded, so that most commands need no lookup for theirs. */
  keys?: readonly (readonly [digest: number, version: number])[];
  /** The keys up to this version are in a table instead. */
  keysFiledTo?: number;
  paths?: Record<string, Path>;
}

/** The sequence of states that a field has taken, and when its first began. */
export type Path = readonly [key: number, began: number];

/** An event whose `model` is its stream's category. So the views keep tenants apart, and need not know of them. */
export type FiledEvent = Omit<EntityEvent, 'model'> & EntityRef;

export function asFiled(event: EntityEvent, category: Category): FiledEvent {
  const rest: Omit<EntityEvent, 'model'> = event;
  return Object.assign(event.tenant === undefined ? rest : { ...rest }, { model: category });
}

export interface FoldedEvent {
  event: FiledEvent;
  position: Position;
  /** With the event applied. The next event changes it in place. */
  entity: Snapshot;
  /** What each of the event's changes did. */
  moves: Move[];
  revision: Revision | undefined;
}

/** The stays that a change ended, and those that it began. Only in a net can either be several. */
export interface Move {
  change: RecordedChange;
  ended: Stay[];
  begun: Stay[];
}

/** An entity before a batch and after it. */
export interface Touched extends EntityRef {
  before: Snapshot | undefined;
  after: Snapshot;
  /** `after` as JSON. */
  text: string;
}

export interface ViewTable extends Table {
  /** If not all of it follows from the log, what does: these columns, of the rows that meet a condition. */
  replayed?: {
    columns?: readonly string[];
    where?: string;
    /** The rows whose column has one of the numbers that a query of the live tables gives, as `n`. */
    among?: { column: string; sql: string };
  };
}

/** What the name of every view's table starts with. */
export const PREFIX = 'read_';

/** Times are milliseconds since 1970, and states are stored values as `stateKey` spells them. */
export function viewTable(
  name: string,
  key: Table['columns'],
  rest: Table['columns'],
  more: Omit<ViewTable, 'name' | 'columns' | 'key'> = {},
): ViewTable {
  // An application's table, such as read_receipts, may share the schema.
  const reserved = OWN_TABLES.test(PREFIX + name) ? PREFIX + name : `${PREFIX}statebook_${name}`;
  return { name: reserved, columns: { ...key, ...rest }, key: Object.keys(key), ...more };
}

/** In a table of sums: how many times entities have added to the row. It goes when a purge brings that to 0. */
export const USES = 'uses';

export const END_OF_TIME = Number.MAX_SAFE_INTEGER;

/** Instants on the two time axes. With neither, it is now. */
export interface AsOf {
  at?: number;
  knownAt?: number;
}

/** A state's value and its name are one key if they read the same, as they are one state in a definition. */
export function stateKey(value: Stay['value']): string {
  return String(value);
}

/** The stays that are not among the others. */
export function without(stays: Stay[], others: Stay[]): Stay[] {
  const isAmongOthers = (stay: Stay) =>
    others.some(
      ({ version, value, since, knownSince, imported }) =>
        imported === stay.imported &&
        version === stay.version &&
        value === stay.value &&
        since === stay.since &&
        knownSince === stay.knownSince,
    );
  return stays.some(isAmongOthers) ? stays.filter((stay) => !isAmongOthers(stay)) : stays;
}

/** For each part, how far the log has been folded into it. `Checkpoint` describes the columns. */
// Earlier releases ask for the columns "layout" and "witness". Without them, one that is still running drops nothing.
export const CHECKPOINT = viewTable(
  'checkpoint',
  { part: 'text' },
  { format: 'integer', position: 'text', last_event: 'text', wanted: 'integer' },
);
