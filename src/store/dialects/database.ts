export type Value = string | number | null;

/** SQL that both engines read, with `?` for parameters. */
export interface Statement {
  sql: string;
  params?: readonly Value[];
}

export type ColumnType = 'text' | 'integer' | 'int32';

export interface Table {
  name: string;
  columns: Readonly<Record<string, ColumnType>>;
  key: readonly string[];
  /** Its rows are overwritten often. PostgreSQL leaves room beside them, which spares the indexes each new version. */
  rewritten?: boolean;
  /** Its rows take hundreds of bytes. SQLite keeps them apart from the key's index, which they would make deep. */
  wide?: boolean;
  /** Its rows come in the order of its indexes. PostgreSQL then leaves no room in their pages. */
  appended?: boolean;
  /** A column of long values that are soon deleted, which are not worth compressing. */
  uncompressed?: string;
  /** By name: the columns in brackets, and a `WHERE` if it is of some rows only. */
  indexes?: Readonly<Record<string, string>>;
}

export type Write =
  /** With `expect`, the whole transaction is given up unless that many rows change. */
  | ({ kind: 'run'; expect?: number } & Statement)
  /** Inserts rows whose keys are new, each with a value for every column. */
  | { kind: 'insert'; table: Table; rows: Value[][] }
  /** The same where a key may exist. That row is kept, but for the columns to overwrite or add to. */
  | { kind: 'put'; table: Table; rows: Value[][]; update?: readonly string[]; add?: readonly string[] }
  /** Overwrites columns of rows that exist. Each row is its key, and then a value for each of the columns. */
  | { kind: 'update'; table: Table; rows: Value[][]; columns: readonly string[] }
  /** Copies rows into a table that has the same columns, and then integers, which are given. */
  | { kind: 'copy'; table: Table; keys: Value[][]; into: Table; adding: number[] }
  /** Deletes rows by their keys; with `ifZero`, only those in which that column is 0. */
  | { kind: 'delete'; table: Table; keys: Value[][]; ifZero?: string };

/** Where a subscriber's own SQL goes. It is PostgreSQL's, with `$1` for parameters, and answers as the `pg` driver does. */
export interface UserSql {
  query<Row = Record<string, unknown>>(
    sql: string,
    params?: readonly unknown[],
  ): Promise<{ rows: Row[]; rowCount: number | null }>;
}

/** All that differs between databases in the SQL that is written for them. */
export interface Dialect {
  /** SQL for the database's own time in milliseconds. Leases are measured by it, so hosts need not agree on the time. */
  now: string;
  /** Its statements run on the thread that sends them, and hold that up. */
  isEmbedded: boolean;
  /** A condition that most rows meet. With no statistics, a planner takes any on the start of a key to leave few. */
  likely(condition: string): string;
  /** Text sorts by its bytes on every engine, so that pages come in the same order. */
  createTable(table: Table): Write;
  /** `on` is one of the table's `indexes`. */
  createIndex(name: string, table: Table, on: string): Write;
  /** Wraps writes that make these tables, so that whoever could use the old ones, or else `pattern`, can use the new. */
  keepingAccess(names: readonly string[], pattern: string, writes: Write[]): Write[];
  /** Makes a transaction give up soon on a table's lock, since every query of that table would wait behind it. */
  impatience: readonly Write[];
  /** Whether the error is that of giving up so. */
  isHeldByOthers(error: unknown): boolean;
}

/** What the read models and the vault need of SQLite or PostgreSQL. */
export interface Database {
  readonly dialect: Dialect;
  query<Row>(statement: Statement): Promise<Row[]>;
  /** Several queries that see one moment. */
  queryTogether<Row>(statements: readonly Statement[]): Promise<Row[][]>;
  /**
   * As `queryTogether`, for queries that may read a whole table. They hold neither the event loop nor the connections
   * that writes need, and are refused at the time limit.
   */
  scan<Row>(statements: readonly Statement[]): Promise<Row[][]>;
  /** The rows that have these keys. */
  lookUp<Row>(table: Table, columns: readonly string[], keys: Value[][]): Promise<Row[]>;
  /** All or nothing. False if an `expect` was not met. */
  write(writes: readonly Write[]): Promise<boolean>;
  /** `write` after a user's work. On PostgreSQL, the SQL that it runs is in the same transaction. */
  writeAfter(work: (tx: UserSql) => Promise<void>, writes: readonly Write[]): Promise<boolean>;
  /**
   * Runs work while no other process runs its own under that name. It saves effort and proves nothing: on SQLite, which must
   * not hold its one write lock across an await, it only calls `work`. What must hold is checked by `expect`.
   */
  withLock<T>(work: (database: Database) => Promise<T>, name?: string): Promise<T>;
  /**
   * Runs work whose writes others see all at once or not at all, and which sees them itself. It is for what does not fit
   * in one `write`: on SQLite, every other writer waits for it. A write of it that returns false is not undone.
   */
  atomically<T>(work: (database: Database) => Promise<T>): Promise<T>;
  tableNames(): Promise<string[]>;
  /** Removes overwritten values from the files, as far as the engine can. */
  scrub(table: string): Promise<void>;

  /** The same for the deleted rows of at least these tables. */
  compact(isAffected: (table: string) => boolean): Promise<void>;
  close(): Promise<void>;
}

/** A statement named a table that is not there. */
export class MissingTableError extends Error {}

export function run(sql: string, ...params: Value[]): Write {
  return { kind: 'run', sql, params };
}

/** `?, ?, ?` for a list of values. */
export function marks(values: readonly unknown[]): string {
  return values.map(() => '?').join(', ');
}

/** SQLite takes 32,766 and PostgreSQL 65,535. A statement that has more is sent `withLiterals`. */
export const MOST_PARAMETERS = 30_000;

export function withLiterals(
  { sql, params = [] }: Statement,
  literal: (value: string | number) => string,
): string {
  let count = 0;
  return sql.replace(/\?/g, () => {
    const value = params[count++] ?? null;
    return value === null ? 'NULL' : literal(value);
  });
}

export function creationSql(
  { name, columns, key }: Table,
  types: Record<ColumnType, string>,
  keyStorage = '',
): string {
  const parts = Object.entries(columns).map(([column, type]) => `${column} ${types[type]}`);
  return `CREATE TABLE IF NOT EXISTS ${name} (${parts.join(', ')}, PRIMARY KEY (${key.join(', ')})${keyStorage})`;
}

/** The clause that makes a `put` overwrite or add to a row that exists. */
export function onConflict(write: Extract<Write, { kind: 'insert' | 'put' }>): string {
  if (write.kind === 'insert') return '';
  const { table, update = [], add = [] } = write;
  const sets = [
    ...update.map((column) => `${column} = excluded.${column}`),
    ...add.map((column) => `${column} = ${table.name}.${column} + excluded.${column}`),
  ];
  return sets.length === 0
    ? 'ON CONFLICT DO NOTHING'
    : `ON CONFLICT (${table.key.join(', ')}) DO UPDATE SET ${sets.join(', ')}`;
}

/** A `copy` as plain statements. */
export function copying({ table, keys, into, adding }: Extract<Write, { kind: 'copy' }>): Write[] {
  const values = [...Object.keys(table.columns), ...adding.map(() => 'CAST(? AS bigint)')];
  const sql = `INSERT INTO ${into.name} (${Object.keys(into.columns).join(', ')}) SELECT ${values.join(', ')} FROM ${table.name} WHERE ${byKey(table)}`;
  return keys.map((key) => run(sql, ...adding, ...key));
}

export function onlyIfZero({ ifZero }: { ifZero?: string }): string {
  return ifZero === undefined ? '' : ` AND ${ifZero} = 0`;
}

export function byKey({ key }: Table): string {
  return key.map((column) => `${column} = ?`).join(' AND ');
}

/** The same database, with some methods replaced. */
export function overriding(database: Database, methods: Partial<Database>): Database {
  return Object.assign(Object.create(database) as Database, methods);
}
