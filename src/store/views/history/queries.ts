import type { ChangeFilter } from '../../../core/api/search';
import type { Raw } from '../../../core/definition/definition';
import { Machine } from '../../../core/definition/machine';
import type { EntityRef } from '../../../core/machine/event';
import type { Category } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { allOf, Fragment, raw, sql } from '../../dialects/fragment';
import { inCategory, isAcrossTenants, ofModel } from '../contract/categories';
import { countNow } from '../states/queries';
import { CURRENT } from '../states/tables';
import { changesKnownAt, STAYS } from './as-known';
import { changeConditions } from './change-conditions';
import { type ChangeRow, IS_OF_A_TENANT, MARK } from './changes';
import { AMENDMENTS, CHANGES } from './tables';

export interface ChangeRange {
  since?: number;
  until?: number;
  knownAt?: number;
  after?: Pick<ChangeRow, 'at' | 'position' | 'seq'>;
  limit: number;
}

/** Each model's changes are in order in an index of their own, and the first of each are merged. */
export async function readChanges(
  models: readonly { machine: Machine; database: Database }[],
  query: ChangeFilter,
  { since, until, knownAt, after: place, limit }: ChangeRange,
): Promise<ChangeRow[]> {
  const descending = query.order === 'desc';
  const direction = raw(descending ? 'DESC' : 'ASC');
  // A cursor stands in for the bound that it lies within, or the planner may start each page from that bound.
  const [start, end] = [
    since !== undefined && sql`at >= ${since}`,
    until !== undefined && sql`at < ${until}`,
  ];
  const after =
    place !== undefined &&
    sql`(at, position, seq) ${raw(descending ? '<' : '>')} (${place.at}, ${place.position}, ${place.seq})`;
  const bounds = descending ? [start, after || end] : [after || start, end];

  let rows: ChangeRow[] = [];
  for (const { machine, database } of models) {
    const conditions = changeConditions(machine, query);
    const { category } = machine;
    const isAcross = isAcrossTenants(category);
    // As an expression, the model cannot lure the planner away from the index that is in order.
    const wanted = isAcross
      ? sql`${raw(IS_OF_A_TENANT)} AND ${ofModel(machine.model, `(model || '')`)}`
      : new Fragment(database.dialect.likely('model = ?'), [category]);
    const statement = sql`SELECT * FROM ${raw(knownAt === undefined ? CHANGES : changesKnownAt(knownAt))} c
          WHERE ${allOf([wanted, sql`seq >= 0`, query.actor !== undefined && sql`actor = ${query.actor}`, ...bounds, ...conditions])}
          ORDER BY at ${direction}, position ${direction}, seq ${direction} LIMIT ${limit}`;
    const found =
      conditions.length > 0 || isAcross
        ? (await database.scan<ChangeRow>([statement])).flat()
        : await database.query<ChangeRow>(statement);
    rows = [...rows, ...found].sort((a, b) => (descending ? compare(b, a) : compare(a, b))).slice(0, limit);
  }
  return rows;
}

function compare(a: ChangeRow, b: ChangeRow): number {
  return a.at - b.at || a.position - b.position || a.seq - b.seq;
}

export function amendedEntities(database: Database): Promise<EntityRef[]> {
  return database.query<EntityRef>(sql`SELECT DISTINCT model, id FROM ${AMENDMENTS}`);
}

/** Whether any entity is in a stored state, or ever has been. */
export async function wasEverHeld(database: Database, model: Category, field: string, state: string) {
  if (!(await countNow(database, model, field)).counts.has(state)) return false;
  // An amendment may have taken back every stay in it.
  const found = await database.scan(
    [raw(CURRENT), STAYS].map(
      (stays) =>
        sql`SELECT 1 AS found FROM ${stays} s WHERE ${inCategory(model)} AND field = ${field} AND state = ${state} LIMIT 1`,
    ),
  );
  return found.flat().length > 0;
}

/** Each set of places that a net is in, or ever has been, in any entity. */
export async function markingsEverHeld(database: Database, model: Category, field: string): Promise<Raw[]> {
  const rows = await database.scan<Pick<ChangeRow, 'to_value'>>([
    sql`SELECT DISTINCT to_value FROM ${CHANGES} WHERE ${inCategory(model)} AND field = ${field}
      AND seq >= 0 AND ${raw(`(marks & ${MARK.toJson}) <> 0`)}`,
  ]);
  return rows.flat().map((row) => JSON.parse(row.to_value) as Raw);
}
