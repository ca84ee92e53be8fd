import type { Table, Value } from './database';

const LONGEST_CHAIN = 32;

/** A piece of SQL with its parameters. */
export class Fragment {
  constructor(
    readonly sql: string,
    readonly params: readonly Value[] = [],
  ) {}
}

/** Writes SQL in which each value becomes a parameter, a list becomes `?, ?, ?`, and a fragment or a table is set in. */
export function sql(
  texts: TemplateStringsArray,
  ...parts: (Fragment | Table | Value | readonly Value[])[]
): Fragment {
  const fragments = parts.map((part) => {
    if (part instanceof Fragment) return part;
    if (typeof part === 'object' && part !== null && 'columns' in part) return raw(part);
    const values = typeof part === 'object' && part !== null ? part : [part];
    return new Fragment(values.map(() => '?').join(', '), values);
  });
  return new Fragment(
    texts.reduce((whole, text, i) => whole + (fragments[i - 1]?.sql ?? '') + text),
    fragments.flatMap(({ params }) => params),
  );
}

/** SQL that we wrote, such as a table's name. Never a caller's text. */
export function raw(text: string | { name: string }): Fragment {
  return new Fragment(typeof text === 'string' ? text : text.name);
}

export function joined(parts: readonly Fragment[], separator: string): Fragment {
  return new Fragment(
    parts.map((part) => part.sql).join(separator),
    parts.flatMap(({ params }) => params),
  );
}

export function allOf(conditions: readonly (Fragment | false | undefined)[]): Fragment {
  const given = conditions.filter((condition) => condition instanceof Fragment);
  return given.length > 0 ? chained(given, ' AND ') : sql`1 = 1`;
}

export function anyOf(conditions: readonly Fragment[]): Fragment {
  return conditions.length > 0 ? chained(conditions, ' OR ') : sql`1 = 0`;
}

/** Each link of a chain is a level of the expression, of which SQLite takes 1,000. So a long one is halved. */
function chained(parts: readonly Fragment[], operator: string): Fragment {
  if (parts.length <= LONGEST_CHAIN) return sql`(${joined(parts, operator)})`;
  const half = parts.length >> 1;
  return chained([chained(parts.slice(0, half), operator), chained(parts.slice(half), operator)], operator);
}

export function isIn(column: Fragment, values: readonly Value[]): Fragment {
  return values.length > 0 ? sql`${column} IN (${values})` : sql`1 = 0`;
}

/** The rows of several queries, each of which may have an order and a limit of its own. */
export function unionOf(queries: readonly Fragment[], { distinct = false } = {}): Fragment {
  return joined(
    queries.map((query) => sql`SELECT * FROM (${query}) part`),
    distinct ? ' UNION ' : ' UNION ALL ',
  );
}
