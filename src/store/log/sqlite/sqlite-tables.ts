import { invalidRequest, messageOf } from '../../../core/values/errors';
import type { Json } from '../../../core/values/json';
import { categoryOf, EVERY_TENANT } from '../../../core/values/tenants';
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
  type RowName,
  type RowRead,
  rowRefusal,
  type RowUpdate,
  type TableKey,
} from '../application-tables';
import { PAGE_BYTES } from '../log';
import { type Captured, isPassed } from '../outside-changes';
import type { TableOutline } from '../table-outline';
import { SqliteOutside } from './sqlite-outside';
import { hasIndexOn, refusingConstraint, uniqueKeysOf } from './table-constraints';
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

  rows(table: TableKey, { columns, tenant, from }: RowQuery): Promise<Row[]> {
    const id = quoteName(table.id);
    const owner = table.tenant === undefined ? 'NULL' : `CAST(${quoteName(table.tenant)} AS TEXT)`;
    const whose = isOfTenant(table, tenant);
    const select = (where: string) =>
      this.connection
        .prepare<unknown[]>(
          `SELECT CAST(${id} AS TEXT), ${owner}, ${columns.map(quoteName).join(', ')} FROM ${nameOf(table)}
           WHERE ${isLive(table)} AND ${whose.sql} AND ${where}`,
        )
        .raw()
        .safeIntegers();
    const rowOf = ([key, owned, ...values]: unknown[]): Row => ({
      id: String(key),
      tenant: typeof owned === 'string' ? owned : undefined,
      values: values.map(asJson),
      held: false,
    });
    return this.connection.transaction('DEFERRED', () => {
      if ('ids' in from)
        return from.ids
          .flatMap((each) => select(matching(id)).all(...whose.params, ...spellings(each)))
          .map(rowOf);
      const order = this.pagingOrder(table, tenant);
      const after = from.after ? follows({ table, ...from.after }, order) : { sql: '1', params: [] };
      const found = select(
        `${after.sql} AND ${id} IS NOT NULL ORDER BY ${order.map(quoteName).join(', ')} LIMIT ?`,
      ).iterate(...whose.params, ...after.params, from.limit);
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

  /** The rows of all tenants are read in the order that an index has. */
  private pagingOrder({ name, id, tenant: column }: TableKey, tenant: RowQuery['tenant']): string[] {
    if (column === undefined || tenant !== EVERY_TENANT) return [id];
    return hasIndexOn(this.connection, withoutSchema(name), [column, id]) ? [column, id] : [id, column];
  }

  mayHideRows(): Promise<boolean> {
    return Promise.resolve(false);
  }

  count(table: TableKey, tenant: string | undefined): Promise<number> {
    const whose = isOfTenant(table, tenant);
    const sql = `SELECT count(*) FROM ${nameOf(table)} WHERE ${isLive(table)} AND ${whose.sql}`;
    return this.connection.attempt(
      () =>
        this.connection
          .prepare<number>(sql)
          .pluck()
          .get(...whose.params) ?? 0,
    );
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
  isAsExpected(update: RowUpdate): boolean {
    const { table, id, tenant, expected, captured } = update;
    if (this.capturedNow(update)?.some((change) => !isPassed(change, captured))) return false;
    const [row, another] = this.cellsNow({ table, id, tenant, columns: expected.map(([column]) => column) });
    return !another && !!row && expected.every(([, values], n) => values.includes(row[n]?.text ?? null));
  }

  /** Runs inside the log's transaction. `OR ABORT` keeps a constraint from replacing another row, or undoing more. */
  update(row: RowUpdate): void {
    const { table, id, tenant, values, data = [], touch } = row;
    if (values.length + data.length === 0) return;
    const { sql, params } = isRow(row);
    const where = `WHERE ${sql}`;
    const sets = [...values, ...data].map(([column]) => `${quoteName(column)} = ?`);
    if (touch) sets.push(touching(table, touch[0]));
    const areSet = values.map(([column]) => `${quoteName(column)} IS ?`);
    const texts = values.map(([, value]) => value);
    const update = () =>
      this.connection
        .prepare(`UPDATE OR ABORT ${nameOf(table)} SET ${sets.join(', ')} ${where}`)
        .run(
          ...texts,
          ...data.map(([, value]) => asParameter(value)),
          ...(touch ? [touch[1], withoutSchema(table.name), touch[0]] : []),
          ...params,
        );
    const kept = this.refusing(row, () => {
      if (table.outside) this.outside.asOwnUpdate(categoryOf(table.outside.model, tenant), id, update);
      else update();
      return this.connection
        .prepare(`SELECT 1 FROM ${nameOf(table)} ${[where, ...areSet].join(' AND ')}`)
        .get(...params, ...texts);
    });
    if (!kept) throw rowRefusal([row], NOT_KEPT);
  }

  private capturedNow({ table: { outside }, id, tenant }: RowName): Captured[] | undefined {
    return outside?.mode === 'record' ? this.outside.ofNow(categoryOf(outside.model, tenant), id) : undefined;
  }

  private cellsNow(key: RowKey): Cell[][] {
    const { table, columns } = key;
    const { sql, params } = isRow(key);
    const select = `SELECT ${['1', ...columns.map(quoteName)].join(', ')} FROM ${nameOf(table)} WHERE ${isLive(table)} AND ${sql}`;
    return this.refusing(key, () =>
      this.connection
        .prepare<unknown[]>(select)
        .raw()
        .safeIntegers()
        .all(...params),
    ).map(([, ...values]) =>
      values.map(asJson).map((value) => ({ value, text: value === null ? null : String(value) })),
    );
  }

  /** What the application's constraints, triggers or changes of the table cause is the command's refusal. */
  private refusing<T>(row: RowName, work: () => T): T {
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

/**
 * SQLite has no type for times. So one is written as the cell has it: in seconds, in milliseconds, or as either text. A null
 * cell follows the table's first rows, or else the column's type. It takes the time, and the names of the table and the column.
 */
function touching(table: TableKey, column: string): string {
  const cell = quoteName(column);
  return `${cell} = (SELECT CASE
    WHEN typeof(form) = 'integer' THEN CAST(round(unixepoch(touched, 'subsec') * 1000) AS INTEGER) / iif(form < 1e11, 1000, 1)
    WHEN substr(form, 11, 1) = ' ' THEN strftime('%Y-%m-%d %H:%M:%f', touched) ELSE touched END
    FROM (SELECT ? AS touched, coalesce(${nameOf(table)}.${cell},
      (SELECT other FROM (SELECT t.${cell} AS other FROM ${nameOf(table)} t LIMIT 1000) WHERE other IS NOT NULL),
      (SELECT 0 FROM pragma_table_info(?) c WHERE c.name = ? AND c.type LIKE '%int%')) AS form))`;
}

function asParameter(value: Json): string | number | bigint | null {
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return BigInt(Number(value));
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : value;
}

/** Only the text that the column itself would give names a row: "042" is another entity than "42", and has none. */
const matching = (id: string) => `${id} IN (?, ?) AND CAST(${id} AS TEXT) = ? COLLATE BINARY`;

interface Condition {
  sql: string;
  params: (string | bigint)[];
}

function isRow({ table, id, tenant }: RowName): Condition {
  const named = { sql: matching(quoteName(table.id)), params: spellings(id) };
  if (table.tenant === undefined) return named;
  if (tenant === undefined) return { sql: '0', params: [] };
  return {
    sql: `${named.sql} AND ${matching(quoteName(table.tenant))}`,
    params: [...named.params, ...spellings(tenant)],
  };
}

/** For the `tenant` of a `RowQuery`. */
function isOfTenant({ tenant: column }: TableKey, tenant: RowQuery['tenant']): Condition {
  if (column === undefined || tenant === undefined)
    return { sql: column === undefined ? '1' : '0', params: [] };
  if (tenant === null || tenant === EVERY_TENANT)
    return { sql: `${quoteName(column)} IS ${tenant === null ? '' : 'NOT '}NULL`, params: [] };
  return { sql: matching(quoteName(column)), params: spellings(tenant) };
}

/** The row is found again, so that its key is compared as whatever it is stored as. */
function follows(row: RowName, order: string[]): Condition {
  const { sql, params } = isRow(row);
  const stored = order.map(
    (column) => `coalesce((SELECT ${quoteName(column)} FROM ${nameOf(row.table)} WHERE ${sql}), ?)`,
  );
  const textIn = (column: string) => (column === row.table.id ? row.id : (row.tenant ?? ''));
  return {
    sql: `(${order.map(quoteName).join(', ')}) > (${stored.join(', ')})`,
    params: order.flatMap((column) => [...params, spellings(textIn(column))[1]]),
  };
}

/** A column with no declared type finds an integer only by an integer. */
function spellings(id: string): [string, string | bigint, string] {
  return [id, /^-?\d{1,18}$/.test(id) ? BigInt(id) : id, id];
}

function asJson(value: unknown): string | number | null {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (Buffer.isBuffer(value)) return value.toString('base64');
  return typeof value === 'string' || typeof value === 'number' ? value : null;
}
