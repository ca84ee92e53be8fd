import { randomBytes } from 'node:crypto';
import { setTimeout as sleep, setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { backoffMs } from '../../timing/backoff';
import { type Log, type Position, START } from '../log/log';
import {
  createTable,
  type Database,
  MissingTableError,
  run,
  type Table,
  type Write,
} from '../dialects/database';
import { StoreSetupError } from '../dialects/errors';
import { serverErrorOf } from '../dialects/postgres/errors';
import { buildIndexes } from '../views/attributes/index-builder';
import { Projection } from './projection';
import type { ReadModels } from './read-models';
import {
  createTables,
  dropTables,
  LIVE,
  namesOf,
  replacing,
  type Tables,
  tablesNamed,
} from '../views/tables';

const BUILDING = /^read_[0-9a-f]{8}_/;
const HEARTBEAT_MS = 5000;
const ABANDONED_MS = 60_000;
const BACKOFF = { firstMs: 200, longestMs: 3000 };
const LAST_STEP = 5000;

/** When the rebuild that fills the tables with this prefix was last known to be running. */
const heartbeatOf = (prefix: string): Table => ({
  name: `${prefix}alive`,
  columns: { at: 'integer' },
  key: ['at'],
});

/** Fills new tables from the log and swaps them in, so that no query sees half of one. Returns the events read. */
export async function rebuild(
  log: Log,
  live: ReadModels,
  onProgress?: (events: number) => void,
): Promise<number> {
  const { database } = live;
  const prefix = `${LIVE}${randomBytes(4).toString('hex')}_`;
  const tables = tablesNamed(prefix);
  const heartbeat = heartbeatOf(prefix);
  const earlier = (await database.tableNames()).filter((name) => BUILDING.test(name));
  await live.prepare();
  await tryToDrop(database, earlier);
  await database.write([
    ...createTables(tables, database.dialect),
    createTable(heartbeat, database.dialect),
    { kind: 'insert', table: heartbeat, rows: [[Date.now()]] },
  ]);
  const beat = () => database.write([run(`UPDATE ${heartbeat.name} SET at = ?`, Date.now())]);
  const beating = setInterval(() => void beat().catch(() => undefined), HEARTBEAT_MS);

  const projection = new Projection(log, database, tables);
  let position = START;
  let count = 0;
  try {
    for (let retry = 0; ; await sleep(backoffMs(BACKOFF, retry++))) {
      for (const head = await log.head(); position < head; await yieldToEventLoop()) {
        const step = await projection.stepAlone(head, (events) => onProgress?.(count + events));
        if (step.position === position)
          throw new StoreSetupError('The log lost events during the rebuild. Run it again.');
        position = step.position;
        count += step.events;
        onProgress?.(count);
      }
      await buildIndexes(database, tables);
      try {
        const last = await database.withLock((locked) => swap(log, locked, live.tables, prefix));
        count += last.events;
        if (last.isDone) return count;
        position = last.position;
      } catch (error) {
        if (!isHeldByOthers(error)) throw error;
        if (retry === 0)
          live.logger?.warn(
            {},
            'The rebuild is waiting for a long reader of the read models, such as pg_dump',
          );
      }
    }
  } catch (error) {
    if (error instanceof MissingTableError)
      throw new StoreSetupError('Another rebuild of this store took over.');
    throw error;
  } finally {
    clearInterval(beating);
    await tryToDrop(database, [...earlier, ...namesOf(tables), heartbeat.name]);
  }
}

/** Drops what rebuilds that were killed have left behind. */
export async function dropAbandoned(database: Database): Promise<void> {
  const names = (await database.tableNames()).filter((name) => BUILDING.test(name));
  for (const prefix of new Set(names.flatMap((name) => BUILDING.exec(name)?.[0] ?? []))) {
    const { name: heartbeat } = heartbeatOf(prefix);
    const recent = { sql: `SELECT at FROM ${heartbeat} WHERE at > ?`, params: [Date.now() - ABANDONED_MS] };
    // One that may not be read is another role's, or has just ended.
    const isAlive =
      names.includes(heartbeat) &&
      (await database.query(recent).then(
        (rows) => rows.length > 0,
        () => true,
      ));
    if (!isAlive)
      await tryToDrop(
        database,
        names.filter((name) => name.startsWith(prefix)),
      );
  }
}

/** Whoever has seen the old tables pass a position relies on its staying passed, so the new ones first catch up with them. */
async function swap(log: Log, locked: Database, live: Tables, prefix: string) {
  const tables = tablesNamed(prefix);
  const projection = new Projection(log, locked, tables);
  const [old] = await locked.query<{ position: Position }>({
    sql: `SELECT position FROM ${live.checkpoint.name}`,
  });
  const { position, events } = await projection.step(LAST_STEP, old?.position ?? START);
  if (position < (old?.position ?? START)) return { position, events, isDone: false };
  await buildIndexes(locked, tables);
  const isDone = await locked.write([
    {
      kind: 'run',
      sql: `UPDATE ${live.checkpoint.name} SET witness = witness WHERE position <= ?`,
      params: [position],
      expect: 1,
    },
    ...briefly(locked),
    ...replacing(live, locked.dialect, [
      ...dropTables([...namesOf(live), heartbeatOf(prefix).name]),
      ...namesOf(tables).map((name) => run(`ALTER TABLE ${name} RENAME TO ${name.replace(prefix, LIVE)}`)),
    ]),
  ]);
  // On PostgreSQL nothing moves under the lock, and on SQLite the step has been committed by itself.
  return { position, events, isDone };
}

/** What cannot be dropped now, as during a dump, is left to `dropAbandoned`. */
async function tryToDrop(database: Database, names: string[]): Promise<void> {
  if (names.length > 0)
    await database.write([...briefly(database), ...dropTables(names)]).catch(() => undefined);
}

/** While a statement waits for a table's lock, every query of that table waits behind it. */
function briefly({ dialect }: Database): Write[] {
  return dialect === 'postgres' ? [run(`SET LOCAL lock_timeout = '500ms'`)] : [];
}

function isHeldByOthers(error: unknown): boolean {
  return ['55P03', '40P01'].includes(serverErrorOf(error)?.code ?? '');
}
