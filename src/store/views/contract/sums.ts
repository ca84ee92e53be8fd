import type { Value, Write } from '../../dialects/database';
import type { ViewTable } from './view';

/** What a batch adds to a table of sums. Each row is written once, however often it is added to. */
export class Sums {
  private readonly rows = new Map<string, Value[]>();

  /** `summed` are the table's last columns. */
  constructor(
    private readonly table: ViewTable,
    private readonly summed: readonly string[],
  ) {}

  /** Roughly the heap that it takes. */
  get weight(): number {
    return 250 * this.rows.size;
  }

  add(row: Value[]): void {
    const key = row.slice(0, this.table.key.length).join('\0');
    const sum = this.rows.get(key);
    if (!sum) return void this.rows.set(key, row);
    for (let n = row.length - this.summed.length; n < row.length; n++)
      sum[n] = Number(sum[n]) + Number(row[n]);
  }

  write(): Write {
    return { kind: 'put', table: this.table, rows: [...this.rows.values()], add: this.summed };
  }
}
