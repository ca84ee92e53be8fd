import { readdirSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { sqlOn, standIns } from './stores';

/**
 * All that a store holds, as text: every byte of SQLite's files, every row of PostgreSQL's tables and views, and every
 * record that the EventStoreDB stand-in has after a scavenge. That leaves out the names of streams, which nothing erases.
 */
export async function dumpOf({ store, readStore }: { store: string; readStore?: string }): Promise<string> {
  if (standIns.has(store)) {
    const standIn = standIns.get(store);
    standIn?.scavenge();
    const records = standIn?.all.flatMap(({ data, metadata }) => [data, metadata]) ?? [];
    return Buffer.concat(records).toString() + (await dumpOf({ store: readStore }));
  }
  if (store.startsWith('sqlite:')) {
    const folder = dirname(store.slice('sqlite:'.length));
    // To close a file in this process would drop SQLite's locks on it.
    const files = readdirSync(folder).map((name) => join(folder, name));
    return execFileSync('cat', files, { encoding: 'latin1', maxBuffer: 2 ** 29 });
  }
  const schema = new URL(store).searchParams.get('schema');
  const tables = await sqlOn(
    store,
    'SELECT table_name AS name FROM information_schema.tables WHERE table_schema = $1',
    [schema],
  );
  const rows = await sqlOn(
    store,
    tables.map(({ name }) => `SELECT t::text AS row FROM ${schema}.${name} t`).join(' UNION ALL '),
  );
  return rows.map(({ row }) => row).join('\n');
}
