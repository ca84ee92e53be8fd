import { randomBytes } from 'node:crypto';
import { setImmediate as yieldToEventLoop, setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../../timing/backoff';
import {
  type Database,
  MissingTableError,
  overriding,
  run,
  type Table,
  type Write,
} from '../dialects/database';
import { StoreSetupError } from '../dialects/errors';
import { renamed } from '../dialects/renamed';
import { type Log, type Position, START } from '../log/log';
import { CHECKPOINT, PREFIX } from '../views/contract/view';
import { createTables, dropTables, maintainViews, replaceTables, TABLE_NAMES } from './layout';
import { Projection } from './projection';
import type { ReadModels } from './read-models';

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
  const prefix = `${PREFIX}${randomBytes(4).toString('hex')}_`;
  const building = renamed(database, PREFIX, prefix);
  const heartbeat = heartbeatOf(prefix);
  const earlier = (await database.tableNames()).filter((name) => BUILDING.test(name));
  await live.prepare();
  await tryToDrop(database, earlier);
  const alive = heartbeatOf(PREFIX);
  await building.write([
    ...createTables(database.dialect),
    database.dialect.createTable(alive),
    { kind: 'insert', table: alive, rows: [[Date.now()]] },
  ]);
  const beat = () => database.write([run(`UPDATE ${heartbeat.name} SET at = ?`, Date.now())]);
  const beating = setInterval(() => void beat().catch(() => undefined), HEARTBEAT_MS);

  // With a thread, this one folds while that one writes.
  const write = async (writes: readonly Write[]) => {
    const isLong = count > 0 || writes.some((each) => 'rows' in each && each.rows.length > 100);
    return (isLong && (await live.thread?.isUsable()) && live.thread ? live.thread : database).write(writes);
  };
  const projection = new Projection(log, renamed(overriding(database, { write }), PREFIX, prefix));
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
      await maintainViews(building);
      try {
        const last = await database.withLock((locked) => swap(log, locked, prefix));
        count += last.events;
        if (last.isDone) return count;
        position = last.position;
      } catch (error) {
        if (!database.dialect.isHeldByOthers(error)) throw error;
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
    await tryToDrop(database, [
      ...earlier,
      ...TABLE_NAMES.map((name) => name.replace(PREFIX, prefix)),
      heartbeat.name,
    ]);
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
async function swap(log: Log, locked: Database, prefix: string) {
  const building = renamed(locked, PREFIX, prefix);
  const projection = new Projection(log.readerIn?.(locked) ?? log, building);
  const [old] = await locked.query<{ position: Position }>({
    sql: `SELECT max(position) AS position FROM ${CHECKPOINT.name}`,
  });
  const { position, events } = await projection.step({
    size: LAST_STEP,
    until: old?.position ?? START,
    withPast: true,
  });
  if (position < (old?.position ?? START)) return { position, events, isDone: false };
  await maintainViews(building);
  const isDone = await locked.write([
    {
      kind: 'run',
      sql: `UPDATE ${CHECKPOINT.name} SET format = format WHERE part = 'present' AND position <= ?`,
      params: [position],
      expect: 1,
    },
    ...locked.dialect.impatience,
    ...replaceTables(locked.dialect, [
      ...dropTables([heartbeatOf(prefix).name]),
      ...TABLE_NAMES.map((name) => run(`ALTER TABLE ${name.replace(PREFIX, prefix)} RENAME TO ${name}`)),
    ]),
  ]);
  // On PostgreSQL nothing moves under the lock, and on SQLite the step has been committed by itself.
  return { position, events, isDone };
}

/** What cannot be dropped now, as during a dump, is left to `dropAbandoned`. */
async function tryToDrop(database: Database, names: string[]): Promise<void> {
  if (names.length > 0)
    await database.write([...database.dialect.impatience, ...dropTables(names)]).catch(() => undefined);
}
