import Sqlite from 'better-sqlite3';

export type Scratch = Sqlite.Database;

/** A database for what does not fit in memory. Its file has no name, so nothing is left even after a kill. */
export function scratchDatabase(schema: string): Scratch {
  // One transaction that never commits: pages go to disk only when the cache is full.
  return new Sqlite('').exec(`PRAGMA cache_size = -64000; BEGIN; ${schema}`);
}
