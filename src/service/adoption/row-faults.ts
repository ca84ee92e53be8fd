import { type ErrorCode, StatebookError } from '../../core/values/errors';

const MOST_LISTED = 20;

/** The rows that stand in the way of a job on a whole table. */
export class RowFaults {
  private readonly rows: { id: string; code: ErrorCode; message: string }[] = [];
  private count = 0;

  constructor(private readonly table: { name: string; id?: string }) {}

  add(id: string, { code, message }: StatebookError): void {
    if (this.count++ < MOST_LISTED) this.rows.push({ id, code, message });
  }

  assertNone(job: 'adopted' | 'reconciled'): void {
    const { rows, count, table } = this;
    if (!rows[0]) return;
    const lines = rows.map(({ id, message }) => `  ${table.id ?? 'id'} ${id}: ${message}`);
    if (count > rows.length) lines.push(`  and ${count - rows.length} more`);
    const summary = `${count} of the rows of ${table.name} cannot be ${job}, so none was. Correct them, or the definition:`;
    throw new StatebookError(rows[0].code, [summary, ...lines].join('\n'), { count, rows });
  }
}
