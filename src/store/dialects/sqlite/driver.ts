import { createRequire } from 'node:module';
import type Sqlite from 'better-sqlite3';
import { messageOf } from '../../../core/values/errors';
import { StoreSetupError } from '../errors';

const NOT_INSTALLED = /Cannot find module|bindings file|NODE_MODULE_VERSION|ERR_DLOPEN_FAILED/;

/** better-sqlite3 is optional, since it has to be built and PostgreSQL does without it. So it is loaded at first use. */
export function openSqlite(path: string, options?: Sqlite.Options): Sqlite.Database {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- `import()` fails under an application's jest
    const Driver = require('better-sqlite3') as typeof Sqlite;
    return new Driver(path, options);
  } catch (error) {
    if (!NOT_INSTALLED.test(messageOf(error))) throw error;
    throw new StoreSetupError(
      'A SQLite store, "import", "verify" and statebook/testing need better-sqlite3, which is missing or was built for another Node. Allow its install script, then run "npm install better-sqlite3@12" or "npm rebuild better-sqlite3".',
    );
  }
}

/** What is used of the driver's database, which may be in this process or in another. */
export interface DriverDatabase {
  readonly open: boolean;
  readonly inTransaction: boolean;
  prepare(sql: string): Prepared;
  exec(sql: string): unknown;
  close(): unknown;
}

export interface Prepared<Row = unknown> {
  all(...params: unknown[]): Row[];
  get(...params: unknown[]): Row | undefined;
  iterate(...params: unknown[]): Iterable<Row>;
  run(...params: unknown[]): Sqlite.RunResult;
  raw(): this;
  pluck(): this;
  safeIntegers(): this;
}

export function driverPath(): string {
  return createRequire(__filename).resolve('better-sqlite3');
}
