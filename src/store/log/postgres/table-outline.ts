import type { Ask } from '../../dialects/postgres/pool';
import { quoteName } from '../application-tables';
import { itemsIn, type TableOutline } from '../table-outline';
import type { ResolvedTable } from './row-statements';

export async function outlineOf(
  ask: Ask,
  table: ResolvedTable,
  column: string,
  most: number,
): Promise<TableOutline> {
  const { rows } = await ask<{
    key: string[];
    labels: string[];
    checks: string[];
    defaultSql: string | null;
  }>(
    `SELECT ARRAY(SELECT k.attname::text FROM pg_index JOIN pg_attribute k ON k.attrelid = indrelid AND k.attnum = ANY (indkey)
         WHERE indrelid = a.attrelid AND indisprimary) AS key,
       ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid IN (t.oid, t.typbasetype) ORDER BY enumsortorder) AS labels,
       ARRAY(SELECT pg_get_constraintdef(oid) FROM pg_constraint
         WHERE contype = 'c' AND (conrelid = a.attrelid AND conkey = ARRAY[a.attnum] OR contypid = t.oid)) AS checks,
       (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = a.attrelid AND adnum = a.attnum) AS "defaultSql"
     FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid WHERE a.attrelid = $1::regclass AND a.attname = $2`,
    [table.name, column],
  );
  const { key = [], labels = [], checks = [], defaultSql = null } = rows[0] ?? {};
  const listed = checks.flatMap((check) => itemsIn(/= ANY \(+ARRAY\[(.*)\]/s.exec(check)?.[1] ?? ''));
  const cell = quoteName(column);
  const held = await ask<{ value: string }>(
    `SELECT ${cell}::text AS value FROM ${table.name} WHERE ${cell} IS NOT NULL GROUP BY 1 ORDER BY 1 LIMIT ${most + 1}`,
  );
  return {
    columns: [...table.columns].map(([name, { type }]) => ({
      name,
      isTime: /^(timestamp|date$)/.test(type),
    })),
    primaryKey: key,
    values: [...new Set([...labels, ...listed, ...held.rows.map(({ value }) => value)])],
    isInteger: /^int\d$/.test(table.columns.get(column)?.type ?? ''),
    defaultSql,
  };
}
