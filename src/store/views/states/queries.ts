import type { Database } from '../../dialects/database';
import { Fragment, sql } from '../../dialects/fragment';
import { STATE_COUNTS } from './tables';

/** How many entities there are, and how many are in each stored state. */
export interface RawCounts {
  total: number;
  counts: Map<string, number>;
}

export async function countNow(database: Database, model: string, field: string): Promise<RawCounts> {
  const rows = await database.query<{ field: string; state: string; n: number }>(
    sql`SELECT field, state, n FROM ${STATE_COUNTS} WHERE model = ${model} AND field IN (${field}, '')`,
  );
  return {
    total: rows.find((row) => row.field === '')?.n ?? 0,
    counts: new Map(rows.filter((row) => row.field !== '').map(({ state, n }) => [state, n])),
  };
}

/** Selects the stored states that a field has ever had. */
export function everyState(model: string, field: string): Fragment {
  return sql`SELECT state FROM ${STATE_COUNTS} WHERE model = ${model} AND field = ${field}`;
}
