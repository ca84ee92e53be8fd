import { staysKnownAt } from '../../store/views/history/as-known';
import { GRAIN, type Tables } from '../../store/views/tables';
import type { Database, Statement } from '../../store/dialects/database';

/** Instants on the two time axes. With neither, it is now. */
export interface AsOf {
  at?: number;
  knownAt?: number;
}

/** How many entities there are, and how many are in each stored state. */
export interface RawCounts {
  total: number;
  counts: Map<string, number>;
}

interface Row {
  field: string;
  state: string;
  n: number;
  /** If given, these are `n` stays that ended, and the states that followed them. */
  next?: string | null;
}

export const END_OF_TIME = Number.MAX_SAFE_INTEGER;

const SAME_STATE = 't.model = s.model AND t.field = s.field AND t.state = s.state';

export async function countStates(
  database: Database,
  tables: Tables,
  model: string,
  field: string,
  asOf: AsOf,
) {
  if (asOf.knownAt !== undefined) {
    return add(
      (await database.scan<Row>([scan(tables, model, field, asOf.at ?? END_OF_TIME, asOf.knownAt)])).flat(),
    );
  }
  if (asOf.at !== undefined)
    return add((await database.scan<Row>([sum(tables, model, field, undefined, asOf.at)])).flat());
  return add(
    await database.query<Row>({
      sql: `SELECT field, state, delta AS n FROM ${tables.tallies.name} WHERE model = ? AND field IN (?, '') AND grain = ${GRAIN.total}`,
      params: [model, field],
    }),
  );
}

/** The counts at each of some rising instants. Within an hour, each builds on the one before. */
export async function countOverTime(
  database: Database,
  tables: Tables,
  model: string,
  field: string,
  instants: number[],
) {
  const base = instants.map((at, i) => {
    const before = instants[i - 1];
    return before !== undefined && startOf(GRAIN.hour, before) === startOf(GRAIN.hour, at)
      ? before
      : undefined;
  });
  const results = await database.scan<Row>(instants.map((at, i) => sum(tables, model, field, base[i], at)));
  let last: RawCounts | undefined;
  return results.map((rows, i) => (last = add(rows, base[i] === undefined ? undefined : last)));
}

/** When the model's first entity was created, and when anything last changed in the field. */
export async function spanOf(database: Database, { tallies, stays }: Tables, model: string, field: string) {
  const instants = `${tallies.name} t WHERE ${SAME_STATE} AND t.grain = ${GRAIN.instant}`;
  const rows = await database.query<Record<'first' | 'entered' | 'exited', number | null>>({
    sql: `SELECT (SELECT min(at) FROM ${instants}) AS first, (SELECT max(at) FROM ${instants}) AS entered,
                 (SELECT max(until) FROM ${stays.name} t WHERE ${SAME_STATE}) AS exited
          FROM ${tallies.name} s WHERE model = ? AND field IN (?, '') AND grain = ${GRAIN.total}`,
    params: [model, field],
  });
  const times = rows.flatMap((row) => [row.first, row.entered, row.exited]).filter((time) => time !== null);
  if (times.length === 0) return undefined;
  return { first: times.reduce((a, b) => Math.min(a, b)), last: times.reduce((a, b) => Math.max(a, b)) };
}

function startOf(grain: number, at: number): number {
  return Math.floor(at / grain) * grain;
}

/** Whole days, then whole hours, then what happened in the last one; or with `after`, only what happened since. */
function sum(
  { tallies, stays }: Tables,
  model: string,
  field: string,
  after: number | undefined,
  at: number,
): Statement {
  const range = (grain: number) =>
    `coalesce((SELECT sum(delta) FROM ${tallies.name} t WHERE ${SAME_STATE} AND t.grain = ${grain} AND t.at > ? AND t.at <= ?), 0)`;
  const lastHour = [after ?? startOf(GRAIN.hour, at), at];
  const ranges = [after ?? -END_OF_TIME, at, after ?? startOf(GRAIN.day, at), at, ...lastHour];
  return {
    sql: `SELECT field, state, ${range(GRAIN.day)} + ${range(GRAIN.hour)} + ${range(GRAIN.instant)} AS n, NULL AS next
          FROM ${tallies.name} s WHERE model = ? AND field IN (?, '') AND grain = ${GRAIN.total}
          UNION ALL SELECT field, state, count(*), next FROM ${stays.name}
          WHERE model = ? AND field = ? AND state IN (${everyState(tallies)}) AND until > ? AND until <= ? GROUP BY field, state, next`,
    params: [...ranges, model, field, model, field, model, field, ...lastHour],
  };
}

/** SQL for the stored states that a field has ever had. Its parameters are the model and the field. */
export function everyState(tallies: Tables['tallies']): string {
  return `SELECT state FROM ${tallies.name} WHERE model = ? AND field = ? AND grain = ${GRAIN.total}`;
}

/** The tallies know one time axis. With two, the stays themselves are counted. */
function scan(tables: Tables, model: string, field: string, at: number, knownAt: number): Statement {
  return {
    sql: `SELECT '' AS field, '' AS state, count(*) AS n FROM ${tables.entities.name} WHERE model = ? AND created_at <= ? AND known_at <= ?
          UNION ALL SELECT field, state, count(*) FROM ${staysKnownAt(tables, knownAt)} stay
          WHERE model = ? AND field = ? AND since <= ? AND (until IS NULL OR until > ?) GROUP BY field, state`,
    params: [model, at, knownAt, model, field, at, at],
  };
}

function add(rows: Row[], base?: RawCounts): RawCounts {
  const result = { total: base?.total ?? 0, counts: new Map(base?.counts) };
  const count = (state: string, n: number) => result.counts.set(state, (result.counts.get(state) ?? 0) + n);
  for (const { field, state, n, next } of rows) {
    if (field === '') result.total += n;
    else count(state, next ? -n : n);
    if (next) for (const entered of JSON.parse(next) as string[]) count(entered, n);
  }
  return result;
}
