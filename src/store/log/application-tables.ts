import type { CaptureMark } from '../../core/machine/event';
import { refusal, StatebookError } from '../../core/values/errors';
import type { Json } from '../../core/values/json';
import type { Captured, OutsideChanges } from './outside-changes';
import type { TableOutline } from './table-outline';

/** The columns that name the rows of one of the application's tables. */
export interface TableKey {
  /** It may carry a schema. */
  name: string;
  id: string;
  tenant?: string;
  /** A row in which this column is not null is as if it were not there. */
  deleted?: string;
  /** The trigger that watches other writers, and lets Statebook's own updates pass. */
  outside?: { mode: 'refuse' | 'record'; model: string };
}

/** What a row holds in the columns that name it, as text. */
export interface RowId {
  id: string;
  /** In a table with a tenant column, no row is found without it. */
  tenant: string | undefined;
}

export interface RowName extends RowId {
  table: TableKey;
}

/** The id's column, and the tenant's if there is one. */
export function keyColumns({ id, tenant }: TableKey): string[] {
  return tenant === undefined ? [id] : [id, tenant];
}

/** Some columns of an entity's row. */
export interface RowKey extends RowName {
  columns: readonly string[];
}

/** What a column holds: as a value, and as the database's own text for it. */
export interface Cell {
  value: Json;
  text: string | null;
}

/** New values, as text, for some columns of one row. Unless exactly one row has the id and is as `expected`, nothing is stored. */
export interface RowUpdate extends RowName {
  /** Each of these columns must hold one of its values. */
  expected: readonly (readonly [column: string, values: readonly (string | null)[]])[];
  /** `expected` is what the row was found to hold, and no guess. */
  wasRead?: boolean;
  values: readonly (readonly [column: string, value: string | null])[];
  /** Columns of attributes. They are set whatever they hold, and may round or cut what they are given. */
  data?: readonly (readonly [column: string, value: Json])[];
  /** A time column, with an instant in ISO 8601. */
  touch?: readonly [column: string, at: string];
  /** Under `outside: record`, the queue must have no change of the row after this. */
  captured?: CaptureMark;
}

/** What a command needs to know of its row. */
export interface RowRead {
  /** The cells of each row that has the id. */
  rows: Cell[][];
  /** Under `outside: record`, the row's changes in the queue. */
  captured?: Captured[];
}

/** The columns that an update sets and does not check, each with its text. */
export function uncheckedIn({
  data = [],
  touch,
}: RowUpdate): (readonly [column: string, text: string | null])[] {
  const textOf = (value: Json) =>
    value === null || typeof value === 'string' ? value : JSON.stringify(value);
  return [...data.map(([column, value]) => [column, textOf(value)] as const), ...(touch ? [touch] : [])];
}

export interface Row extends RowId {
  /** The columns that were asked for. Times are ISO 8601, in UTC where the column has no zone. */
  values: Json[];
  /** Another transaction is changing it. */
  held: boolean;
}

export interface RowQuery {
  columns: readonly string[];
  /** In a table with a tenant column: one tenant, `EVERY_TENANT`, or null for the rows that have none. */
  tenant: string | null | undefined;
  /** The page that follows this row, or the rows of exactly these ids. */
  from: { after: RowId | undefined; limit: number } | { ids: readonly string[] };
  /** Finds out which are `held`, which takes the right to update them. */
  lock?: boolean;
  /** In these columns, a time that has no zone is given with none. */
  local?: readonly string[];
}

/** The tables that an application keeps beside the log. Their names are quoted, never spliced. */
export interface ApplicationTables {
  readonly outside: OutsideChanges;

  /** The columns of a table as it is now. Undefined if there is none, or if it is one of Statebook's. */
  columnsOf(name: string): Promise<string[] | undefined>;

  /** Why a column could not be set to one of these values. */
  objectionTo(table: TableKey, column: string, values: readonly string[]): Promise<string | undefined>;

  /** The columns of each of its unique keys. */
  uniqueKeys(table: TableKey): Promise<string[][]>;

  read(key: RowKey): Promise<RowRead>;

  /**
   * Rows in the order of their key. A page ends early when it is large; only an empty one is the last. A table whose rows are
   * all hidden is refused, since it would pass for an empty one.
   */
  rows(table: TableKey, query: RowQuery): Promise<Row[]>;

  /** Whether row-level security may keep some of its rows from Statebook's role. */
  mayHideRows(table: TableKey): Promise<boolean>;

  count(table: TableKey, tenant: string | undefined): Promise<number>;

  /** Describes a table that is there, for one of its columns. */
  outline(name: string, column: string, mostValues: number): Promise<TableOutline>;

  /** Runs a user's query, which may change nothing. Its rows are JSON objects, given a page at a time. */
  select(sql: string, onPage: (rows: string[]) => void): Promise<void>;
}

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** A constraint or a trigger of the application's refused the update, or its table has changed. It was one of `rows`. */
export function rowRefusal(rows: readonly RowName[], cause: string): StatebookError {
  const names = [...new Set(rows.map(({ table, id }) => `"${id}" of the table ${table.name}`))];
  const listed = names.length > 5 ? [...names.slice(0, 5), 'another'] : names;
  const error = refusal('table_conflict', `The row ${listed.join(' or ')} could not be updated: ${cause}`);
  if (rows.length === 1 && rows[0]) refusedRows.set(error, rows[0]);
  return error;
}

const refusedRows = new WeakMap<Error, object>();

/** The very update that a table refused, if that is known. */
export function refusedRowOf(error: unknown): object | undefined {
  return error instanceof Error ? refusedRows.get(error) : undefined;
}

/** What a trigger has done if an update does not leave the new values in the row. */
export const NOT_KEPT = 'a trigger skipped the update, or stored another value';

export function rowMissing({ table, id, tenant }: RowName): StatebookError {
  const whose = table.tenant === undefined ? '' : ` and ${table.tenant} ${JSON.stringify(tenant)}`;
  return new StatebookError(
    'row_missing',
    `The table ${table.name} has no row with ${table.id} ${JSON.stringify(id)}${whose}. It is deleted, not inserted yet, or hidden by row-level security.`,
    { table: table.name, id },
  );
}

export function tenantHidden({ table, id, tenant }: RowName): StatebookError {
  return new StatebookError(
    'row_missing',
    `Row-level security shows this transaction no row of ${table.name} with ${table.tenant} ${JSON.stringify(tenant)}, so it cannot change that tenant's entities.`,
    { table: table.name, id },
  );
}
