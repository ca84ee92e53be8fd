import { invalidRequest, messageOf } from '../../../core/values/errors';
import type { Json } from '../../../core/values/json';
import { OWN_TABLES } from '../../dialects/own-tables';
import { codeOf, type SqliteConnection } from '../../dialects/sqlite/connection';
import {
  type ApplicationTables,
  type Cell,
  NOT_KEPT,
  quoteName,
  type Row,
  type RowQuery,
  type RowKey,
  type RowRead,
  rowRefusal,
  type RowUpdate,
  type TableKey,
} from '../application-tables';
import { PAGE_BYTES } from '../log';
import { type Captured, isPassed } from '../outside-changes';
import type { TableOutline } from '../table-outline';
import { SqliteOutside } from './sqlite-outside';
import { refusingConstraint, uniqueKeysOf } from './table-constraints';
import { outlineOf } from './table-outline';

/** The application's tables, where they are in the store's own file. */
export class SqliteTables implements ApplicationTables {
  readonly outside: SqliteOutside;

  constructor(private readonly connection: SqliteConnection) {
    this.outside = new SqliteOutside(connection);
  }

  columnsOf(name: string): Promise<string[] | undefined> {
    return this.connection.attempt(() => {
      const columns = this.connection
        .prepare<string>(
          `SELECT c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table' AND t.name = ?`,
        )
        .pluck()
        .all(withoutSchema(name));
      return columns.length > 0 && !OWN_TABLES.test(withoutSchema(name)) ? columns : undefined;
    });
  }

  objectionTo({ name }: TableKey, column: string, values: readonly string[]): Promise<string | undefined> {
    return this.connection.attempt(() =>
      refusingConstraint(this.connection, withoutSchema(name), column, values),
    );
  }

  uniqueKeys({ name }: TableKey): Promise<string[][]> {
    return this.connection.attempt(() => uniqueKeysOf(this.connection, withoutSchema(name)));
  }

  read(key: RowKey): Promise<RowRead> {
    const read = () => ({ rows: this.cellsNow(key), captured: this.capturedNow(key) });
    return key.table.outside ? this.connection.transaction('DEFERRED', read) : this.connection.attempt(read);
  }

  rows(table: TableKey, { columns, from }: RowQuery): Promise<Row[]> {
    const id = quoteName(table.id);
    const select = (where: string) =>
      this.connection
        .prepare<unknown[]>(
          `SELECT CAST(${id} AS TEXT), ${columns.map(quoteName).join(', ')} FROM ${nameOf(table)} WHERE ${isLive(table)} AND ${where}`,
        )
        .raw()
        .safeIntegers();
    const rowOf = ([key, ...values]: unknown[]): Row => ({
      id: String(key),
      values: values.map(asJson),
      held: false,
    });
    return this.connection.transaction('DEFERRED', () => {
      if ('ids' in from)
        return from.ids.flatMap((each) => select(matching(id)).all(...spellings(each))).map(rowOf);
      // The last row is found again, so that its id is compared as whatever it is stored as.
      const found =
        from.after === undefined
          ? select(`${id} IS NOT NULL ORDER BY ${id} LIMIT ?`).iterate(from.limit)
          : select(
              `${id} > coalesce((SELECT ${id} FROM ${nameOf(table)} WHERE ${matching(id)}), ?) ORDER BY ${id} LIMIT ?`,
            ).iterate(...spellings(from.after), spellings(from.after)[1], from.limit);
      const rows: Row[] = [];
      let bytes = 0;
      for (const values of found) {
        rows.push(rowOf(values));
        for (const value of values) bytes += typeof value === 'string' ? value.length : 8;
        if (bytes > PAGE_BYTES) break;
      }
      return rows;
    });
  }

  count(table: TableKey): Promise<number> {
    const sql = `SELECT count(*) FROM ${nameOf(table)} WHERE ${isLive(table)}`;
    return this.connection.attempt(() => this.connection.prepare<number>(sql).pluck().get() ?? 0);
  }

  outline(name: string, column: string, mostValues: number): Promise<TableOutline> {
    return this.connection.attempt(() => outlineOf(this.connection, withoutSchema(name), column, mostValues));
  }

  select(sql: string, onPage: (rows: string[]) => void): Promise<void> {
    return this.connection.attempt(() => {
      const page: string[] = [];
      try {
        // Only a query can stand in brackets.
        const query = this.connection.prepare<object>(`SELECT * FROM (${sql.replace(/[;\s]+$/, '')}\n)`);
        for (const row of query.safeIntegers().iterate()) {
          const cells = Object.entries(row).map(([name, value]) => [name, asJson(value)]);
          if (page.push(JSON.stringify(Object.fromEntries(cells))) === 2000) onPage(page.splice(0));
        }
      } catch (error) {
        throw codeOf(error) === 'SQLITE_ERROR' || error instanceof RangeError
          ? invalidRequest('history-sql', messageOf(error))
          : error;
      }
      if (page.length > 0) onPage(page);
    });
  }

  /** Runs inside the log's transaction. */
  isAsExpected({ table, id, expected, captured }: RowUpdate): boolean {
    if (this.capturedNow({ table, id })?.some((change) => !isPassed(change, captured))) return false;
    const [row, another] = this.cellsNow({ table, id, columns: expected.map(([column]) => column) });
    return !another && !!row && expected.every(([, values], n) => values.includes(row[n]?.text ?? null));
  }

  /** Runs inside the log's transaction. `OR ABORT` keeps a constraint from replacing another row, or undoing more. */
  update(row: RowUpdate): void {
    const { table, id, values, data = [], touch } = row;
    if (values.length + data.length === 0) return;
    const where = `WHERE ${matching(quoteName(table.id))}`;
    const sets = [...values, ...data].map(([column]) => `${quoteName(column)} = ?`);
    if (touch) sets.push(touching(quoteName(touch[0])));
    const areSet = values.map(([column]) => `${quoteName(column)} IS ?`);
    const texts = values.map(([, value]) => value);
    const update = () =>
      this.connection
        .prepare(`UPDATE OR ABORT ${nameOf(table)} SET ${sets.join(', ')} ${where}`)
        .run(
          ...texts,
          ...data.map(([, value]) => asParameter(value)),
          ...(touch?.slice(1) ?? []),
          ...spellings(id),
        );
    const kept = this.refusing(row, () => {
      if (table.outside) this.outside.asOwnUpdate(table.outside.model, id, update);
      else update();
      return this.connection
        .prepare(`SELECT 1 FROM ${nameOf(table)} ${[where, ...areSet].join(' AND ')}`)
        .get(...spellings(id), ...texts);
    });
    if (!kept) throw rowRefusal([row], NOT_KEPT);
  }

  private capturedNow({ table: { outside }, id }: Omit<RowKey, 'columns'>): Captured[] | undefined {
    return outside?.mode === 'record' ? this.outside.ofNow(outside.model, id) : undefined;
  }

  private cellsNow(key: RowKey): Cell[][] {
    const { table, id, columns } = key;
    const select = `SELECT ${['1', ...columns.map(quoteName)].join(', ')} FROM ${nameOf(table)} WHERE ${isLive(table)} AND ${matching(quoteName(table.id))}`;
    return this.refusing(key, () =>
      this.connection
        .prepare<unknown[]>(select)
        .raw()
        .safeIntegers()
        .all(...spellings(id)),
    ).map(([, ...values]) =>
      values.map(asJson).map((value) => ({ value, text: value === null ? null : String(value) })),
    );
  }

  /** What the application's constraints, triggers or changes of the table cause is the command's refusal. */
  private refusing<T>(row: Omit<RowKey, 'columns'>, work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (/^SQLITE_(CONSTRAINT|ERROR|MISMATCH)/.test(codeOf(error)))
        throw rowRefusal([row], messageOf(error));
      throw error;
    }
  }
}

const withoutSchema = (name: string) => name.replace(/^main\./, '');
const nameOf = ({ name }: TableKey) => quoteName(withoutSchema(name));
const isLive = ({ deleted }: TableKey) => (deleted === undefined ? '1' : `${quoteName(deleted)} IS NULL`);

/** SQLite has no type for times. So one is written as the cell has it: in seconds, in milliseconds, or as either text. */
const touching = (cell: string) => `${cell} = (SELECT CASE
  WHEN typeof(${cell}) = 'integer' THEN CAST(round(unixepoch(touched, 'subsec') * 1000) AS INTEGER) / iif(${cell} < 1e11, 1000, 1)
  WHEN substr(${cell}, 11, 1) = ' ' THEN strftime('%Y-%m-%d %H:%M:%f', touched) ELSE touched END FROM (SELECT ? AS touched))`;

function asParameter(value: Json): string | number | bigint | null {
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return BigInt(Number(value));
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : value;
}

/** Only the text that the column itself would give names a row: "042" is another entity than "42", and has none. */
const matching = (id: string) => `${id} IN (?, ?) AND CAST(${id} AS TEXT) = ? COLLATE BINARY`;

/** A column with no declared type finds an integer only by an integer. */
function spellings(id: string): [string, string | bigint, string] {
  return [id, /^-?\d{1,18}$/.test(id) ? BigInt(id) : id, id];
}

function asJson(value: unknown): string | number | null {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (Buffer.isBuffer(value)) return value.toString('base64');
  return typeof value === 'string' || typeof value === 'number' ? value : null;
}
