import { existsSync } from 'node:fs';
import { refusal } from '../core/values/errors';
import { StoreSetupError } from './dialects/errors';
import { PostgresConnection } from './dialects/postgres/connection';
import { SqliteConnection } from './dialects/sqlite/connection';
import type { ApplicationTables } from './log/application-tables';
import { PostgresTables } from './log/postgres/postgres-tables';
import { SqliteTables } from './log/sqlite/sqlite-tables';
import { addressesOf, type StoreOptions } from './store';

/** Reads the application's tables in a store's database, without making the store. */
export async function withApplicationTables<T>(
  options: StoreOptions,
  work: (tables: ApplicationTables) => Promise<T>,
): Promise<T> {
  const { events: address } = addressesOf(options);
  if (address.kind === 'esdb')
    throw refusal('unsupported', 'EventStoreDB has no tables. PostgreSQL and SQLite do.');
  if (address.kind === 'sqlite') {
    if (!existsSync(address.path))
      throw new StoreSetupError(
        `There is no database at ${address.path}. Name your application's with --store.`,
      );
    const file = SqliteConnection.open(address.path);
    return work(new SqliteTables(file)).finally(() => file.close());
  }
  const connection = await PostgresConnection.open(address.url);
  return work(new PostgresTables(connection)).finally(() => connection.close());
}
