import type Sqlite from 'better-sqlite3';
import { openSqlite } from './driver';

/** A database for what does not fit in memory. Its file has no name, so nothing is left even after a kill. */
export function scratchDatabase(schema?: string): Sqlite.Database {
  // Nothing here outlives a failure, so there is no journal, which only the unsafe mode allows.
  const database = openSqlite('').unsafeMode().exec('PRAGMA journal_mode = OFF; PRAGMA cache_size = -64000');
  // In one transaction that never commits, pages go to disk only when the cache is full.
  return schema === undefined ? database : database.exec(`BEGIN; ${schema}`);
}
