// A decimal field's state is stored as it was written, so one value can be several states.
import { usualDecimal } from '../../../core/values/casts';
import type { Category } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { anyOf, type Fragment, isIn, sql } from '../../dialects/fragment';
import { everyState } from './queries';

/** A column holds one of these decimals, however either is written. */
export function isAnyDecimal(column: Fragment, values: readonly string[]): Fragment {
  const decimals = values.flatMap((value) => usualDecimal(value) ?? []);
  // Both sides come to a sign and digits with a point, and no zero at either end.
  const bare = sql`CASE WHEN ${column} LIKE '-%' THEN '-' ELSE '' END
    || rtrim(ltrim(${column}, '-0') || CASE WHEN ${column} LIKE '%.%' THEN '' ELSE '.' END, '0')`;
  const wanted = decimals.flatMap((text) =>
    text === '0' ? ['.', '-.'] : text.includes('.') ? text.replace(/^(-?)0/, '$1') : `${text}.`,
  );
  // A number that is very small or very large has an exponent.
  const asNumbers = decimals.flatMap((text) => (usualDecimal(String(+text)) === text ? String(+text) : []));
  return anyOf([isIn(sql`(${bare})`, wanted), isIn(column, [...values, ...asNumbers])]);
}

/** The ways in which a field has ever held these decimals. */
export async function decimalsHeld(
  database: Database,
  model: Category,
  field: string,
  values: readonly string[],
): Promise<string[]> {
  const [rows = []] = await database.scan<{ state: string }>([
    sql`SELECT DISTINCT state FROM (${everyState(model, field)}) held WHERE ${isAnyDecimal(sql`state`, values)}`,
  ]);
  return rows.map(({ state }) => state);
}
