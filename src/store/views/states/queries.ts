import { type Category, categoryOf, endOfCategories, type ModelName } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { Fragment, raw, sql } from '../../dialects/fragment';
import { inCategory, isAcrossTenants, ofModel } from '../contract/categories';
import { STATE_COUNTS } from './tables';

/** How many entities there are, and how many are in each stored state. */
export interface RawCounts {
  total: number;
  counts: Map<string, number>;
}

export async function countNow(
  database: Database,
  model: Category,
  field: string,
  skipsArchived = false,
): Promise<RawCounts> {
  const n = raw(skipsArchived ? 'n - archived' : 'n');
  const rows = await database.query<{ field: string; state: string; n: number }>(
    isAcrossTenants(model)
      ? sql`SELECT field, state, sum(${n}) AS n FROM ${STATE_COUNTS} WHERE ${inCategory(model)} AND field IN (${field}, '') GROUP BY field, state`
      : sql`SELECT field, state, ${n} AS n FROM ${STATE_COUNTS} WHERE model = ${model} AND field IN (${field}, '')`,
  );
  return {
    total: rows.find((row) => row.field === '')?.n ?? 0,
    counts: new Map(rows.filter((row) => row.field !== '').map(({ state, n }) => [state, n])),
  };
}

/** Selects the stored states that a field has ever had. */
export function everyState(model: Category, field: string): Fragment {
  return sql`SELECT state FROM ${STATE_COUNTS} WHERE model = ${model} AND field = ${field}`;
}

/** Selects the `model` and the `n` of entities of each of a model's categories that has had any. */
export function categoriesOf(model: ModelName): Fragment {
  return sql`SELECT model, n FROM ${STATE_COUNTS} WHERE ${ofModel(model)} AND field = ''`;
}

/** A page of those that have any now, in order. */
export function categoriesAfter(database: Database, model: ModelName, after: string, limit: number) {
  return database.query<{ model: Category; n: number }>(
    sql`SELECT model, n FROM ${STATE_COUNTS} WHERE model > ${categoryOf(model, after)} AND model < ${endOfCategories(model)} AND field = '' AND n > 0 ORDER BY model LIMIT ${limit}`,
  );
}
