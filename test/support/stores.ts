import { randomBytes } from 'node:crypto';
import { existsSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'pg';
import { startStandIn } from './eventstoredb-stand-in.cjs';
import { findPgBouncer, startPgBouncer } from './pgbouncer.cjs';
import { findPostgres } from './postgres-server.cjs';
import { onEnd, tempFolder } from './resources';

/** A test can kill a process but not cut the power, so it gains nothing from a disk. A container's /dev/shm is too small. */
const shm = existsSync('/dev/shm') && statfsSync('/dev/shm');
const IN_MEMORY = shm && shm.bavail * shm.bsize > 2 ** 31 ? '/dev/shm' : undefined;

export async function freshSqlite() {
  return { store: `sqlite:${join(tempFolder(IN_MEMORY), 'statebook.db')}` };
}

const HAS_POSTGRES = Boolean(process.env.STATEBOOK_TEST_POSTGRES);

/** The `it` of a test that calls `freshPostgres`, and of one that starts a server to break it. */
export const itOnPostgres = HAS_POSTGRES ? it : it.skip;
export const describeOnPostgres = HAS_POSTGRES ? describe : describe.skip;
export const itOnOwnPostgres = findPostgres() ? it : it.skip;

export async function freshPostgres() {
  return { store: `${process.env.STATEBOOK_TEST_POSTGRES}?schema=test_${randomBytes(6).toString('hex')}` };
}

/** Runs SQL on a connection of its own, and returns the rows. */
export async function sqlOn(url, sql, params?) {
  const client = new Client(url.replace(/\?.*/, ''));
  await client.connect();
  try {
    return (await client.query(sql, params)).rows;
  } finally {
    await client.end();
  }
}

/** A PostgreSQL database of its own, for a test that needs more than a schema. `setUp` is run in it. */
export async function freshDatabase(setUp = '') {
  const server = process.env.STATEBOOK_TEST_POSTGRES;
  const name = `test_${randomBytes(6).toString('hex')}`;
  await sqlOn(server, `CREATE DATABASE ${name}`);
  const store = server.replace(/[^/]*$/, name);
  await sqlOn(store, setUp);
  const direct = (process.env.STATEBOOK_TEST_DIRECT ?? server).replace(/[^/]*$/, name);
  return { store, direct, sql: (sql, params?) => sqlOn(store, sql, params) };
}

export const itOnPooler = HAS_POSTGRES && findPgBouncer() ? it : it.skip;

/** The URL of the same database through a PgBouncer of its own. */
export async function pooled(url, mode, settings?) {
  const pooler = await startPgBouncer(url, mode, settings);
  onEnd(() => pooler.stop());
  return pooler.url;
}

const REAL_ESDB = process.env.STATEBOOK_TEST_ESDB;

/** The running stand-ins, by the URL of the store. */
export const standIns = new Map();

/** On the server that STATEBOOK_TEST_ESDB names, or else on a stand-in. */
export async function freshEventStoreDb() {
  const standIn = REAL_ESDB ? undefined : await startStandIn();
  if (standIn) onEnd(() => standIn.stop());
  const url = REAL_ESDB ?? standIn.url;
  const store = `${url}${url.includes('?') ? '&' : '?'}prefix=test_${randomBytes(6).toString('hex')}`;
  standIns.set(store, standIn);
  onEnd(() => standIns.delete(store));
  return { store, readStore: (await freshSqlite()).store };
}

/** A test or a group with the second name in its own is skipped. */
const POSTGRES = HAS_POSTGRES ? 'PostgreSQL' : 'PostgreSQL (no server)';

/** For `describe.each`: a name, and a function that gives the options of an empty store. */
export const SQL_STORES = [
  ['SQLite', freshSqlite],
  [POSTGRES, freshPostgres],
] as const;

export const STORES = [
  ...SQL_STORES,
  [REAL_ESDB ? 'EventStoreDB' : 'the EventStoreDB stand-in', freshEventStoreDb],
] as const;

/** The options of a store as command-line flags. */
export function storeFlags({ store, readStore }: { store: string; readStore?: string }) {
  return ['--store', store, ...(readStore ? ['--read-store', readStore] : [])];
}
