import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { listOf } from '../../core/values/json';
import { type Database, onConflict, type Table, type Value, type Write } from '../dialects/database';
import { StoreSetupError } from '../dialects/errors';
import { sql } from '../dialects/fragment';
import type { Position } from '../log/log';
import { CHECKPOINT, viewTable } from '../views/contract/view';
import { VIEWS } from '../views/views';
import { type Checkpoints, readCheckpoints } from './checkpoint';

/**
 * The rows that each step of the present has folded for the views of the past, as one piece of JSON. So the past needs
 * neither the log nor the snapshots a second time, and any process can write it.
 */
export const STAGED = viewTable(
  'staged_past',
  { position: 'text' },
  { follows: 'text', writes: 'text' },
  { wide: true, uncompressed: 'writes' },
);

/** Gives a row if the past has not been written as far as the present. */
export const PRESENT_IS_AHEAD = sql`SELECT 1 AS found FROM ${CHECKPOINT} a, ${CHECKPOINT} b WHERE a.position > b.position`;

/** A batch is about 8,000 events. */
const BATCH_BYTES = 1024 * 1024;
const MOST_PIECES = 2000;

const PAST_TABLES = new Map(
  VIEWS.flatMap(({ part, tables }) => (part === 'past' ? tables : [])).map((table) => [table.name, table]),
);

type RowWrite = Exclude<Write, { kind: 'run' }>;

export function stage(writes: readonly Write[], follows: Position, position: Position): Write {
  const named = writes.map((write) => {
    if (write.kind === 'run') throw new Error('A view of the past writes only rows.');
    return {
      ...write,
      table: { name: write.table.name },
      ...(write.kind === 'copy' && { into: { name: write.into.name } }),
    };
  });
  return { kind: 'insert', table: STAGED, rows: [[position, follows, JSON.stringify(named)]] };
}

/** Writes the next batch of what is staged. It holds up no step of the present on PostgreSQL. */
export function writePast(unlocked: Database): Promise<Checkpoints> {
  return unlocked.withLock(async (database) => {
    const start = await readCheckpoints(database);
    if (start.past >= start.position) return start;
    const after = sql`FROM ${STAGED} WHERE position > ${start.past}`;
    const sizes = await database.query<{ position: Position; bytes: number }>(
      sql`SELECT position, octet_length(writes) AS bytes ${after} ORDER BY position LIMIT ${MOST_PIECES}`,
    );
    let total = 0;
    const last = sizes.find(({ bytes }) => (total += bytes) > BATCH_BYTES) ?? sizes.at(-1);
    const end = last?.position ?? start.past;
    const pieces = await database.query<Record<'position' | 'follows' | 'writes', string>>(
      sql`SELECT * ${after} AND position <= ${end} ORDER BY position`,
    );
    if (
      pieces.length === 0 ||
      pieces.some(({ follows }, n) => follows !== (pieces[n - 1]?.position ?? start.past))
    ) {
      const now = await readCheckpoints(database);
      if (now.past === start.past && now.position >= start.position) throw damaged();
      return now;
    }
    const writes: RowWrite[] = [];
    for (const [n, piece] of pieces.entries()) {
      for (const write of JSON.parse(piece.writes) as RowWrite[]) writes.push(resolved(write));
      if (piece.writes.length > 20_000 || n % 100 === 99) await yieldToEventLoop();
    }
    await database.write([
      {
        kind: 'run',
        ...sql`UPDATE ${CHECKPOINT} SET position = ${end} WHERE part = 'past' AND position = ${start.past}
               AND EXISTS (SELECT 1 FROM ${STAGED} WHERE position = ${end})`,
        expect: 1,
      },
      { kind: 'run', ...sql`DELETE ${after} AND position <= ${end}` },
      ...merged(writes),
    ]);
    return readCheckpoints(database);
  }, 'past');
}

/** Writes all that is staged, and tells where that ends. */
export async function levelPast(database: Database): Promise<Position> {
  for (let goal: Position | undefined; ; await yieldToEventLoop()) {
    const { past, position } = await writePast(database);
    if (past >= (goal ??= position) || past >= position) return past;
  }
}

/** What is stored may name only what we know, or it could put SQL of its own into ours. */
function resolved(write: RowWrite): RowWrite {
  const find = ({ name }: Table) => {
    const table = PAST_TABLES.get(name);
    if (!table) throw damaged();
    return table;
  };
  const table = find(write.table);
  const columns =
    write.kind === 'put'
      ? [...listOf(write.update), ...listOf(write.add)]
      : write.kind === 'update'
        ? write.columns
        : write.kind === 'delete'
          ? listOf(write.ifZero)
          : [];
  const isRows = ['insert', 'put', 'update', 'copy', 'delete'].includes(write.kind);
  if (!isRows || !columns.every((column) => Object.hasOwn(table.columns, column))) throw damaged();
  return write.kind === 'copy' ? { ...write, table, into: find(write.into) } : { ...write, table };
}

/** As few writes as their order allows, each in the order of its keys, so that a page of an index is written once. */
function merged(writes: readonly RowWrite[]): Write[] {
  const result: RowWrite[] = [];
  const open = new Map<Table, { rows: Value[][]; form: string }>();
  for (const write of writes) {
    if (write.kind !== 'insert' && write.kind !== 'put') {
      open.clear();
      result.push(write);
      continue;
    }
    const form = `${write.kind} ${onConflict(write)}`;
    const last = open.get(write.table);
    if (last?.form === form) for (const row of write.rows) last.rows.push(row);
    else {
      open.set(write.table, { rows: write.rows, form });
      result.push(write);
    }
  }
  return result.map((write) => (write.kind === 'insert' || write.kind === 'put' ? inKeyOrder(write) : write));
}

function inKeyOrder(write: Extract<Write, { kind: 'insert' | 'put' }>): Write {
  const columns = Object.keys(write.table.columns);
  const placesOf = (names: readonly string[] = []) => names.map((name) => columns.indexOf(name));
  const key = placesOf(write.table.key);
  const compare = (a: Value[], b: Value[]) => {
    for (const i of key) if (a[i] !== b[i]) return (a[i] ?? '') < (b[i] ?? '') ? -1 : 1;
    return 0;
  };
  write.rows.sort(compare);
  if (write.kind === 'insert') return write;
  // One statement may touch a row only once.
  const [update, add] = [placesOf(write.update), placesOf(write.add)];
  const rows: Value[][] = [];
  for (const row of write.rows) {
    const last = rows.at(-1);
    if (!last || compare(last, row) !== 0) rows.push(row);
    else {
      for (const i of update) last[i] = row[i] ?? null;
      for (const i of add) last[i] = Number(last[i]) + Number(row[i]);
    }
  }
  return { ...write, rows };
}

function damaged(): StoreSetupError {
  return new StoreSetupError(`The table ${STAGED.name} is damaged. Run "statebook rebuild".`);
}
