import type { Database, Statement } from '../sql/database';
import { dayOf, GRAIN, type Tables } from './tables';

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
}

export const END_OF_TIME = Number.MAX_SAFE_INTEGER;

export async function countStates(
  database: Database,
  tables: Tables,
  model: string,
  field: string,
  asOf: AsOf,
) {
  if (asOf.knownAt !== undefined) {
    return add(await database.query<Row>(scan(tables, model, field, asOf.at ?? END_OF_TIME, asOf.knownAt)));
  }
  if (asOf.at !== undefined)
    return add(await database.query<Row>(sum(tables, model, field, undefined, asOf.at)));
  return add(
    await database.query<Row>({
      sql: `SELECT field, state, delta AS n FROM ${tables.tallies.name} WHERE model = ? AND field IN (?, '') AND grain = ${GRAIN.total}`,
      params: [model, field],
    }),
  );
}

/** The counts at each of some rising instants. Within a day, each builds on the one before. */
export async function countOverTime(
  database: Database,
  tables: Tables,
  model: string,
  field: string,
  instants: number[],
) {
  const base = instants.map((at, i) => {
    const before = instants[i - 1];
    return before !== undefined && dayOf(before) === dayOf(at) ? before : undefined;
  });
  const results = await database.queryTogether<Row>(
    instants.map((at, i) => sum(tables, model, field, base[i], at)),
  );
  let last: RawCounts | undefined;
  return results.map((rows, i) => (last = add(rows, base[i] === undefined ? undefined : last)));
}

/** When the model's first entity was created, and when anything last changed in the field. */
export async function spanOf(database: Database, { tallies }: Tables, model: string, field: string) {
  const edge = (pick: string) =>
    `(SELECT ${pick}(at) FROM ${tallies.name} t WHERE t.model = s.model AND t.field = s.field AND t.grain = ${GRAIN.instant} AND t.state = s.state)`;
  const [row] = await database.query<{ first: number | null; last: number | null }>({
    sql: `SELECT min(${edge('min')}) AS first, max(${edge('max')}) AS last
          FROM ${tallies.name} s WHERE model = ? AND field IN (?, '') AND grain = ${GRAIN.total}`,
    params: [model, field],
  });
  return row && row.first !== null && row.last !== null ? { first: row.first, last: row.last } : undefined;
}

/** Whole days, then the milliseconds of the last one; or with `after`, only what happened since then. */
function sum(
  { tallies }: Tables,
  model: string,
  field: string,
  after: number | undefined,
  at: number,
): Statement {
  const range = (grain: number) =>
    `coalesce((SELECT sum(delta) FROM ${tallies.name} t WHERE t.model = s.model AND t.field = s.field AND t.grain = ${grain} AND t.state = s.state AND t.at > ? AND t.at <= ?), 0)`;
  const yesterday = dayOf(at) - 1;
  return {
    sql: `SELECT field, state, ${range(GRAIN.day)} + ${range(GRAIN.instant)} AS n
          FROM ${tallies.name} s WHERE model = ? AND field IN (?, '') AND grain = ${GRAIN.total}`,
    params: [after === undefined ? -END_OF_TIME : yesterday, yesterday, after ?? yesterday, at, model, field],
  };
}

/** The tallies know one time axis. With two, the stays themselves are counted. */
function scan(
  { entities, current, stays }: Tables,
  model: string,
  field: string,
  at: number,
  knownAt: number,
): Statement {
  const begun = 'model = ? AND field = ? AND since <= ? AND known_since <= ?';
  return {
    sql: `SELECT '' AS field, '' AS state, count(*) AS n FROM ${entities.name} WHERE model = ? AND created_at <= ? AND known_at <= ?
          UNION ALL SELECT field, state, count(*) FROM ${current.name} WHERE ${begun} GROUP BY field, state
          UNION ALL SELECT field, state, count(*) FROM ${stays.name} WHERE ${begun} AND (until > ? OR known_until > ?) GROUP BY field, state`,
    params: [model, at, knownAt, model, field, at, knownAt, model, field, at, knownAt, at, knownAt],
  };
}

function add(rows: Row[], base?: RawCounts): RawCounts {
  const result = { total: base?.total ?? 0, counts: new Map(base?.counts) };
  for (const { field, state, n } of rows) {
    if (field === '') result.total += n;
    else result.counts.set(state, (result.counts.get(state) ?? 0) + n);
  }
  return result;
}
