import { existsSync } from 'node:fs';
import type { Database, Value, Write } from './dialects/database';
import { creationOf } from './dialects/missing-tables';
import { PostgresConnection } from './dialects/postgres/connection';
import { PostgresDatabase } from './dialects/postgres/database';
import { POSTGRES } from './dialects/postgres/dialect';
import { SqliteConnection } from './dialects/sqlite/connection';
import { SqliteDatabase } from './dialects/sqlite/database';
import { SQLITE } from './dialects/sqlite/dialect';
import { scratchDatabase } from './dialects/sqlite/scratch';
import { LEASES_TABLE } from './leases/leases';
import { pendingInPostgres } from './log/postgres/migrations';
import { pendingInSqlite } from './log/sqlite/migrations';
import { anyCheckpoint } from './projector/checkpoint';
import { replaceTables, TABLE_NAMES } from './projector/layout';
import { addressesOf, hasViewsFile, type StoreOptions } from './store';
import { SUBSCRIPTIONS_TABLE } from './subscriptions/checkpoints';
import { NOTICES_TABLE } from './subscriptions/purge-notices';
import { PENDING_KEYS_TABLE, VAULT_TABLE } from './vault/vault';
import { LAYOUT } from './views/views';

/** A database that is only looked at. */
interface Inspected extends Pick<Database, 'dialect' | 'tableNames' | 'query'> {
  /** What a script for it must start with. */
  preamble: string;
  pendingInLog(): Promise<string>;
  close(): Promise<void>;
}

/** The SQL that would make or upgrade a store's tables: a transaction for each database. Empty if none is needed. */
export async function migrationSql(options: StoreOptions): Promise<string> {
  const { events, reads, secrets } = addressesOf(options);
  const scripts: string[] = [];
  for (const [place, address] of new Map([events, reads].map((each) => [JSON.stringify(each), each]))) {
    if (address.kind === 'esdb' || (address === reads && hasViewsFile(options))) continue;
    const holds = (other: object) => JSON.stringify(other) === place;
    const database = await (address.kind === 'sqlite'
      ? inspectSqlite(address.path)
      : inspectPostgres(address.url));
    try {
      const writes = [
        ...(holds(secrets)
          ? await creationOf(database, [
              VAULT_TABLE,
              PENDING_KEYS_TABLE,
              LEASES_TABLE,
              SUBSCRIPTIONS_TABLE,
              NOTICES_TABLE,
            ])
          : []),
        ...(holds(reads) ? await pendingInReadModels(database) : []),
      ];
      const sql = [holds(events) ? await database.pendingInLog() : '', ...writes.map(sqlOf)]
        .join('\n')
        .trim();
      const name = holds(events) ? 'store' : 'read store';
      if (sql !== '') scripts.push(`-- For the ${name}.\nBEGIN;\n${database.preamble}${sql}\nCOMMIT;`);
    } finally {
      await database.close();
    }
  }
  return scripts.join('\n\n');
}

async function pendingInReadModels(database: Inspected): Promise<Write[]> {
  const names = await database.tableNames();
  const isWhole = TABLE_NAMES.every((name) => names.includes(name));
  const isCurrent = isWhole && (await anyCheckpoint(database))?.layout === LAYOUT;
  return isCurrent ? [] : replaceTables(database.dialect);
}

/** Making tables takes only plain statements, and rows of our own constants. */
function sqlOf(write: Write): string {
  if (write.kind === 'run') return `${write.sql};`;
  if (write.kind !== 'put') throw new Error('A migration only adds rows.');
  const literal = (value: Value) => (typeof value === 'string' ? `'${value}'` : String(value));
  return write.rows
    .map((row) => `INSERT INTO ${write.table.name} VALUES (${row.map(literal).join(', ')});`)
    .join('\n');
}

async function inspectPostgres(url: string): Promise<Inspected> {
  const connection = await PostgresConnection.open(url);
  const { schema } = connection;
  const database = new PostgresDatabase(connection);
  const creation = (await connection.hasSchema()) ? '' : `CREATE SCHEMA "${schema}";\n`;
  return {
    dialect: POSTGRES,
    preamble: `${creation}SET LOCAL search_path = "${schema}";\n`,
    tableNames: () => database.tableNames(),
    query: (statement) => database.query(statement),
    pendingInLog: () => pendingInPostgres(connection),
    close: () => connection.close(),
  };
}

function inspectSqlite(path: string): Promise<Inspected> {
  const connection = existsSync(path)
    ? SqliteConnection.open(path)
    : new SqliteConnection('', scratchDatabase());
  const database = new SqliteDatabase(connection);
  return Promise.resolve({
    dialect: SQLITE,
    preamble: '',
    tableNames: () => database.tableNames(),
    query: (statement) => database.query(statement),
    pendingInLog: () => connection.attempt(() => pendingInSqlite(connection, true)),
    close: () => database.close(),
  });
}
