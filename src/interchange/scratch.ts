import Sqlite from 'better-sqlite3';

export type Scratch = Sqlite.Database;

/** A database for what does not fit in memory. Its file has no name, so nothing is left even after a kill. */
export function scratchDatabase(schema: string): Scratch {
  // Nothing here outlives a failure, so there is no journal, which only the unsafe mode allows. In one transaction
  // that never commits, pages go to disk only when the cache is full.
  return new Sqlite('')
    .unsafeMode()
    .exec(`PRAGMA journal_mode = OFF; PRAGMA cache_size = -64000; BEGIN; ${schema}`);
}
