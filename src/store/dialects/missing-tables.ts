import type { Database, Table, Write } from './database';

type Inspected = Pick<Database, 'dialect' | 'tableNames'>;

/** What would make those of the tables that are missing. Whoever may use the read models may use them too. */
export async function creationOf(database: Inspected, tables: readonly Table[]): Promise<Write[]> {
  const names = await database.tableNames();
  const missing = tables.filter(({ name }) => !names.includes(name));
  if (missing.length === 0) return [];
  return database.dialect.keepingAccess(
    missing.map(({ name }) => name),
    'read_checkpoint',
    missing.map((table) => database.dialect.createTable(table)),
  );
}

/** It needs no right to create tables if they are all there. */
export async function ensureTables(database: Database, tables: readonly Table[]): Promise<void> {
  if ((await creationOf(database, tables)).length === 0) return;
  await database.withLock(async (locked) => locked.write(await creationOf(locked, tables)));
}
