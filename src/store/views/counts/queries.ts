import { type Category, modelOf } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { allOf, Fragment, raw, sql, unionOf } from '../../dialects/fragment';
import { inCategory, isAcrossTenants } from '../contract/categories';
import { type AsOf, END_OF_TIME } from '../contract/view';
import { ENTITIES, IS_NOT_ARCHIVED } from '../entities/tables';
import { STAYS, staysKnownAt } from '../history/as-known';
import { statesIn } from '../history/changes';
import { countFlows, type Flow, NOWHERE, type RawCounts } from '../states/flows';
import { categoriesOf } from '../states/queries';
import { CURRENT } from '../states/tables';
import { GRAIN, shortestSpanOf, TALLIES } from './counts';

interface Row extends Omit<Flow, 'source'> {
  source?: string;
  /** If given, these are `n` stays that ended, and the states that followed them. */
  next?: string | null;
}

export async function countThen(database: Database, model: Category, field: string, asOf: AsOf) {
  const { at = END_OF_TIME, knownAt } = asOf;
  const statement =
    knownAt === undefined ? sum(model, field, undefined, at) : scan(model, field, at, knownAt);
  return add((await database.scan<Row>([statement])).flat());
}

/** The same with no table of sums, for a segment. */
export async function countEach(
  database: Database,
  model: Category,
  field: string,
  asOf: AsOf,
  skipsArchived: boolean,
) {
  const { at = END_OF_TIME, knownAt = END_OF_TIME } = asOf;
  const isCounted = allOf([inCategory(model), skipsArchived && raw(IS_NOT_ARCHIVED)]);
  const now = sql`SELECT '' AS field, '' AS state, count(*) AS n FROM ${ENTITIES} c WHERE ${isCounted}
    UNION ALL SELECT field, state, count(*) FROM ${CURRENT} c WHERE ${isCounted} AND field = ${field} GROUP BY field, state`;
  const statement = (asOf.at ?? asOf.knownAt) === undefined ? now : scan(model, field, at, knownAt);
  return add((await database.scan<Row>([statement])).flat());
}

/** The counts at each of some rising instants. Within the shortest span, each builds on the one before. */
export async function countOverTime(database: Database, model: Category, field: string, instants: number[]) {
  const span = shortestSpanOf(model);
  const base = instants.map((at, i) => {
    const before = instants[i - 1];
    return before !== undefined && startOf(span, before) === startOf(span, at) ? before : undefined;
  });
  const results = await database.scan<Row>(instants.map((at, i) => sum(model, field, base[i], at)));
  let last: RawCounts | undefined;
  return results.map((rows, i) => (last = add(rows, base[i] === undefined ? undefined : last)));
}

/** When the model's first entity was created, and when anything last changed in the field. */
export async function spanOf(database: Database, model: Category, field: string) {
  const edges = (key: string) => {
    const instants = sql`${TALLIES} WHERE model = ${model} AND field = ${key} AND grain = ${GRAIN.instant}`;
    return sql`SELECT (SELECT min(at) FROM ${instants}) AS first, (SELECT max(at) FROM ${instants}) AS last`;
  };
  const rows = await database.query<Record<'first' | 'last', number | null>>(
    sql`${edges('')} UNION ALL ${edges(field)}`,
  );
  const times = rows.flatMap((row) => [row.first, row.last]).filter((time) => time !== null);
  if (times.length === 0) return undefined;
  const [first, entered] = [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))];
  const [[exit] = []] = await database.scan<{ until: number }>([
    sql`SELECT until FROM ${STAYS} s WHERE model = ${model} AND field = ${field} AND until > ${entered} ORDER BY until DESC LIMIT 1`,
  ]);
  return { first, last: exit?.until ?? entered };
}

function startOf(grain: number, at: number): number {
  return Math.floor(at / grain) * grain;
}

/** Whole days, then whole hours, then what happened in the last one; or with `after`, only what happened since. */
function sum(model: Category, field: string, after: number | undefined, at: number): Fragment {
  // Each field is asked for by itself. Given a list, PostgreSQL may read all of a model's instants.
  const range = (grain: number, from: number) =>
    unionOf(
      [field, ''].map((key) => {
        const rows = sql`${TALLIES} WHERE grain = ${grain} AND ${eachOf(model)} AND field = ${key} AND at > ${after ?? from} AND at <= ${at}`;
        return sql`SELECT field, state, source, sum(n) AS n, CAST(NULL AS text) AS next FROM ${rows} GROUP BY field, state, source`;
      }),
    );
  const last = startOf(shortestSpanOf(model), at);
  return sql`${range(GRAIN.day, -END_OF_TIME)} UNION ALL ${range(GRAIN.hour, startOf(GRAIN.day, at))} UNION ALL ${range(GRAIN.instant, last)}
    UNION ALL SELECT field, state, '', count(*), next FROM ${STAYS} s WHERE ${eachOf(model)} AND field = ${field}
    AND until > ${after ?? last} AND until <= ${at} GROUP BY field, state, next`;
}

/** Tenants are named one by one, so that the index leads to the rows of each. */
function eachOf(category: Category): Fragment {
  if (!isAcrossTenants(category)) return inCategory(category);
  return sql`model IN (SELECT model FROM (${categoriesOf(modelOf(category))}) tenants)`;
}

/** The tallies know one time axis. With two, the stays themselves are counted. */
function scan(model: Category, field: string, at: number, knownAt: number): Fragment {
  return sql`SELECT '' AS field, '' AS state, count(*) AS n FROM ${ENTITIES} WHERE ${inCategory(model)} AND created_at <= ${at} AND known_at <= ${knownAt}
    UNION ALL SELECT field, state, count(*) FROM ${raw(staysKnownAt(knownAt))} stay
    WHERE ${inCategory(model)} AND field = ${field} AND since <= ${at} AND (until IS NULL OR until > ${at}) GROUP BY field, state`;
}

function add(rows: Row[], base?: RawCounts): RawCounts {
  const flows = rows.flatMap(({ field, state, source = NOWHERE, n, next }): Flow[] => [
    { field, state, source, n: next ? -n : n },
    ...(next ? statesIn(next) : []).map((entered) => ({ field, state: entered, source, n })),
  ]);
  return countFlows(flows, base);
}
