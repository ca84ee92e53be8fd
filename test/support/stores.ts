import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { tempFolder } from './resources';

export async function freshSqlite() {
  return { store: `sqlite:${join(tempFolder(), 'statebook.db')}` };
}

export async function freshPostgres() {
  return { store: `${process.env.STATEBOOK_TEST_POSTGRES}?schema=test_${randomBytes(6).toString('hex')}` };
}

/** For `describe.each`: a name, and a function that gives the options of an empty store. */
export const STORES = [
  ['SQLite', freshSqlite],
  ['PostgreSQL', freshPostgres],
] as const;

/** The options of a store as command-line flags. */
export function storeFlags({ store, readStore }: { store: string; readStore?: string }) {
  return ['--store', store, ...(readStore ? ['--read-store', readStore] : [])];
}
