import { escapeLiteral } from 'pg';
import { refusal } from '../../../core/values/errors';
import type { Ask } from '../../dialects/postgres/pool';
import type { RowName } from '../application-tables';
import { isOfTenant, type ResolvedTable } from './row-statements';

/** Whether such a policy says which rows of the table `$1` the role reads. */
const hasPolicy = (condition: string) => `EXISTS (SELECT FROM pg_policy, unnest(polroles) role
  WHERE polrelid = $1::regclass AND polcmd IN ('*', 'r') AND (role = 0 OR pg_has_role(role, 'USAGE')) AND ${condition})`;
const SHOWS_ALL = hasPolicy(`polpermissive AND pg_get_expr(polqual, polrelid) = 'true'`);
const RESTRICTS = hasPolicy(`NOT polpermissive AND pg_get_expr(polqual, polrelid) <> 'true'`);

export async function mayHideRows(ask: Ask, { name }: ResolvedTable): Promise<boolean> {
  const sql = `SELECT WHERE row_security_active($1::regclass) AND (NOT ${SHOWS_ALL} OR ${RESTRICTS})`;
  return (await ask(sql, [name])).rows.length > 0;
}

/** Refuses a table that takes up space and shows Statebook's role no row, unless a policy shows that role every row. */
export async function assertNotAllHidden(ask: Ask, { name }: ResolvedTable): Promise<void> {
  const { rows } = await ask<{ role: string }>(
    `SELECT quote_ident(current_user) AS role WHERE row_security_active($1::regclass)
     AND EXISTS (SELECT FROM pg_class WHERE (oid = $1::regclass OR oid IN (SELECT relid FROM pg_partition_tree($1::regclass)))
       AND pg_relation_size(oid) > 0)
     AND NOT ${SHOWS_ALL}`,
    [name],
  );
  const role = rows[0]?.role;
  if (role === undefined || (await ask(`SELECT FROM ${name} LIMIT 1`)).rows.length > 0) return;
  throw refusal(
    'table_conflict',
    `Row-level security shows Statebook's role no row of ${name}. Run this as the table's owner: CREATE POLICY statebook ON ${name} TO ${role} USING (true);`,
  );
}

/** Whether policies apply to a transaction, and it sees no row of a tenant. `holds` asks it a condition. */
export async function seesNoRowOfTenant(
  holds: (condition: string) => Promise<boolean>,
  table: ResolvedTable,
  { table: key, tenant }: RowName,
): Promise<boolean> {
  if (!(await holds(`row_security_active(to_regclass(${escapeLiteral(table.name)}))`))) return false;
  return holds(`NOT EXISTS (SELECT FROM ${table.name} t WHERE ${isOfTenant(table, key, tenant)})`);
}
