import { existsSync } from 'node:fs';
import type { Database } from './dialects/database';
import { StoreSetupError } from './dialects/errors';
import { PostgresConnection } from './dialects/postgres/connection';
import { PostgresDatabase } from './dialects/postgres/database';
import { serverErrorOf } from './dialects/postgres/errors';
import { type Holds, SqliteDatabase } from './dialects/sqlite/database';
import { closeToOthers, createLike } from './dialects/sqlite/permissions';
import { DatabaseClock } from './leases/database-clock';
import { Leases } from './leases/leases';
import type { Log } from './log/log';
import { PostgresLog } from './log/postgres/postgres-log';
import { SqliteLog } from './log/sqlite/sqlite-log';
import { dropTables, TABLE_NAMES } from './projector/layout';
import { ProjectorThread } from './projector/projector-thread';
import type { ReadStore } from './projector/read-models';
import { Checkpoints } from './subscriptions/checkpoints';
import { PurgeNotices } from './subscriptions/purge-notices';
import { Vault } from './vault/vault';

export const DEFAULT_STORE = 'sqlite:statebook.db';
/** SQLite has one writer for a file, so in the log's own, commands would wait for the projector. */
const VIEWS_SUFFIX = '-views';
const VIEWS_REMEDY =
  'It holds only read models. Stop every instance and delete it, with its -wal and -shm files: the next start makes it again from the events.';
const DEFAULT_READ_STORE = 'sqlite:statebook-read.db';

export interface StoreOptions {
  /** Where the events live: `sqlite:PATH`, `postgres://…` or `esdb://…`. `sqlite:statebook.db` by default. */
  store?: string;
  /** Where the read models live, if not beside the events: `sqlite:PATH` or `postgres://…`. Beside a SQLite file, they are in `PATH-views`. */
  readStore?: string;
  /** Refuses to make a new SQLite file, for callers that only look. */
  mustExist?: boolean;
  /** Lets a new SQLite store be added to a file that holds the application's tables. */
  shareFile?: boolean;
}

export interface Store extends ReadStore {
  vault: Vault;
  leases: Leases;
  databaseClock: DatabaseClock;
  checkpoints: Checkpoints;
  notices: PurgeNotices;
  close(): Promise<void>;
}

type Address =
  { kind: 'sqlite'; path: string } | { kind: 'postgres'; url: string } | { kind: 'esdb'; url: string };

export function addressOf(url: string): Address {
  if (/^sqlite:./.test(url)) return { kind: 'sqlite', path: url.replace(/^sqlite:(\/\/)?/, '') };
  if (/^postgres(ql)?:\/\//.test(url)) return { kind: 'postgres', url };
  if (/^(esdb|kurrentdb|kurrent|kdb)(\+discover)?:\/\//.test(url)) return { kind: 'esdb', url };
  throw new StoreSetupError('A store is named as sqlite:PATH, postgres://… or esdb://….');
}

/** Where each part of a store lives. */
export function addressesOf({ store = DEFAULT_STORE, readStore }: StoreOptions) {
  const events = addressOf(store);
  const beside = isFile(events) ? `sqlite:${events.path}${VIEWS_SUFFIX}` : store;
  const reads = addressOf(readStore ?? (events.kind === 'esdb' ? DEFAULT_READ_STORE : beside));
  // EventStoreDB cannot forget, so its vault lives with the read models.
  return { events, reads, secrets: events.kind === 'esdb' ? reads : events };
}

function isFile(address: Address): address is Address & { kind: 'sqlite' } {
  return address.kind === 'sqlite' && address.path !== ':memory:' && address.path !== '';
}

/** Whether the read models are in the file that goes with the log's, which is Statebook's to make and to empty. */
export function hasViewsFile(options: StoreOptions): boolean {
  return options.readStore === undefined && isFile(addressesOf(options).events);
}

/** Opens a store, and makes or upgrades its log and its vault where that is needed. */
export async function openStore(options: StoreOptions): Promise<Store> {
  const { events, reads, secrets } = addressesOf(options);
  const isNew = events.kind === 'sqlite' && !existsSync(events.path);
  if (options.mustExist && isNew) {
    throw new StoreSetupError(`There is no store at ${events.path}. Name one with --store.`);
  }

  const opened: { close(): Promise<void> }[] = [];
  const keep = <T extends { close(): Promise<void> }>(part: T) => (opened.push(part), part);
  const close = async () => {
    for (const part of opened.splice(0).reverse()) await part.close();
  };
  const connections = new Map<string, PostgresConnection>();
  const connect: Connect = async (url) => {
    const connection = connections.get(url) ?? keep(await PostgresConnection.open(url));
    connections.set(url, connection);
    return connection;
  };
  try {
    const log = keep(await openLog(events, connect, options));
    const isOneFile =
      log instanceof SqliteLog && reads.kind === 'sqlite' && reads.path === log.connection.path;
    const isBeside = log instanceof SqliteLog && reads.kind === 'sqlite' && hasViewsFile(options);
    if (isBeside) createLike(reads.path, log.connection.path);
    const readDatabase = keep(
      isOneFile
        ? SqliteDatabase.sharing(log.connection)
        : await (isBeside
            ? SqliteDatabase.open(reads.path, 'read models', VIEWS_REMEDY)
            : openDatabase(reads, connect, 'read models')),
    );
    // Whoever deletes a store's file may well leave this one, and it is no evidence against the new store.
    if (isBeside && isNew) await readDatabase.write(dropTables(TABLE_NAMES));
    const durableDatabase = isBeside ? keep(SqliteDatabase.sharing(log.connection)) : readDatabase;
    const thread =
      log instanceof SqliteLog && readDatabase instanceof SqliteDatabase
        ? ProjectorThread.between(log.connection, readDatabase.connection)
        : undefined;
    if (thread) keep(thread);
    const shared = keep(await openDatabase(secrets, connect, 'secrets'));
    const [vault, leases, checkpoints] = [new Vault(shared), new Leases(shared), new Checkpoints(shared)];
    const notices = new PurgeNotices(shared);
    for (const part of [vault, leases, checkpoints, notices]) await part.prepare();
    return {
      log,
      readDatabase,
      durableDatabase,
      thread,
      vault,
      leases,
      databaseClock: new DatabaseClock(shared),
      checkpoints,
      notices,
      close,
    };
  } catch (error) {
    await close();
    throw adviseMigration(error);
  }
}

/** Takes everyone else's access away from a store's SQLite files. */
export function makePrivate(options: StoreOptions): void {
  for (const address of Object.values(addressesOf(options)))
    if (address.kind === 'sqlite') closeToOthers(address.path);
}

/** Tells a role that may not make or upgrade the tables what to run. Any other error is returned as it is. */
export function adviseMigration(error: unknown): unknown {
  const { code, message } = serverErrorOf(error) ?? {};
  if (code !== '42501') return error;
  return new StoreSetupError(
    `PostgreSQL refused: ${message}. If the store's tables must be made or upgraded, run "statebook migrate" as their owner, or give the owner the SQL that "statebook migrate --print" prints. Nothing was changed.`,
  );
}

/** The parts of a store that share a URL share a pool. */
type Connect = (url: string) => Promise<PostgresConnection>;

async function openLog(address: Address, connect: Connect, { shareFile }: StoreOptions): Promise<Log> {
  switch (address.kind) {
    case 'sqlite':
      return SqliteLog.open(address.path, shareFile);
    case 'postgres':
      return PostgresLog.open(await connect(address.url));
    case 'esdb':
      // Its client takes a while to load.
      return (await import('./log/eventstoredb/eventstoredb-log.js')).EventStoreDbLog.open(address.url);
  }
}

async function openDatabase(address: Address, connect: Connect, holds: Holds): Promise<Database> {
  switch (address.kind) {
    case 'sqlite':
      return SqliteDatabase.open(address.path, holds);
    case 'postgres': {
      const connection = await connect(address.url);
      // No query may keep a write waiting.
      return PostgresDatabase.on(holds === 'secrets' ? connection : connection.sparing(1));
    }
    case 'esdb':
      throw new StoreSetupError('Read models live in sqlite:PATH or postgres://…, not in EventStoreDB.');
  }
}
