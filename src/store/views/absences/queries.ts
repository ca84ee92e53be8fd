// The figures of a table are those of the rows that it had, so these find what to take off. An instant is a whole number of ours.
import type { Category } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { type Fragment, raw, sql } from '../../dialects/fragment';
import { inCategory } from '../contract/categories';
import { type AsOf, END_OF_TIME } from '../contract/view';
import { ENTITIES, IS_NOT_ARCHIVED } from '../entities/tables';
import { STAYS, staysKnownAt } from '../history/as-known';
import type { RawCounts } from '../states/flows';
import { CURRENT } from '../states/tables';
import { ARCHIVALS } from './absences';

/** A stretch of one field's past, with both its ends. */
export interface Stretch {
  model: Category;
  field: string;
  from: number;
  to: number;
  knownAt?: number;
}

/** A condition on the entity that two expressions name. */
export function wasNotArchived(model: Fragment, id: Fragment, asOf: AsOf): Fragment {
  const { at = END_OF_TIME, knownAt = END_OF_TIME } = asOf;
  return sql`coalesce((SELECT sum(sign) FROM ${ARCHIVALS} x WHERE x.model = ${model} AND x.id = ${id}
    AND ${raw(`x.at <= ${at} AND x.known_at <= ${knownAt}`)}), 0) = 0`;
}

/** The same for the row `c` of any table that names entities, as far as it is known. */
export function isNotArchived(knownAt: number | undefined): string {
  return knownAt === undefined ? IS_NOT_ARCHIVED : wasNotArchived(sql`c.model`, sql`c.id`, { knownAt }).sql;
}

/** When an entity of the category was last archived or restored, if ever. */
export async function lastArchival(database: Database, model: Category): Promise<number | undefined> {
  const [row] = await database.query<{ at: number | null }>(
    sql`SELECT max(at) AS at FROM ${ARCHIVALS} WHERE model = ${model}`,
  );
  return row?.at ?? undefined;
}

/** When the absence that the row `a` begins has ended, or null. */
const restoredAt = (knownAt = END_OF_TIME) =>
  raw(`(SELECT min(r.at) FROM ${ARCHIVALS.name} r
    WHERE r.model = a.model AND r.id = a.id AND r.version > a.version AND r.known_at <= ${knownAt})`);

const beginsBy = ({ to, knownAt = END_OF_TIME }: Stretch) =>
  raw(`a.sign = 1 AND a.at <= ${to} AND a.known_at <= ${knownAt}`);

/** Selects `since` and `until` of the absences that reach into a stretch. */
function absencesIn(stretch: Stretch): Fragment {
  // A segment narrows the table of entities.
  return sql`SELECT * FROM (SELECT a.at AS since, ${restoredAt(stretch.knownAt)} AS until FROM ${ARCHIVALS} a
    WHERE ${inCategory(stretch.model)} AND ${beginsBy(stretch)}
    AND EXISTS (SELECT 1 FROM ${ENTITIES} e WHERE e.model = a.model AND e.id = a.id)) absence
    WHERE until IS NULL OR until > ${stretch.from}`;
}

/** Selects `state`, `since` and `until` of the parts of stays that lie in an absence. Undefined if there are none. */
export async function absentStays(database: Database, stretch: Stretch): Promise<Fragment | undefined> {
  const { model, field, from, knownAt } = stretch;
  if ((await database.query(sql`${absencesIn(stretch)} LIMIT 1`)).length === 0) return undefined;
  const columns = raw('model, field, state, id, since');
  const stays =
    knownAt === undefined
      ? sql`(SELECT ${columns}, until FROM ${STAYS} ended WHERE until > ${from} UNION ALL SELECT ${columns}, NULL FROM ${CURRENT})`
      : raw(staysKnownAt(knownAt));
  return sql`SELECT * FROM (
    SELECT state, CASE WHEN since > gone THEN since ELSE gone END AS since,
      CASE WHEN until IS NULL OR back < until THEN back ELSE until END AS until
    FROM (SELECT s.state, s.since, s.until, a.at AS gone, ${restoredAt(knownAt)} AS back
      FROM (SELECT * FROM ${stays} stay WHERE ${inCategory(model)} AND field = ${field}) s CROSS JOIN ${ARCHIVALS} a
      WHERE a.model = s.model AND a.id = s.id AND ${beginsBy(stretch)}) pair) part
    WHERE until IS NULL OR until > since`;
}

/** The counts at some rising instants, without the entities that were archived then. */
export async function lessAbsent(
  database: Database,
  query: Pick<Stretch, 'model' | 'field' | 'knownAt'>,
  instants: readonly number[],
  counts: readonly RawCounts[],
): Promise<readonly RawCounts[]> {
  const stretch = { ...query, from: instants[0] ?? 0, to: instants.at(-1) ?? 0 };
  const stays = await absentStays(database, stretch);
  if (!stays) return counts;
  const places = raw(`${placeAmong(instants, 'since')} AS first, ${placeAmong(instants, 'until')} AS beyond`);
  const [entities = [], states = []] = await database.scan<{
    state: string;
    first: number;
    beyond: number;
    n: number;
  }>([
    sql`SELECT ${places}, count(*) AS n FROM (${absencesIn(stretch)}) absence GROUP BY 1, 2`,
    sql`SELECT state, ${places}, count(*) AS n FROM (${stays}) stay GROUP BY 1, 2, 3`,
  ]);
  const left = counts.map((each) => ({ total: each.total, counts: new Map(each.counts) }));
  for (const { first, beyond, n } of entities) for (const each of left.slice(first, beyond)) each.total -= n;
  for (const { state, first, beyond, n } of states)
    for (const each of left.slice(first, beyond)) each.counts.set(state, (each.counts.get(state) ?? 0) - n);
  return left;
}

/** An expression for the index of the first instant that is not before a column's. Null comes after all. */
function placeAmong(instants: readonly number[], column: string, low = 0, high = instants.length): string {
  if (low === high) return String(low);
  const middle = (low + high) >> 1;
  const [before, after] = [
    placeAmong(instants, column, low, middle),
    placeAmong(instants, column, middle + 1, high),
  ];
  return `CASE WHEN ${column} <= ${instants[middle]} THEN ${before} ELSE ${after} END`;
}
