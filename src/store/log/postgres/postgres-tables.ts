import { escapeLiteral } from 'pg';
import { invalidRequest, refusal } from '../../../core/values/errors';
import type { Json } from '../../../core/values/json';
import { EVERY_TENANT } from '../../../core/values/tenants';
import { StoreUnavailableError } from '../../dialects/errors';
import { OWN_TABLES } from '../../dialects/own-tables';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { serverErrorOf } from '../../dialects/postgres/errors';
import { applicationPath } from '../../dialects/postgres/schema-choice';
import {
  type ApplicationTables,
  type Cell,
  keyColumns,
  quoteName,
  type Row,
  type RowId,
  type RowName,
  type RowQuery,
  rowRefusal,
  type RowKey,
  type RowRead,
  type TableKey,
} from '../application-tables';
import { PAGE_BYTES } from '../log';
import { allCapturedIn } from '../outside-changes';
import type { TableOutline } from '../table-outline';
import { PostgresOutside } from './postgres-outside';
import {
  asId,
  asJson,
  canName,
  cellsOf,
  type Column,
  isOfTenant,
  type ResolvedTable,
  unlessDeleted,
} from './row-statements';
import { assertNotAllHidden, mayHideRows } from './row-security';
import { hasIndexOn, refusingConstraint, uniqueKeysOf } from './table-constraints';
import { outlineOf } from './table-outline';

const WHOLE_TABLES =
  'SET TRANSACTION READ ONLY; SET LOCAL enable_seqscan = on; SET LOCAL statement_timeout = 0';

export class PostgresTables implements ApplicationTables {
  readonly outside: PostgresOutside;
  private readonly known = new Map<string, ResolvedTable>();
  private readonly doubted = new Set<string>();

  /** A name means what it would to the application: we do not look in our own search path. */
  private readonly begin: string;

  constructor(private readonly connection: PostgresConnection) {
    this.begin = `BEGIN; ${applicationPath(connection.schema)}`;
    this.outside = new PostgresOutside(connection, (key) => (this.doubt(key), this.require(key)));
  }

  async columnsOf(name: string): Promise<string[] | undefined> {
    const table = await this.lookUp(name);
    return table && [...table.columns.keys()];
  }

  async objectionTo(key: TableKey, column: string, values: readonly string[]): Promise<string | undefined> {
    const table = await this.require(key);
    const sets = (values.length > 0 ? values.map(escapeLiteral) : ['NULL']).map(
      (value) =>
        `UPDATE ${table.name} SET ${quoteName(column)} = ${value} WHERE ${quoteName(key.id)} IS NULL AND false`,
    );
    try {
      return await this.connection.transaction(this.begin, async (ask) => {
        // Planning reads the values and checks our rights, and fires no trigger.
        await ask(sets.map((set) => `EXPLAIN ${set}`).join('; '));
        return refusingConstraint(ask, table, column, values);
      });
    } catch (error) {
      if (error instanceof StoreUnavailableError || !serverErrorOf(error)) throw error;
      const { message = '', routine } = serverErrorOf(error) ?? {};
      const advice = 'Add it with ALTER TYPE … ADD VALUE, or give the state a "value" that the enum has';
      return routine === 'enum_in' ? `${message}. ${advice}` : message;
    }
  }

  async uniqueKeys(key: TableKey): Promise<string[][]> {
    return uniqueKeysOf(this.connection.ask, await this.require(key));
  }

  async read(key: RowKey): Promise<RowRead> {
    const select = cellsOf(await this.require(key.table), key);
    try {
      const { rows } = await this.connection.transaction(this.begin, (ask) =>
        ask<{ rows: Cell[][]; captured: string | null }>(select),
      );
      return { rows: rows[0]?.rows ?? [], captured: allCapturedIn(rows[0]?.captured) };
    } catch (error) {
      const answer = serverErrorOf(error);
      if (!answer || error instanceof StoreUnavailableError) throw error;
      this.doubt(key.table);
      throw rowRefusal([key], answer.message);
    }
  }

  async rows(key: TableKey, { columns, tenant, from, lock, local = [] }: RowQuery): Promise<Row[]> {
    const table = await this.require(key);
    const id = `t.${quoteName(key.id)}`;
    const owner = key.tenant === undefined ? undefined : `t.${quoteName(key.tenant)}`;
    const order = await this.pagingOrder(table, key, tenant);
    const [cells, places] = [
      order.map((column) => `t.${quoteName(column)}`),
      order.map((_column, n) => `key${n}`),
    ];
    const literalsOf = (row: RowId) =>
      order.map((column) => escapeLiteral(column === key.id ? row.id : (row.tenant ?? '')));
    const wanted =
      'ids' in from
        ? `${id} IN (${['NULL', ...from.ids.filter((each) => canName(table, key.id, each)).map((each) => asId(table, key.id, escapeLiteral(each)))].join(', ')})`
        : from.after === undefined
          ? `${id} IS NOT NULL`
          : `(${cells.join(', ')}) > (${literalsOf(from.after).join(', ')}) AND ${id} IS NOT NULL`;
    const same = keyColumns(key)
      .map(quoteName)
      .map((column) => `l.${column} = t.${column}`);
    const held = lock
      ? `NOT EXISTS (SELECT FROM ${table.name} l WHERE ${same.join(' AND ')} FOR SHARE SKIP LOCKED)`
      : 'false';
    const values = columns.map((column) =>
      local.includes(column) && table.columns.get(column)?.type === 'timestamp'
        ? `to_json(t.${quoteName(column)})`
        : asJson(table, column),
    );
    const { rows } = await this.connection.transaction(`${this.begin}; SET LOCAL TimeZone = 'UTC'`, (ask) =>
      ask<{ id: string; tenant: string | null; values: string; held: boolean }>(
        `SELECT id, tenant, "values", held FROM (
           SELECT *, sum(length("values")) OVER (ORDER BY ${places.join(', ')} ROWS UNBOUNDED PRECEDING) - length("values") AS before FROM (
             SELECT ${cells.join(', ')}, ${id}::text, ${owner ?? 'NULL'}::text, to_json(ARRAY[${values.join(', ')}]::json[])::text, ${held}
             FROM ${table.name} t WHERE ${wanted} AND ${isOfTenant(table, key, tenant)}${unlessDeleted(key)}
             ORDER BY ${places.map((_place, n) => n + 1).join(', ')} LIMIT ${'ids' in from ? 'ALL' : from.limit}
           ) found (${places.join(', ')}, id, tenant, "values", held)
         ) page WHERE ${'ids' in from ? 'true' : `before < ${PAGE_BYTES}`} ORDER BY ${places.join(', ')}`,
      ),
    );
    if (rows.length === 0 && 'after' in from && !from.after)
      await this.connection.transaction(`${this.begin}; ${WHOLE_TABLES}`, (ask) =>
        assertNotAllHidden(ask, table),
      );
    return rows.map((row) => ({
      ...row,
      tenant: row.tenant ?? undefined,
      values: JSON.parse(row.values) as Json[],
    }));
  }

  /** The rows of all tenants are read in the order that an index has. */
  private async pagingOrder(
    table: ResolvedTable,
    key: TableKey,
    tenant: RowQuery['tenant'],
  ): Promise<string[]> {
    if (key.tenant === undefined || tenant !== EVERY_TENANT) return [key.id];
    const byTenant = [key.tenant, key.id];
    return (await hasIndexOn(this.connection.ask, table, byTenant)) ? byTenant : keyColumns(key);
  }

  async mayHideRows(key: TableKey): Promise<boolean> {
    return mayHideRows(this.connection.ask, await this.require(key));
  }

  async count(key: TableKey, tenant: string | undefined): Promise<number> {
    const table = await this.require(key);
    const { rows } = await this.connection.transaction(
      `${this.begin}; SET LOCAL enable_seqscan = on`,
      (ask) =>
        ask<{ count: number }>(
          `SELECT count(*) FROM ${table.name} t WHERE ${isOfTenant(table, key, tenant)}${unlessDeleted(key)}`,
        ),
    );
    return rows[0]?.count ?? 0;
  }

  /** Whether a row's tenant has any. Those that an open transaction is deleting do not count, since it may be the one that asks. */
  async hasRowsOf({ table: key, tenant }: RowName): Promise<boolean> {
    const table = await this.require(key);
    const { rows } = await this.connection.transaction(this.begin, (ask) =>
      ask(
        `SELECT FROM ${table.name} t WHERE ${isOfTenant(table, key, tenant)}${unlessDeleted(key)} LIMIT 1 FOR KEY SHARE SKIP LOCKED`,
      ),
    );
    return rows.length > 0;
  }

  async outline(name: string, column: string, mostValues: number): Promise<TableOutline> {
    const table = await this.require({ name, id: '' });
    return this.connection.transaction(`${this.begin}; ${WHOLE_TABLES}`, (ask) =>
      outlineOf(ask, table, column, mostValues),
    );
  }

  async select(sql: string, onPage: (rows: string[]) => void): Promise<void> {
    const begin = `${this.begin}; ${WHOLE_TABLES}; SET LOCAL TimeZone = 'UTC'`;
    try {
      await this.connection.transaction(begin, async (ask) => {
        const query = `SELECT to_json(answer.*)::text AS line FROM (${sql.replace(/[;\s]+$/, '')}\n) answer`;
        await ask(`DECLARE lines NO SCROLL CURSOR FOR ${query}`, []);
        for (;;) {
          const { rows } = await ask<{ line: string }>('FETCH 2000 FROM lines');
          if (rows.length === 0) return;
          // A line break can only be white space inside a json column.
          onPage(rows.map(({ line }) => line.replace(/[\r\n]/g, ' ')));
        }
      });
    } catch (error) {
      const answer = error instanceof StoreUnavailableError ? undefined : serverErrorOf(error);
      throw answer ? invalidRequest('history-sql', answer.message) : error;
    }
  }

  /** The table may have changed since it was looked up. */
  doubt({ name }: TableKey): void {
    this.doubted.add(name);
  }

  /** It asks the catalogue only the first time. */
  async find({ name }: TableKey): Promise<ResolvedTable | undefined> {
    return (this.doubted.has(name) ? undefined : this.known.get(name)) ?? this.lookUp(name);
  }

  async require(key: TableKey): Promise<ResolvedTable> {
    const table = await this.find(key);
    if (table) return table;
    throw refusal('table_conflict', `There is no table ${key.name}.`);
  }

  private async lookUp(name: string): Promise<ResolvedTable | undefined> {
    const dot = name.indexOf('.');
    const qualified = dot > 0 ? `${quoteName(name.slice(0, dot))}.${quoteName(name.slice(dot + 1))}` : null;
    const { rows } = await this.connection.transaction(this.begin, (ask) =>
      ask<Column & { oid: string; schema: string; table: string; column: string; isPartitioned: boolean }>(
        `SELECT c.oid::text, n.nspname AS schema, c.relname AS table, a.attname AS column, a.attnum AS place, base.typname AS type,
           t.oid::text AS "typeId", format('%s.%I', base.typnamespace::regnamespace, base.typname) AS "cast",
           base.typcategory IN ('S', 'E') OR base.typname IN ('int2', 'int4', 'int8', 'json') AS "comparesAsText",
           base.typcategory IN ('S', 'E') AS "isText", c.relkind = 'p' AS "isPartitioned"
         FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
         JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
         JOIN pg_type t ON t.oid = a.atttypid JOIN pg_type base ON base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
         WHERE c.oid = coalesce(to_regclass($1), to_regclass($2)) AND c.relkind IN ('r', 'p') ORDER BY a.attnum`,
        [qualified, quoteName(name)],
      ),
    );
    const [first] = rows;
    const isOurs = first?.schema === this.connection.schema && OWN_TABLES.test(first.table);
    if (!first || isOurs || first.schema === 'pg_catalog') return undefined;
    const table = {
      name: `${quoteName(first.schema)}.${quoteName(first.table)}`,
      oid: first.oid,
      columns: new Map(rows.map((row): [string, Column] => [row.column, row])),
      isPartitioned: first.isPartitioned,
      storeSchema: this.connection.schema,
    };
    this.known.set(name, table);
    this.doubted.delete(name);
    return table;
  }
}
