import { refusal } from '../../../core/values/errors';
import {
  byKey,
  copying,
  type Database,
  marks,
  MOST_PARAMETERS,
  onConflict,
  onlyIfZero,
  type Statement,
  type Table,
  type UserSql,
  type Value,
  withLiterals,
  type Write,
} from '../database';
import { OWN_TABLES } from '../own-tables';
import { SqliteConnection } from './connection';
import { SQLITE } from './dialect';
import { SqliteReaders } from './readers';
import { scratchDatabase } from './scratch';

/** Each call into SQLite costs more than a row does. */
const ROWS_AT_ONCE = 32;
/** Writers wait while a file is rewritten, for about a third of a second at this size. */
const LARGEST_REWRITTEN = 32 * 1024 * 1024;

/** A database for `secrets` waits for the disk. */
export type Holds = 'read models' | 'secrets';

export class SqliteDatabase implements Database {
  readonly dialect = SQLITE;

  /** A database with no file cannot be reached from another thread. */
  private readonly readers: SqliteReaders | undefined;

  constructor(
    readonly connection: SqliteConnection,
    private readonly holds: Holds = 'read models',
    private readonly isBorrowed = false,
  ) {
    const { file } = connection;
    this.readers = file === undefined ? undefined : new SqliteReaders(file);
  }

  static async open(path: string, holds: Holds, remedy = ''): Promise<SqliteDatabase> {
    const connection = SqliteConnection.open(path);
    connection.remedy = remedy;
    try {
      await connection.configure(holds === 'secrets' ? 'PRAGMA cache_size = -8000' : '');
      return new SqliteDatabase(connection, holds);
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** Tables in the log's file. On a second connection, each would lose its cached pages at the other's commits. */
  static sharing(connection: SqliteConnection): SqliteDatabase {
    return new SqliteDatabase(connection, 'read models', true);
  }

  /** An empty database that is gone once it is closed. */
  static scratch(): SqliteDatabase {
    return new SqliteDatabase(new SqliteConnection('', scratchDatabase()));
  }

  query<Row>(statement: Statement): Promise<Row[]> {
    return this.connection.attempt(() => this.all<Row>(statement));
  }

  queryTogether<Row>(statements: readonly Statement[]): Promise<Row[][]> {
    return this.connection.transaction('DEFERRED', () =>
      statements.map((statement) => this.all<Row>(statement)),
    );
  }

  async scan<Row>(statements: readonly Statement[]): Promise<Row[][]> {
    if (!this.readers) return this.queryTogether(statements);
    const isHosted = await this.connection.attempt(() => this.connection.isHosted);
    return this.readers.scan<Row>(statements.map(withinLimits), isHosted).catch((error: unknown) =>
      this.connection.attempt(() => {
        throw error;
      }),
    );
  }

  lookUp<Row>(table: Table, columns: readonly string[], keys: Value[][]): Promise<Row[]> {
    return this.connection.transaction('DEFERRED', () => {
      const select = this.connection.prepare<Row>(
        `SELECT ${columns.join(', ')} FROM ${table.name} WHERE ${byKey(table)}`,
      );
      return keys.flatMap((key) => select.get(...key) ?? []);
    });
  }

  write(writes: readonly Write[]): Promise<boolean> {
    const work = () => writes.every((write) => this.apply(write));
    return this.holds === 'secrets'
      ? this.connection.transaction('IMMEDIATE', work)
      : this.connection.unsyncedTransaction(work);
  }

  /** SQLite has one write lock, which a user's code must not hold. */
  async writeAfter(work: (tx: UserSql) => Promise<void>, writes: readonly Write[]): Promise<boolean> {
    const message =
      'tx.query needs a store on PostgreSQL. Here, write through a connection of your own, in a way that is safe to repeat.';
    await work({ query: () => Promise.reject(refusal('unsupported', message)) });
    return this.write(writes);
  }

  withLock<T>(work: (database: Database) => Promise<T>): Promise<T> {
    return work(this);
  }

  /** A database with no file has no second connection. It is a test's, or one that nobody else reads. */
  async atomically<T>(work: (database: Database) => Promise<T>): Promise<T> {
    const { file } = this.connection;
    if (file === undefined) return work(this);
    const own = await SqliteDatabase.open(file, this.holds);
    return own.connection.holding(() => work(own)).finally(() => own.close());
  }

  async tableNames(): Promise<string[]> {
    const rows = await this.query<{ name: string }>({
      sql: `SELECT name FROM sqlite_schema WHERE type = 'table'`,
    });
    return rows.map(({ name }) => name);
  }

  /** Old pages live on in the write-ahead log until it is emptied. */
  scrub(): Promise<void> {
    return this.connection.attempt(() => {
      const outcome = this.connection.prepare<{ busy: number }>('PRAGMA wal_checkpoint(TRUNCATE)').get();
      if (outcome?.busy)
        throw Object.assign(new Error('a reader holds the write-ahead log'), { code: 'SQLITE_BUSY' });
    }, 'write');
  }

  /** SQLite overwrites a row that it deletes, but not the copies that it left behind when it moved rows between pages. */
  async compact(): Promise<void> {
    const [size] = await this.query<{ bytes: number }>({
      sql: 'SELECT (page_count - freelist_count) * page_size AS bytes FROM pragma_page_count, pragma_freelist_count, pragma_page_size',
    });
    // It could give other rowids to the rows of an application's table.
    const isOurs = (await this.tableNames()).every((name) => OWN_TABLES.test(name));
    if (isOurs && size && size.bytes <= LARGEST_REWRITTEN)
      await this.connection.attempt(() => this.connection.exec('VACUUM'), 'write');
    await this.scrub();
  }

  async close(): Promise<void> {
    await this.readers?.close();
    if (!this.isBorrowed) this.connection.close();
  }

  private all<Row>(statement: Statement): Row[] {
    const { sql, params = [] } = withinLimits(statement);
    return this.connection.prepare<Row>(sql).all(params);
  }

  private apply(write: Write): boolean {
    if (write.kind === 'run') {
      const { changes } = this.connection.prepare(write.sql).run(...(write.params ?? []));
      return write.expect === undefined || changes === write.expect;
    }
    if (write.kind === 'copy') return copying(write).every((each) => this.apply(each));
    const { table } = write;
    if (write.kind === 'update') {
      const sets = write.columns.map((column) => `${column} = ?`).join(', ');
      const statement = this.connection.prepare(`UPDATE ${table.name} SET ${sets} WHERE ${byKey(table)}`);
      for (const row of write.rows)
        statement.run(...row.slice(table.key.length), ...row.slice(0, table.key.length));
      return true;
    }
    if (write.kind === 'delete') {
      const statement = this.connection.prepare(
        `DELETE FROM ${table.name} WHERE ${byKey(table)}${onlyIfZero(write)}`,
      );
      for (const key of write.keys) statement.run(...key);
      return true;
    }
    return this.insert(write);
  }

  /** Apart from `apply`, which the engine would compile again, with these loops, for each kind of write that it meets. */
  private insert(write: Extract<Write, { kind: 'insert' | 'put' }>): boolean {
    const { table, rows } = write;
    // A column that is null in every row is left out, since each value takes time to bind.
    const used = Object.keys(table.columns)
      .map((column, i) => ({ column, i }))
      .filter(({ i }) => rows.some((row) => row[i] !== null));
    const [columns, values] = [used.map(({ column }) => column).join(', '), `(${marks(used)})`];
    const insert = (count: number) =>
      this.connection.prepare(
        `INSERT INTO ${table.name} (${columns}) VALUES ${Array(count).fill(values).join(', ')} ${onConflict(write)}`,
      );
    let done = 0;
    for (const count of [ROWS_AT_ONCE, 1]) {
      if (rows.length - done < count) continue;
      const statement = insert(count);
      for (; done + count <= rows.length; done += count) {
        const params: unknown[] = [];
        for (let n = done; n < done + count; n++) for (const { i } of used) params.push(rows[n]?.[i]);
        statement.run(...params);
      }
    }
    return true;
  }
}

function withinLimits(statement: Statement): Statement {
  if ((statement.params?.length ?? 0) <= MOST_PARAMETERS) return statement;
  const literal = (value: string | number) =>
    typeof value === 'number' ? `(${value})` : `'${value.replaceAll("'", "''")}'`;
  return { sql: withLiterals(statement, literal) };
}
