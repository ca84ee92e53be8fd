import { escapeLiteral } from 'pg';
import { refusal } from '../../../core/values/errors';
import type { Json } from '../../../core/values/json';
import { SEPARATOR } from '../../../core/values/tenants';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import {
  quoteName,
  type RowKey,
  type RowName,
  type RowRead,
  type RowUpdate,
  type TableKey,
  uncheckedIn,
} from '../application-tables';
import { allCapturedIn } from '../outside-changes';
import { appendFunction, readFunction } from './joined-functions';
import type { PostgresTables } from './postgres-tables';
import { seesNoRowOfTenant } from './row-security';
import {
  asJson,
  canBeRow,
  capturedOf,
  isRow,
  type NameSql,
  type ResolvedTable,
  updateSql,
} from './row-statements';
import { storeFunction } from './stored-functions';

/** How the functions' arguments name a row. */
const GIVEN: NameSql = { id: '$1', tenant: `substr($3, strpos($3, '${SEPARATOR}') + 1)` };

/** A function to call, with what follows its usual arguments. */
export interface Callee {
  name: string;
  more: (string | boolean)[];
}

/** Picks the function that reads or appends for an entity, together with its row. */
export class JoinedRows {
  private readonly callees = new WeakMap<ResolvedTable, Map<string, Promise<Callee>>>();

  constructor(
    private readonly connection: PostgresConnection,
    private readonly tables: PostgresTables,
  ) {}

  async reader(key: RowKey | undefined, locking: boolean): Promise<Callee> {
    const { schema } = this.connection;
    const general = (select: string, isPartitioned: boolean) =>
      this.general('joined_read', select, isPartitioned);
    if (!key) return general('', false);
    const table = await this.tables.require(key.table);
    return this.once(
      table,
      ['read', locking, canBeRow(table, key), ...traitsOf(key.table), key.columns],
      async () => {
        const select = selectCells(table, key, locking);
        const name = await storeFunction(this.connection, readFunction(schema, select, table.isPartitioned));
        return name ? { name, more: [] } : general(select, table.isPartitioned);
      },
    );
  }

  /** With `checks`, the append is stale if the row is not as expected. Without, that fails the transaction. */
  async appender(row: RowUpdate | undefined, checks: boolean): Promise<Callee> {
    if (!row) return this.general('joined_append', '', '');
    const table = await this.tables.require(row.table);
    const columns = [row.expected, row.values, uncheckedIn(row)].map((pairs) =>
      pairs.map(([column]) => column),
    );
    return this.once(table, ['append', checks, ...traitsOf(row.table), columns], async () => {
      const [check, update] = [checks ? selectHolds(table, row) : '', updateCells(table, row)];
      const name = await storeFunction(
        this.connection,
        appendFunction(this.connection.schema, check, update),
      );
      return name ? { name, more: [] } : this.general('joined_append', check, update);
    });
  }

  /** Selects the row that has the id `$1` and the tenant `$2` as JSON, with whatever columns it has by now. */
  async wholeRow(name: RowName): Promise<string> {
    const table = await this.tables.require(name.table);
    const exact = [...table.columns]
      .filter(([, { type }]) => ['int8', 'numeric', 'timestamp'].includes(type))
      .map(([column]) => ` || jsonb_build_object(${escapeLiteral(column)}, ${asJson(table, column)})`);
    const row = canBeRow(table, name)
      ? isRow(table, name.table, { id: 'given.id', tenant: 'given.tenant' })
      : 'false';
    return `SELECT (SELECT (to_jsonb(t.*)${exact.join('')})::text FROM ${table.name} t WHERE ${row} LIMIT 1) AS answer
      FROM (SELECT $1::text AS id, $2::text AS tenant) given`;
  }

  /** `holds` asks a condition in the application's transaction. */
  async isTenantHidden(row: RowName, holds: (condition: string) => Promise<boolean>): Promise<boolean> {
    const table = await this.tables.find(row.table);
    if (!table || !(await seesNoRowOfTenant(holds, table, row))) return false;
    return this.tables.hasRowsOf(row);
  }

  /** Reads what `selectCells` gives. */
  async cellsIn(answer: string, key: RowKey): Promise<RowRead> {
    const table = await this.tables.require(key.table);
    const [cells = '', captured] = answer.split('\t');
    const rows = JSON.parse(cells) as (string | null)[][] | null;
    if (!rows) {
      throw refusal(
        'table_conflict',
        `The model is bound to ${table.name}, but under this transaction's search path, "${key.table.name}" is another table. Give each such table a store of its own, or write the schema into the definition's table name.`,
      );
    }
    const read = rows.map((texts) =>
      key.columns.map((column, n) => {
        const [text = null, json, type] = texts.slice(3 * n);
        // It may have been given another type since it was looked up.
        if (type !== table.columns.get(column)?.typeId) this.tables.doubt(key.table);
        return { text, value: json ? (JSON.parse(json) as Json) : text };
      }),
    );
    return { rows: read, captured: allCapturedIn(captured) };
  }

  /** After a statement has failed, nothing that is known of the table is trusted, not even that its functions are there. */
  doubt(table: TableKey): void {
    this.tables.doubt(table);
  }

  private general(name: string, ...more: Callee['more']): Callee {
    const { schema } = this.connection;
    return { name: `"${schema}".${name}`, more: [schema, ...more] };
  }

  private once(table: ResolvedTable, kind: unknown[], make: () => Promise<Callee>): Promise<Callee> {
    const key = JSON.stringify(kind);
    const known = this.callees.get(table) ?? new Map<string, Promise<Callee>>();
    let callee = known.get(key);
    if (!callee) {
      this.callees.set(table, known.set(key, (callee = make())));
      callee.catch(() => known.delete(key));
    }
    return callee;
  }
}

/** The list that the statements of an append take: what each column is expected to hold, and then the new values. */
export function textsOf(row: RowUpdate): (string | null)[] {
  const values = [...row.values, ...uncheckedIn(row)];
  return [...row.expected.map(([, [text = null]]) => text), ...values.map(([, text]) => text)];
}

/** What a table's statements depend on, beside its columns. */
function traitsOf({ id, tenant, deleted, outside }: TableKey): (string | undefined)[] {
  return [id, tenant, deleted, outside?.mode, outside?.model];
}

/** A JSON list of the rows that have the id, with three texts for each column. It is null if the search path names another table. After a tab follow the row's captured changes. */
function selectCells(table: ResolvedTable, name: RowKey, locking: boolean): string {
  const { table: key, columns } = name;
  const cells = columns.map((column) => {
    const cell = `t.${quoteName(column)}`;
    const json = table.columns.get(column)?.isText
      ? 'NULL'
      : `translate(${asJson(table, column)}::text, E'\\n', ' ')`;
    return `${cell}::text, ${json}, pg_typeof(${cell})::oid::text`;
  });
  const row = canBeRow(table, name) ? isRow(table, key, GIVEN) : 'false';
  const list = `array_to_json(ARRAY(SELECT ARRAY[${cells.join(', ')}] FROM ${table.name} t WHERE ${row} ${locking ? 'FOR NO KEY UPDATE' : ''}))::text`;
  const captured = capturedOf(table, key, GIVEN);
  const rows = captured ? `concat(${list}, chr(9), ${captured})` : list;
  if (key.name.includes('.')) return `SELECT ${rows}`;
  const isAnother = `to_regclass(${escapeLiteral(quoteName(key.name))}) <> ${escapeLiteral(table.name)}::regclass`;
  return `SELECT CASE WHEN ${isAnother} THEN 'null' ELSE ${rows} END`;
}

function isAsRead(table: ResolvedTable, { table: key, expected }: RowUpdate): string {
  const same = expected.map(
    ([column], n) => `t.${quoteName(column)}::text COLLATE "C" IS NOT DISTINCT FROM $2[${n + 1}]`,
  );
  return [isRow(table, key, GIVEN), ...same].join(' AND ');
}

function selectHolds(table: ResolvedTable, row: RowUpdate): string {
  return `SELECT EXISTS (SELECT FROM ${table.name} t WHERE ${isAsRead(table, row)})`;
}

/** Returns whether the row has the new values, which a trigger may prevent. Empty if no column changes. */
function updateCells(table: ResolvedTable, row: RowUpdate): string {
  const cells = [...row.values, ...uncheckedIn(row)].map(([column], n) => {
    const { cast, comparesAsText } = table.columns.get(column) ?? {};
    const [name, value] = [quoteName(column), `$2[${row.expected.length + n + 1}]::${cast}`];
    const as = comparesAsText ? '::text' : '';
    return { set: `${name} = ${value}`, isSet: `t.${name}${as} IS NOT DISTINCT FROM ${value}${as}` };
  });
  const kept = cells.slice(0, row.values.length).map(({ isSet }) => isSet);
  return updateSql(
    table,
    row.table,
    cells.map(({ set }) => set),
    isAsRead(table, row),
    kept,
  );
}
