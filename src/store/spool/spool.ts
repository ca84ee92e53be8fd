import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { scratchDatabase } from '../dialects/sqlite/scratch';
import { type Direction, directionOf } from './direction';
import {
  type InstantOf,
  keyOf,
  namedBy,
  type Observation,
  type Opening,
  type RowValues,
  type Trace,
} from './observation';
import { placeOpenings } from './openings';
import { chainTies } from './ties';

/** A batch is one commit. In a larger one, more outlives V8's young generation, and the projector waits longer for a turn. */
const BATCH_ROWS = 2000;
const BATCH_ENTITIES = 1000;
/** Sorting holds the event loop, so it is done in parts of this many rows. */
const SORT_ROWS = 50_000;
/** A row weighs as much as one more for each of this many characters. */
const ROW_LENGTH = 2000;

const HOUR_MS = 3_600_000;

const REST = 'line, field, state, actor, comment, meta, data, old';

const SELECT =
  'SELECT at, rank, seq, line, field, state, actor, comment, meta, data FROM sorted WHERE id = ?';

type Optional = string | null;
type SortedRow = [number, string, number, number, string, string, Optional, Optional, Optional, Optional];

/** The driver makes arrays twice as fast as objects. */
function observationOf(
  { id, tenant }: Omit<Trace, 'rows'>,
  [at, rank, seq, line, field, state, actor, comment, meta, data]: SortedRow,
): Observation {
  return { id, tenant, at, rank, seq, line, field, state, actor, comment, meta, data };
}

/** Holds the rows on disk, and gives them back by entity and time. */
export class Spool {
  size = 0;
  /** Whether any row has data. */
  hasData = false;
  /** Either every row has one, or none. */
  private hasTenants = false;
  private hasOldValues = false;
  private readonly database = scratchDatabase(`
    CREATE TABLE given (seq INTEGER PRIMARY KEY, id TEXT, time TEXT, rank TEXT, ${REST});
    CREATE TABLE openings (id TEXT PRIMARY KEY, time TEXT, line, field, state, actor, data);
    CREATE TABLE sorted (id TEXT, at INTEGER, rank TEXT, seq INTEGER, ${REST}, PRIMARY KEY (id, at, rank, seq)) WITHOUT ROWID;
    CREATE TABLE entities (first INTEGER, id TEXT, weight REAL, PRIMARY KEY (first, id)) WITHOUT ROWID`);
  /** Where each part to be sorted ends, and how much the one being filled weighs. */
  private readonly cuts: number[] = [];
  private weight = 0;
  private readonly insert = this.database.prepare(
    'INSERT INTO given VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
  );
  private readonly insertOpening = this.database.prepare(
    'INSERT OR IGNORE INTO openings VALUES (?, ?, ?, ?, ?, ?, ?)',
  );

  add(line: number, field: string, values: RowValues): void {
    const { tenant, time, rank, state, actor, comment, meta, data, old } = values;
    this.hasTenants = tenant !== undefined;
    this.insert.run(
      this.size++,
      keyOf(values),
      time,
      rank,
      line,
      field,
      state,
      actor,
      comment,
      meta,
      data,
      old,
    );
    this.hasData ||= data !== null;
    this.hasOldValues ||= old !== null;
    this.weight += 1 + ((comment?.length ?? 0) + (meta?.length ?? 0) + (data?.length ?? 0)) / 200;
    if (this.weight < SORT_ROWS) return;
    this.cuts.push(this.size);
    this.weight = 0;
  }

  /** Notes an entity's creation, with its present state. Of several, the first counts. */
  addOpening(line: number, field: string, opening: Opening): void {
    const { tenant, time, state, actor, data } = opening;
    this.hasTenants = tenant !== undefined;
    this.insertOpening.run(keyOf(opening), time, line, field, state, actor, data);
    this.hasData ||= data !== null;
  }

  direction(instantOf: InstantOf): Promise<Direction> {
    return directionOf(this.database, this.size, instantOf);
  }

  /**
   * `onState` hears of the state that each opening turns out to have. Returns how many groups of rows with equal times
   * their old values put in another order.
   */
  async sort(
    instantOf: InstantOf,
    fromBottom: boolean,
    onState: (state: string, line: number) => void,
  ): Promise<number> {
    const { database } = this;
    database.function('instant', instantOf);
    const move = database.prepare(`
      INSERT INTO sorted SELECT id, instant(time, line), rank, ${fromBottom ? '-seq' : 'seq'}, ${REST}
      FROM given WHERE seq >= ? AND seq < ? ORDER BY id`);
    const count = database.prepare(`
      INSERT INTO entities SELECT min(at), id, count(*) + (total(length(comment)) + total(length(meta)) + total(length(data))) / ${ROW_LENGTH}
      FROM sorted WHERE id > ? AND id <= ? GROUP BY id`);
    for (const [index, end] of [...this.cuts, this.size].entries()) {
      move.run(this.cuts[index - 1] ?? 0, end);
      await yieldToEventLoop();
    }
    let chained = 0;
    if (this.hasOldValues)
      for await (const range of this.idRanges()) chained += await chainTies(database, ...range);
    const openings = await placeOpenings(database, onState);
    this.size += openings;
    for await (const range of this.idRanges()) count.run(...range);
    return chained;
  }

  /** Of the rows at these instants, one that sorting has put ahead of a row of its entity that it followed. */
  lineOutOfOrder(instants: ReadonlySet<number>): number | undefined {
    if (instants.size === 0) return undefined;
    return this.database
      .prepare<[string], number>(
        `SELECT line FROM (
           SELECT line, at - lag(at) OVER (PARTITION BY id, field ORDER BY rank, seq) AS since
           FROM sorted WHERE at IN (SELECT value FROM json_each(?))
         ) WHERE since < 0 AND since > -${HOUR_MS} LIMIT 1`,
      )
      .pluck()
      .get(JSON.stringify([...instants]));
  }

  /**
   * Whole entities, many at a time, the oldest first. The read models are keyed by time, so in any other order each
   * event would land on a page of its own. An entity with more rows than a batch holds comes alone, and stays on disk.
   */
  *batches(): Generator<Trace[]> {
    const entitiesAfter = this.database.prepare<
      [number, string],
      { first: number; id: string; weight: number }
    >(`SELECT * FROM entities WHERE (first, id) > (?, ?) ORDER BY first, id LIMIT ${BATCH_ENTITIES}`);
    const rowsOf = this.database.prepare<[string], SortedRow>(`${SELECT} ORDER BY at, rank, seq`).raw();
    const traceOf = (key: string): Trace => {
      const entity = namedBy(key, this.hasTenants);
      return Object.assign(entity, { rows: rowsOf.all(key).map((row) => observationOf(entity, row)) });
    };
    for (let done = { first: -Infinity, id: '' }; ;) {
      const waiting = entitiesAfter.all(done.first, done.id);
      const [first] = waiting;
      if (!first) return;
      let room = BATCH_ROWS;
      const fitting = waiting.filter(({ weight }) => (room -= weight) >= 0);
      const batch = fitting.length > 0 ? fitting.map(({ id }) => traceOf(id)) : [this.longTrace(first.id)];
      yield batch;
      done = fitting.at(-1) ?? first;
    }
  }

  close(): void {
    this.database.close();
  }

  /** The sorted rows in parts, with a turn of the event loop after each. */
  private async *idRanges(): AsyncGenerator<[after: string, until: string]> {
    const idAhead = this.database
      .prepare<[string, number], string>(
        "SELECT coalesce((SELECT id FROM sorted WHERE id > ? LIMIT 1 OFFSET ?), (SELECT max(id) FROM sorted), '')",
      )
      .pluck();
    const part = Math.min(Math.ceil(this.size / (this.cuts.length + 1)), SORT_ROWS);
    for (let after = '', until; (until = idAhead.get(after, part) ?? after) !== after; after = until) {
      yield [after, until];
      await yieldToEventLoop();
    }
  }

  private longTrace(key: string): Trace {
    const entity = namedBy(key, this.hasTenants);
    const page = this.database
      .prepare<[string, number, string, number], SortedRow>(
        `${SELECT} AND (at, rank, seq) > (?, ?, ?) ORDER BY at, rank, seq LIMIT 200`,
      )
      .raw();
    const after = (at: number, rank: string, seq: number) =>
      page.all(key, at, rank, seq).map((row) => observationOf(entity, row));
    function* rows() {
      for (
        let found = after(-Infinity, '', 0), last;
        (last = found.at(-1));
        found = after(last.at, last.rank, last.seq)
      )
        yield* found;
    }
    return { ...entity, rows: { [Symbol.iterator]: rows } };
  }
}
