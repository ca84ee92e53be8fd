import type { EntityRef } from '../../core/machine/event';
import { messageOf } from '../../core/values/errors';
import { listOf, sortedJson } from '../../core/values/json';
import { storedCategory } from '../../core/values/tenants';
import { type Database, marks, type Statement, type Table, type Value } from '../dialects/database';
import { StoreUnavailableError } from '../dialects/errors';
import { sql } from '../dialects/fragment';
import { readable } from '../log/codec';
import { type Log, type Position, START } from '../log/log';
import { CHECKPOINT } from '../views/contract/view';
import { LAYOUT, VIEWS } from '../views/views';
import { anyCheckpoint, type Loss, lossSince } from './checkpoint';
import { createTables, maintainViews, TABLE_NAMES } from './layout';
import { Projection } from './projection';

const CHUNK = 5000;
const CHUNK_BYTES = 16 * 1024 * 1024;

/** How the tables differ from the log. */
export interface Mismatch extends Partial<EntityRef> {
  kind: Loss['how'] | 'read_model';
  version?: number;
  message: string;
}

type Report = (mismatch: Mismatch) => void;

/** The replay only goes forward, so the past, which may be behind, is compared first. */
const IN_ORDER = (['past', 'present'] as const).flatMap((part) =>
  VIEWS.flatMap((view) => (view.part === part ? view.tables : [])).map((table) => ({ ...table, part })),
);

type Row = Record<string, Value>;

/** Reports it if the log no longer has what a database's tables, of whatever layout, have seen of it. */
export async function reportLoss(log: Log, database: Database, report: Report): Promise<boolean> {
  const checkpoint = await anyCheckpoint(database);
  const loss = checkpoint && (await lossSince(log, checkpoint));
  if (!loss) return false;
  const { model, id, version } = loss.seen;
  report({
    kind: loss.how,
    model,
    id,
    version,
    message:
      'the read models have seen this event, and the log no longer has it. If a restore or a failover explains it, run "statebook acknowledge"',
  });
  return true;
}

/**
 * Replays the log into scratch tables and compares the read models with them, row by row. Each chunk is read
 * together with its checkpoint, and the replay is taken to just there, so the service can go on writing.
 * Returns false if there are no read models of this log to compare.
 */
export async function compareWithReplay(
  log: Log,
  live: Database,
  scratch: Database,
  report: Report,
): Promise<boolean> {
  const names = await live.tableNames();
  const start = await anyCheckpoint(live);
  // Every row that the lost events have touched would differ.
  if (await reportLoss(log, live, report)) return false;
  const missing = TABLE_NAMES.filter((name) => !names.includes(name));
  if (start ? start.layout !== LAYOUT : missing.length === TABLE_NAMES.length) return false;
  for (const name of missing)
    report({
      kind: 'read_model',
      message: `the table ${name} is missing; "statebook rebuild" makes it again`,
    });
  if (!start) {
    if (!missing.includes(CHECKPOINT.name))
      report({
        kind: 'read_model',
        message: `${CHECKPOINT.name} is empty; "statebook rebuild" fills it again`,
      });
    return false;
  }

  await scratch.write(createTables(scratch.dialect));
  const advance = replayer(new Projection(withoutDamage(log), scratch));
  try {
    for (const { part, replayed = {}, ...whole } of IN_ORDER) {
      const checkpoint = sql`SELECT position FROM ${CHECKPOINT} WHERE part = ${part} AND format = ${LAYOUT}`;
      if (missing.includes(whole.name)) continue;
      const { columns, where = '1 = 1', among } = replayed;
      const kept = Object.entries(whole.columns).filter(([column]) => columns?.includes(column) ?? true);
      const table = { ...whole, columns: Object.fromEntries(kept) };
      const only = (numbers = '') => (among ? `${where} AND ${among.column} IN (${numbers})` : where);
      for (let after: Row | undefined, ended = false; !ended;) {
        const size = await chunkSize(live, table, after);
        const [[reached] = [], stored = [], chosen = []] = await live.queryTogether<Row>([
          checkpoint,
          chunkOf(table, after, only(among?.sql), size),
          ...listOf(among),
        ]);
        await advance(String(reached?.position ?? START));
        if (among) await maintainViews(scratch);
        const numbers = chosen.map(({ n }) => Number(n)).join(', ');
        const ownSize = await chunkSize(scratch, table, after);
        const own = await scratch.query<Row>(chunkOf(table, after, only(numbers), ownSize));
        after = compare(table, stored, own, [stored[size - 1], own[ownSize - 1]], report);
        ended = after === undefined;
      }
    }
  } catch (error) {
    if (error instanceof StoreUnavailableError) throw error;
    report({ kind: 'read_model', message: `the log cannot be replayed: ${messageOf(error)}` });
  }
  return true;
}

function withoutDamage(log: Log): Pick<Log, 'readAll' | 'readStream'> {
  return {
    readStream: (stream, after, limit) => log.readStream(stream, after, limit),
    async readAll(after, limit) {
      const page = await log.readAll(after, limit);
      return { ...page, events: page.events.filter(readable) };
    },
  };
}

function replayer(projection: Projection): (until: Position) => Promise<void> {
  let position = START;
  return async (until) => {
    for (let before; position < until && position !== before;) {
      before = position;
      ({ position } = await projection.step({ size: CHUNK, until, withPast: true }));
    }
  };
}

/** How many of the next rows fit in memory. Only snapshots are large enough to matter. */
async function chunkSize(database: Database, table: Table, after: Row | undefined): Promise<number> {
  if (!('snapshot' in table.columns)) return CHUNK;
  const sizes: Table = { ...table, columns: { 'octet_length(snapshot) AS bytes': 'integer' } };
  let bytes = 0;
  const rows = await database.query<{ bytes: number }>(chunkOf(sizes, after, '1 = 1', CHUNK));
  return rows.findIndex((row) => (bytes += row.bytes) > CHUNK_BYTES) + 1 || CHUNK;
}

function chunkOf(
  { name, columns, key }: Table,
  after: Row | undefined,
  among: string,
  size: number,
): Statement {
  const where = `WHERE ${among}${after ? ` AND (${key.join(', ')}) > (${marks(key)})` : ''}`;
  return {
    sql: `SELECT ${Object.keys(columns).join(', ')} FROM ${name} ${where} ORDER BY ${key.join(', ')} LIMIT ${size}`,
    params: after ? key.map((column) => after[column] ?? null) : [],
  };
}

/** Compares as far as both chunks are known to be whole. Returns the row to go on from, if there is more. */
function compare(
  table: Table,
  stored: Row[],
  replayed: Row[],
  ends: (Row | undefined)[],
  report: Report,
): Row | undefined {
  const order = (a: Row, b: Row) =>
    table.key.reduce((sign, column) => sign || compareValues(a[column], b[column]), 0);
  const [last] = ends.filter((row) => row !== undefined).sort(order);
  const rowKey = (row: Row) => JSON.stringify(table.key.map((column) => row[column]));
  const byKey = (rows: Row[]) =>
    new Map((last ? rows.filter((row) => order(row, last) <= 0) : rows).map((row) => [rowKey(row), row]));
  const [has, shouldHave] = [byKey(stored), byKey(replayed)];

  for (const [key, row] of new Map([...shouldHave, ...has])) {
    const right = shouldHave.get(key);
    const wrong = Object.keys(table.columns).filter((column) => !isSame(column, row, right));
    if (has.has(key) && wrong.length === 0) continue;
    const how = !right
      ? 'is not in the replay'
      : has.has(key)
        ? `differs from the replay in ${wrong.join(', ')}`
        : 'is missing';
    const { model, id, version } = row;
    report({
      kind: 'read_model',
      model: model === undefined ? undefined : storedCategory(String(model)),
      id: id === undefined ? undefined : String(id),
      version: typeof version === 'number' ? version : undefined,
      message: `the row ${key} of ${table.name} ${how}; "statebook rebuild" makes it again`,
    });
  }
  return last;
}

/** As both engines order them: text by its UTF-8 bytes. */
function compareValues(a: Value | undefined, b: Value | undefined): number {
  if (a === b) return 0;
  return typeof a === 'number' && typeof b === 'number'
    ? a - b
    : Buffer.compare(Buffer.from(String(a)), Buffer.from(String(b)));
}

/** The order of a snapshot's keys depends on where the projector's batches ended. */
function isSame(column: string, row: Row, right: Row | undefined): boolean {
  if (row[column] === right?.[column]) return true;
  try {
    const [has, shouldHave] = [row, right].map((each) => sortedJson(JSON.parse(String(each?.[column]))));
    return column === 'snapshot' && has === shouldHave;
  } catch {
    return false;
  }
}
