import { type Category, categoryOf, endOfCategories, type ModelName } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { Fragment, raw, sql } from '../../dialects/fragment';
import { inCategory, isAcrossTenants, ofModel } from '../contract/categories';
import { countFlows, type Flow, type RawCounts } from './flows';
import { STATE_COUNTS } from './tables';

export async function countNow(
  database: Database,
  model: Category,
  field: string,
  skipsArchived = false,
): Promise<RawCounts> {
  const n = raw(skipsArchived ? 'n - archived' : 'n');
  const flows = await database.query<Flow>(
    isAcrossTenants(model)
      ? sql`SELECT field, state, source, sum(${n}) AS n FROM ${STATE_COUNTS} WHERE ${inCategory(model)} AND field IN (${field}, '') GROUP BY field, state, source`
      : sql`SELECT field, state, source, ${n} AS n FROM ${STATE_COUNTS} WHERE model = ${model} AND field IN (${field}, '')`,
  );
  return countFlows(flows);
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
