import { type ErrorCode, StatebookError } from '../../core/values/errors';
import { withTenant } from '../../core/values/tenants';
import type { RowId } from '../../store/log/application-tables';

const MOST_LISTED = 20;

interface Table {
  name: string;
  id?: string;
  tenant?: string;
}

/** A row as a message names it. */
export function rowLabel(table: Table, { id, tenant }: { id: string; tenant?: string }): string {
  return `${tenant === undefined ? '' : `${table.tenant} ${tenant}, `}${table.id ?? 'id'} ${id}`;
}

/** The rows that stand in the way of a job on a whole table. */
export class RowFaults {
  private readonly rows: { id: string; tenant?: string; code: ErrorCode; message: string }[] = [];
  private count = 0;

  constructor(private readonly table: Table) {}

  add({ id, tenant }: RowId, { code, message }: StatebookError): void {
    if (this.count++ < MOST_LISTED) this.rows.push(withTenant({ id, code, message }, tenant));
  }

  assertNone(job: 'adopted' | 'reconciled'): void {
    const { rows, count, table } = this;
    if (!rows[0]) return;
    const lines = rows.map((row) => `  ${rowLabel(table, row)}: ${row.message}`);
    if (count > rows.length) lines.push(`  and ${count - rows.length} more`);
    const summary = `${count} of the rows of ${table.name} cannot be ${job}, so none was. Correct them, or the definition:`;
    throw new StatebookError(rows[0].code, [summary, ...lines].join('\n'), { count, rows });
  }
}
