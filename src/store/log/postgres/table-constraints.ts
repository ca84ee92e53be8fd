import { escapeLiteral } from 'pg';
import { isRecord } from '../../../core/values/json';
import type { Ask } from '../../dialects/postgres/pool';
import { quoteName } from '../application-tables';
import type { ResolvedTable } from './row-statements';

/** A condition on a row. `alone` says that it reads no column but the one that is asked about. */
interface Constraint {
  name: string;
  condition: string;
  alone: boolean;
}

const COLUMN = 'SELECT attnum FROM pg_attribute WHERE attrelid = $1::regclass AND attname = $2';

/** Checks, foreign keys that we may read, and the bounds of partitions. */
const CONSTRAINTS = `
  SELECT 'the constraint ' || quote_ident(conname) AS name, pg_get_expr(conbin, conrelid) AS condition, cardinality(conkey) = 1 AS alone
  FROM pg_constraint WHERE conrelid = $1::regclass AND contype = 'c' AND (${COLUMN}) = ANY (conkey)
  UNION ALL
  SELECT 'the foreign key ' || quote_ident(conname),
    format('EXISTS (SELECT FROM %s other WHERE other.%I = t.%I)', confrelid::regclass, a.attname, $2), true
  FROM pg_constraint JOIN pg_attribute a ON a.attrelid = confrelid AND a.attnum = confkey[1]
  WHERE conrelid = $1::regclass AND contype = 'f' AND conparentid = 0 AND conkey = ARRAY(${COLUMN})
    AND has_table_privilege(confrelid, 'SELECT') AND NOT row_security_active(confrelid)
  UNION ALL
  SELECT 'every partition', string_agg(coalesce(pg_get_partition_constraintdef(inhrelid), 'true'), ' OR '), false
  FROM pg_partitioned_table JOIN pg_inherits ON inhparent = partrelid
  WHERE partrelid = $1::regclass AND (${COLUMN}) = ANY (partattrs) HAVING count(*) > 0`;

/** Names a constraint that refuses one of these values in the column, whatever the rest of the row holds. */
export async function refusingConstraint(
  ask: Ask,
  table: ResolvedTable,
  column: string,
  values: readonly string[],
): Promise<string | undefined> {
  const constraints = await ask<Constraint>(CONSTRAINTS, [table.name, column]);
  const types = await ask<{ type: string }>(
    'SELECT format_type(atttypid, atttypmod) AS type FROM pg_attribute WHERE attrelid = $1::regclass AND attname = $2',
    [table.name, column],
  );
  const others = [...table.columns.keys()].filter((name) => name !== column).map(quoteName);
  for (const value of values) {
    // The cast runs a domain's own checks.
    const cell = `${escapeLiteral(value)}::${types.rows[0]?.type} AS ${quoteName(column)}`;
    await ask(`SELECT ${cell}`);
    const anyRow = `SELECT ${[cell, ...others].join(', ')} FROM json_populate_recordset(NULL::${table.name}, '[]')`;
    for (const { name, condition, alone } of constraints.rows) {
      const isRefused = alone
        ? (await ask(`SELECT FROM (SELECT ${cell}) t WHERE (${condition}) IS FALSE`)).rowCount !== 0
        : await findsNothing(ask, `SELECT FROM (${anyRow}) t WHERE (${condition}) IS NOT FALSE`);
      if (isRefused) return `${name} refuses ${JSON.stringify(value)}`;
    }
  }
  return undefined;
}

/** Whether the planner can tell that a query finds no row, without looking at any. */
async function findsNothing(ask: Ask, query: string): Promise<boolean> {
  const { rows } = await ask<{ 'QUERY PLAN': { Plan: unknown }[] }>(`EXPLAIN (FORMAT JSON) ${query}`);
  const plan = rows[0]?.['QUERY PLAN'][0]?.Plan;
  return isRecord(plan) && plan['One-Time Filter'] === 'false';
}

/** The columns of each unique key. Those of the partitioning are left out, since every key must have them. */
export async function uniqueKeysOf(ask: Ask, table: ResolvedTable): Promise<string[][]> {
  const { rows } = await ask<{ columns: string[] }>(
    `SELECT ARRAY(
       SELECT attname::text FROM pg_attribute WHERE attrelid = indrelid AND attnum = ANY (indkey[:indnkeyatts - 1])
         AND NOT EXISTS (SELECT FROM pg_partitioned_table p JOIN pg_class c ON c.oid = p.partrelid
           WHERE p.partrelid = indrelid AND attnum = ANY (p.partattrs) AND NOT c.relrowsecurity)
       ORDER BY attnum) AS columns
     FROM pg_index WHERE indrelid = $1::regclass AND indisunique AND indpred IS NULL`,
    [table.name],
  );
  return rows.map(({ columns }) => columns);
}

/** Whether an index starts with these columns. */
export async function hasIndexOn(ask: Ask, table: ResolvedTable, columns: string[]): Promise<boolean> {
  const places = columns.map((column, n) => `indkey[${n}] = ${table.columns.get(column)?.place ?? 0}`);
  const { rows } = await ask(
    `SELECT FROM pg_index WHERE indrelid = $1::regclass AND indpred IS NULL AND ${places.join(' AND ')}`,
    [table.name],
  );
  return rows.length > 0;
}
