import { escapeLiteral } from 'pg';
import { EVERY_TENANT, SEPARATOR } from '../../../core/values/tenants';
import {
  quoteName,
  type RowKey,
  type RowName,
  type RowUpdate,
  type TableKey,
  uncheckedIn,
} from '../application-tables';

/** One of the application's tables, as the catalogue describes it. */
export interface ResolvedTable {
  /** Quoted, with its schema. */
  name: string;
  oid: string;
  columns: Map<string, Column>;
  /** A row may move to another partition while someone waits for its lock. */
  isPartitioned: boolean;
  /** Statebook's own. */
  storeSchema: string;
}

export interface Column {
  /** It outlasts a change of the column's name. */
  place: number;
  /** Under any domain. */
  type: string;
  /** The column's own type, by its number and as a cast spells it. */
  typeId: string;
  cast: string;
  /** Its values are equal only if their text is. */
  comparesAsText: boolean;
  /** Its text is its value. */
  isText: boolean;
}

/** The setting that is on while Statebook updates a row that has a trigger of ours. */
export const OWN_UPDATE = 'statebook.updating';

/** The SQL for the texts that name a row. */
export interface NameSql {
  id: string;
  tenant: string;
}

const INTEGERS = ['int2', 'int4', 'int8'];

// Values are literals with no type, so that PostgreSQL reads each as its column's.

/** Selects `rows`, with a list of `Cell`s for each that has the id, and `captured`. */
export function cellsOf(table: ResolvedTable, key: RowKey): string {
  const cells = key.columns.map(
    (column) => `json_build_object('value', ${asJson(table, column)}, 'text', t.${quoteName(column)}::text)`,
  );
  return `SELECT to_json(ARRAY(SELECT json_build_array(${cells.join(', ')}) FROM ${table.name} t WHERE ${isRowOf(table, key)})) AS rows,
    ${capturedOf(table, key.table, literalsOf(key)) ?? 'NULL'} AS captured`;
}

/** An expression for the row's changes in the queue, as JSON, or null. Undefined unless the table records them. */
export function capturedOf(
  table: ResolvedTable,
  key: TableKey,
  { id, tenant }: NameSql,
  mark = { seq: 0, at: 0 },
) {
  if (key.outside?.mode !== 'record') return undefined;
  return `"${table.storeSchema}".captured_after(${categorySql(key.outside.model, key, tenant)}, ${id}, ${mark.seq}, ${mark.at})`;
}

/** The category of a row's entity. It is null if the row should have a tenant and has none. */
export function categorySql(model: string, key: TableKey, tenant: string): string {
  return key.tenant === undefined
    ? escapeLiteral(model)
    : `pg_catalog.textcat(${escapeLiteral(model + SEPARATOR)}, ${tenant})`;
}

/** An update, which returns whether all of `kept` hold. A trigger's WHEN is asked between its WHERE and its RETURNING. */
export function updateSql(
  table: ResolvedTable,
  key: TableKey,
  sets: string[],
  where: string,
  kept: string[],
): string {
  if (sets.length === 0) return '';
  const marking = (value: string) => `set_config('${OWN_UPDATE}', '${value}', true) = '${value}'`;
  // The planner asks conditions in any order. Without the CASE, a row that is only scanned would leave the setting on.
  const [rows, checks] = key.outside
    ? [`${where} AND CASE WHEN ${where} THEN ${marking('on')} END`, [marking(''), ...kept]]
    : [where, kept];
  return `UPDATE ${table.name} t SET ${sets.join(', ')} WHERE ${rows}
    RETURNING ${checks.join(' AND ') || 'true'}`;
}

/** A condition on the row `t`, to follow another. */
export function unlessDeleted({ deleted }: TableKey): string {
  return deleted === undefined ? '' : ` AND t.${quoteName(deleted)} IS NULL`;
}

/** Selects, from each row that has the id, whether it holds what is expected. A locking clause may follow. */
export function probeOf(table: ResolvedTable, update: RowUpdate): string {
  const conditions = update.expected.map(
    ([column, values]) => `(${values.map((value) => holds(table, column, value)).join(' OR ')})`,
  );
  const captured = capturedOf(table, update.table, literalsOf(update), update.captured);
  if (captured) conditions.push(`${captured} IS NULL`);
  return `SELECT ${['true', ...conditions].join(' AND ')} FROM ${table.name} t WHERE ${isRowOf(table, update)}`;
}

/** Returns whether the row has the new values, which a trigger may prevent. Empty if no column changes. */
export function updateOf(table: ResolvedTable, update: RowUpdate): string {
  const { values } = update;
  const sets = [...values, ...uncheckedIn(update)].map(
    ([column, value]) => `${quoteName(column)} = ${value === null ? 'NULL' : escapeLiteral(value)}`,
  );
  const isSet = values.map(([column, value]) => holds(table, column, value));
  return updateSql(table, update.table, sets, isRowOf(table, update), isSet);
}

function holds(table: ResolvedTable, column: string, value: string | null): string {
  const cell = `t.${quoteName(column)}`;
  if (value === null) return `${cell} IS NULL`;
  return `${table.columns.get(column)?.comparesAsText ? `${cell}::text COLLATE "C"` : cell} = ${escapeLiteral(value)}`;
}

function literalsOf({ id, tenant }: RowName): NameSql {
  return { id: escapeLiteral(id), tenant: tenant === undefined ? 'NULL' : escapeLiteral(tenant) };
}

function isRowOf(table: ResolvedTable, row: RowName): string {
  return canBeRow(table, row) ? isRow(table, row.table, literalsOf(row)) : 'false';
}

export function isRow(table: ResolvedTable, key: TableKey, { id, tenant }: NameSql): string {
  const whose = key.tenant === undefined ? '' : ` AND ${isNamed(table, key.tenant, tenant)}`;
  return `${isNamed(table, key.id, id)}${whose}${unlessDeleted(key)}`;
}

/** Only the text that the column itself gives names a row. So "042" has none, nor has "AB" where a row has "ab". */
function isNamed(table: ResolvedTable, column: string, text: string): string {
  const cell = `t.${quoteName(column)}`;
  return `${cell} = ${asId(table, column, text)} AND ${cell}::text COLLATE "C" = ${text}`;
}

/** A condition on the row `t`, for the `tenant` of a `RowQuery`. */
export function isOfTenant(table: ResolvedTable, key: TableKey, tenant: string | null | undefined): string {
  if (key.tenant === undefined) return 'true';
  if (tenant === null || tenant === EVERY_TENANT)
    return `t.${quoteName(key.tenant)} IS ${tenant === null ? '' : 'NOT '}NULL`;
  return tenant !== undefined && canName(table, key.tenant, tenant)
    ? isNamed(table, key.tenant, escapeLiteral(tenant))
    : 'false';
}

export function canBeRow(table: ResolvedTable, { table: key, id, tenant }: RowName): boolean {
  return (
    canName(table, key.id, id) &&
    (key.tenant === undefined || (tenant !== undefined && canName(table, key.tenant, tenant)))
  );
}

/** Every integer is read as a large one, so that it does not matter when the column is widened. */
export function asId({ columns }: ResolvedTable, column: string, id: string): string {
  const { type = '', cast = 'text' } = columns.get(column) ?? {};
  return `${id}::${INTEGERS.includes(type) ? 'int8' : type === 'uuid' ? type : cast}`;
}

/** False for an id that the column's type would fail to read. */
export function canName({ columns }: ResolvedTable, column: string, id: string): boolean {
  const type = columns.get(column)?.type ?? '';
  if (type === 'uuid') return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id);
  if (type === 'numeric') return /^-?\d+(\.\d+)?$/.test(id);
  return !INTEGERS.includes(type) || (/^-?\d+$/.test(id) && BigInt.asIntN(64, BigInt(id)) === BigInt(id));
}

/** A column of a row. Numbers that a double could not hold travel as text. */
export function asJson({ columns }: ResolvedTable, column: string, row = 't'): string {
  const [value, type] = [`${row}.${quoteName(column)}`, columns.get(column)?.type];
  // A trigger runs this under the writer's search path.
  const [json, text] = [`pg_catalog.to_json(${value})`, `pg_catalog.to_json(${value}::pg_catalog.text)`];
  if (type === 'timestamp') return `pg_catalog.to_json(${value} AT TIME ZONE 'UTC')`;
  if (type === 'int8')
    return `CASE WHEN pg_catalog.abs(${value}::numeric) OPERATOR(pg_catalog.<) ${2 ** 53} THEN ${json} ELSE ${text} END`;
  return type === 'numeric' || type === 'bpchar' ? text : json;
}
