import {
  type Category,
  endOfCategories,
  EVERY_TENANT,
  modelOf,
  type ModelName,
  tenantOf,
} from '../../../core/values/tenants';
import { type Fragment, raw, sql } from '../../dialects/fragment';

/** The rows of a model, in whichever tenant. */
export function ofModel(model: ModelName, column = 'model'): Fragment {
  return sql`(${raw(column)} >= ${model} AND ${raw(column)} < ${endOfCategories(model)})`;
}

export function isAcrossTenants(category: Category): boolean {
  return tenantOf(category) === EVERY_TENANT;
}

/** For the few queries that may be asked of all tenants at once. To any other, such a category has no rows. */
export function inCategory(category: Category): Fragment {
  return isAcrossTenants(category) ? ofModel(modelOf(category)) : sql`model = ${category}`;
}
