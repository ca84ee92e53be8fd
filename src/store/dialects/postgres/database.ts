import { escapeLiteral } from 'pg';
import { LIMITS } from '../../../core/values/limits';
import {
  copying,
  type Database,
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
import { ScanLane } from '../scan-lane';
import { binaryArray } from './binary-array';
import { hiddenFromPlanner, type PostgresConnection } from './connection';
import { POSTGRES } from './dialect';
import type { Ask } from './pool';
import { resample } from './samples';
import { UserTransactions } from './user-transactions';

const BEGIN_READING = 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY';
/** On a slow link, a larger statement would be so long on its way that the server took us for frozen. */
const STATEMENT_BYTES = 512 * 1024;
const TYPES = { text: 'text', integer: 'bigint', int32: 'integer' };

export class PostgresDatabase implements Database {
  readonly dialect = POSTGRES;

  constructor(
    private readonly connection: PostgresConnection,
    private readonly lanes = {
      scans: new ScanLane(Math.max(1, Math.floor(connection.size / 3))),
      users: new UserTransactions(connection),
    },
    /** The open transaction, for the database that `withLock` hands to its work. */
    private readonly locked?: Ask,
  ) {}

  /** Whoever opened the connection closes it. */
  static async on(connection: PostgresConnection): Promise<PostgresDatabase> {
    await connection.ensureSchema();
    return new PostgresDatabase(connection);
  }

  async query<Row>(statement: Statement): Promise<Row[]> {
    return (await send<Row>(this.locked ?? this.connection.ask, statement)).rows;
  }

  queryTogether<Row>(statements: readonly Statement[]): Promise<Row[][]> {
    return this.connection.transaction(BEGIN_READING, (ask) => sendAll<Row>(ask, statements));
  }

  scan<Row>(statements: readonly Statement[]): Promise<Row[][]> {
    // A plan that was kept for other parameters may be far from the best, and planning costs little beside a scan.
    const begin = `${BEGIN_READING}; SET LOCAL statement_timeout = ${LIMITS.scanMs + 50}; SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL enable_seqscan = on`;
    return this.lanes.scans.run(() =>
      this.connection.transaction(begin, (ask) => sendAll<Row>(ask, statements)),
    );
  }

  async lookUp<Row>(table: Table, columns: readonly string[], keys: Value[][]): Promise<Row[]> {
    const { from, params } = unnest(table, table.key, keys);
    // LIMIT keeps the planner to one probe of the key for each row, whatever its statistics say.
    const sql = `SELECT found.* FROM ${from}, LATERAL (SELECT ${columns.join(', ')} FROM ${table.name} t WHERE ${isGiven(table)} LIMIT 1) found`;
    return (await (this.locked ?? this.connection.ask)<Row>(sql, params)).rows;
  }

  write(writes: readonly Write[]): Promise<boolean> {
    return this.locked
      ? applyAll(this.locked, writes)
      : this.connection.transaction('BEGIN', (ask) => applyAll(ask, writes));
  }

  writeAfter(work: (tx: UserSql) => Promise<void>, writes: readonly Write[]): Promise<boolean> {
    return this.lanes.users.run(work, (ask) => applyAll(ask, writes));
  }

  withLock<T>(work: (database: Database) => Promise<T>, name = 'turn'): Promise<T> {
    if (this.locked) return work(this);
    return this.connection.locked(name, (ask) =>
      work(new PostgresDatabase(this.connection, this.lanes, ask)),
    );
  }

  atomically<T>(work: (database: Database) => Promise<T>): Promise<T> {
    return this.withLock(work);
  }

  /** The transaction that holds a lock, if there is one and it is on the same pool as that connection. */
  transactionOn(connection: PostgresConnection): Ask | undefined {
    return this.connection.sharesPoolWith(connection) ? this.locked : undefined;
  }

  async tableNames(): Promise<string[]> {
    const sql = 'SELECT tablename AS name FROM pg_tables WHERE schemaname = ?';
    return (await this.query<{ name: string }>({ sql, params: [this.connection.schema] })).map(
      ({ name }) => name,
    );
  }

  async scrub(table: string): Promise<void> {
    await this.connection.askAlone(`VACUUM (SKIP_LOCKED) "${this.connection.schema}".${table}`);
    await resample(this.connection, (name) => name === table, { isBrief: true });
  }

  /** Autovacuum frees the space of deleted rows. Only `VACUUM FULL` rewrites a table, and that would stop every query. */
  compact(isAffected: (table: string) => boolean): Promise<void> {
    return resample(this.connection, (name) => OWN_TABLES.test(name) && isAffected(name));
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}

function send<Row>(ask: Ask, { sql, params = [] }: Statement) {
  // In quotes, a number gets its type as a parameter would.
  if (params.length > MOST_PARAMETERS)
    return ask<Row>(withLiterals({ sql, params }, (value) => escapeLiteral(String(value))));
  let count = 0;
  return ask<Row>(
    sql.replace(/\?/g, () => `$${++count}`),
    params.length > 0 ? params : undefined,
  );
}

async function sendAll<Row>(ask: Ask, statements: readonly Statement[]): Promise<Row[][]> {
  const results: Row[][] = [];
  for (const statement of statements) results.push((await send<Row>(ask, statement)).rows);
  return results;
}

async function applyAll(ask: Ask, writes: readonly Write[]): Promise<boolean> {
  for (const write of writes) if (!(await apply(ask, write))) return false;
  return true;
}

async function apply(ask: Ask, write: Write): Promise<boolean> {
  if (write.kind === 'run') {
    const { rowCount } = await send(ask, write);
    return write.expect === undefined || rowCount === write.expect;
  }
  if (write.kind === 'copy') return applyAll(ask, copying(write));
  const { table } = write;
  // By way of its place, each row costs one probe of the key, whatever the planner's statistics say.
  const place = `(SELECT ctid FROM ${table.name} t WHERE ${isGiven(table)})`;
  for (const rows of piecesOf(write.kind === 'delete' ? write.keys : write.rows)) {
    if (write.kind === 'delete') {
      const { from, params } = unnest(table, table.key, rows);
      await ask(
        `DELETE FROM ${table.name} WHERE ctid = ANY (ARRAY(SELECT ${place} FROM ${from}))${onlyIfZero(write)}`,
        params,
      );
    } else if (write.kind === 'update') {
      const { from, params } = unnest(table, [...table.key, ...write.columns], rows);
      const sets = write.columns.map((column) => `${column} = given.${column}`).join(', ');
      await ask(`UPDATE ${table.name} SET ${sets} FROM ${from} WHERE ${table.name}.ctid = ${place}`, params);
    } else {
      // A column that is null in every row is left out, since each value takes time to send and to parse.
      const all = Object.keys(table.columns);
      const used = all.filter((_column, i) => rows.some((row) => row[i] !== null));
      const { from, params } = unnest(table, used, rows, all);
      await ask(
        `INSERT INTO ${table.name} (${used.join(', ')}) SELECT * FROM ${from} ${onConflict(write)}`,
        params,
      );
    }
  }
  return true;
}

function* piecesOf(rows: Value[][]): Generator<Value[][]> {
  let [start, bytes] = [0, 0];
  for (const [index, row] of rows.entries()) {
    for (const value of row) bytes += typeof value === 'string' ? value.length : 8;
    if (bytes < STATEMENT_BYTES && index < rows.length - 1) continue;
    yield rows.slice(start, index + 1);
    [start, bytes] = [index + 1, 0];
  }
}

/** Rows as one array a column, so that any number of them is one prepared statement. */
function unnest(table: Table, columns: readonly string[], rows: Value[][], among = columns) {
  const arrays = columns.map((column, i) =>
    hiddenFromPlanner(`$${i + 1}::${TYPES[table.columns[column] ?? 'text']}[]`),
  );
  return {
    from: `unnest(${arrays.join(', ')}) AS given (${columns.join(', ')})`,
    params: columns.map((column) =>
      binaryArray(table.columns[column] ?? 'text', rows, among.indexOf(column)),
    ),
  };
}

function isGiven({ key }: Table): string {
  return key.map((column) => `t.${column} = given.${column}`).join(' AND ');
}
