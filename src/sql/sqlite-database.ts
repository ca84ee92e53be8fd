import {
  type Database,
  onConflict,
  marks,
  type Statement,
  type Table,
  type Value,
  type Write,
} from './database';
import { SqliteConnection } from './sqlite-connection';

export class SqliteDatabase implements Database {
  readonly dialect = 'sqlite';

  private constructor(private readonly connection: SqliteConnection) {}

  /** A database for `secrets` waits for the disk, and overwrites what it deletes. */
  static async open(path: string, holds: 'read models' | 'secrets'): Promise<SqliteDatabase> {
    const connection = SqliteConnection.open(path);
    await connection.configure(holds === 'secrets');
    if (holds === 'secrets') connection.exec('PRAGMA secure_delete = ON');
    return new SqliteDatabase(connection);
  }

  query<Row>(statement: Statement): Promise<Row[]> {
    return this.connection.attempt(() => this.all<Row>(statement));
  }

  queryTogether<Row>(statements: readonly Statement[]): Promise<Row[][]> {
    return this.connection.transaction('DEFERRED', () =>
      statements.map((statement) => this.all<Row>(statement)),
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
    return this.connection.transaction('IMMEDIATE', () => writes.every((write) => this.apply(write)));
  }

  inTurn<T>(work: (database: Database) => Promise<T>): Promise<T> {
    return work(this);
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
    });
  }

  close(): Promise<void> {
    return Promise.resolve(this.connection.close());
  }

  private all<Row>({ sql, params = [] }: Statement): Row[] {
    return this.connection.prepare<Row>(sql).all(...params);
  }

  private apply(write: Write): boolean {
    if (write.kind === 'run') {
      const { changes } = this.connection.prepare(write.sql).run(...(write.params ?? []));
      return write.expect === undefined || changes === write.expect;
    }
    const { table } = write;
    const statement = this.connection.prepare(
      write.kind === 'put'
        ? `INSERT INTO ${table.name} VALUES (${marks(Object.keys(table.columns))}) ${onConflict(write)}`
        : `DELETE FROM ${table.name} WHERE ${byKey(table)}`,
    );
    for (const row of write.kind === 'put' ? write.rows : write.keys) statement.run(...row);
    return true;
  }
}

function byKey({ key }: Table): string {
  return key.map((column) => `${column} = ?`).join(' AND ');
}
