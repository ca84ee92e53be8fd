import { createTable, type Database, run, type Table, type Write } from './database';
import { keepingAccess } from './postgres/access';

type Inspected = Pick<Database, 'dialect' | 'tableNames'>;

/** What would make those of the tables that are missing. Whoever may use the read models may use them too. */
export async function creationOf(database: Inspected, tables: readonly Table[]): Promise<Write[]> {
  const names = await database.tableNames();
  const missing = tables.filter(({ name }) => !names.includes(name));
  const writes = missing.map((table) => createTable(table, database.dialect));
  if (writes.length === 0 || database.dialect === 'sqlite') return writes;
  const { before, after } = keepingAccess(
    missing.map(({ name }) => name),
    'read_checkpoint',
  );
  return [run(before), ...writes, run(after)];
}

/** It needs no right to create tables if they are all there. */
export async function ensureTables(database: Database, tables: readonly Table[]): Promise<void> {
  if ((await creationOf(database, tables)).length === 0) return;
  await database.withLock(async (locked) => locked.write(await creationOf(locked, tables)));
}
