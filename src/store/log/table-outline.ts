/** What a first definition can be written from. */
export interface TableOutline {
  columns: { name: string; isTime: boolean }[];
  primaryKey: string[];
  /** The values that the column's type or a check lists, then those that rows hold. One more than was asked for, at most. */
  values: string[];
  isInteger: boolean;
  /** The column's default, as SQL. */
  defaultSql: string | null;
}

/** The quoted texts in a piece of SQL. */
export function literalsIn(sql: string): string[] {
  return [...sql.matchAll(/'((?:[^']|'')*)'/g)].map(([, text = '']) => text.replaceAll("''", "'"));
}

/** The items of a list of texts or of integers. */
export function itemsIn(list: string): string[] {
  return list.includes("'") ? literalsIn(list) : (list.match(/-?\d+/g) ?? []);
}
