import { escapeLiteral } from 'pg';
import { quoteName, type RowKey, type RowUpdate } from '../application-tables';

/** One of the application's tables, as the catalogue describes it. */
export interface ResolvedTable {
  /** Quoted, with its schema. */
  name: string;
  columns: Map<string, Column>;
  /** A row may move to another partition while someone waits for its lock. */
  isPartitioned: boolean;
}

export interface Column {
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

const INTEGERS = ['int2', 'int4', 'int8'];

// Values are literals with no type, so that PostgreSQL reads each as its column's.

/** Selects `cells`, a JSON list of `Cell`s, from each row that has the id. */
export function cellsOf(table: ResolvedTable, key: RowKey): string {
  const cells = key.columns.map(
    (column) => `json_build_object('value', ${asJson(table, column)}, 'text', t.${quoteName(column)}::text)`,
  );
  return `SELECT json_build_array(${cells.join(', ')}) AS cells FROM ${table.name} t WHERE ${isRowOf(table, key)}`;
}

/** Selects, from each row that has the id, whether it holds what is expected. A locking clause may follow. */
export function probeOf(table: ResolvedTable, update: RowUpdate): string {
  const conditions = update.expected.map(
    ([column, values]) => `(${values.map((value) => holds(table, column, value)).join(' OR ')})`,
  );
  return `SELECT ${['true', ...conditions].join(' AND ')} FROM ${table.name} t WHERE ${isRowOf(table, update)}`;
}

/** Returns whether the row has the new values, which a trigger may prevent. Empty if no column changes. */
export function updateOf(table: ResolvedTable, update: RowUpdate): string {
  const { values } = update;
  if (values.length === 0) return '';
  const sets = values.map(
    ([column, value]) => `${quoteName(column)} = ${value === null ? 'NULL' : escapeLiteral(value)}`,
  );
  const isSet = values.map(([column, value]) => holds(table, column, value));
  return `UPDATE ${table.name} t SET ${sets.join(', ')} WHERE ${isRowOf(table, update)} RETURNING ${isSet.join(' AND ')}`;
}

function holds(table: ResolvedTable, column: string, value: string | null): string {
  const cell = `t.${quoteName(column)}`;
  if (value === null) return `${cell} IS NULL`;
  return `${table.columns.get(column)?.comparesAsText ? `${cell}::text COLLATE "C"` : cell} = ${escapeLiteral(value)}`;
}

function isRowOf(table: ResolvedTable, { table: key, id }: Omit<RowKey, 'columns'>): string {
  return canName(table, key.id, id) ? isRow(table, key.id, escapeLiteral(id)) : 'false';
}

/** Only the text that the column itself gives names a row. So "042" has none, nor has "AB" where a row has "ab". */
export function isRow(table: ResolvedTable, column: string, id: string): string {
  const cell = `t.${quoteName(column)}`;
  return `${cell} = ${asId(table, column, id)} AND ${cell}::text COLLATE "C" = ${id}`;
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

/** A column of the row `t`. Numbers that a double could not hold travel as text. */
export function asJson({ columns }: ResolvedTable, column: string): string {
  const [value, type] = [`t.${quoteName(column)}`, columns.get(column)?.type];
  if (type === 'timestamp') return `to_json(${value} AT TIME ZONE 'UTC')`;
  if (type === 'int8')
    return `CASE WHEN abs(${value}::numeric) < 2 ^ 53 THEN to_json(${value}) ELSE to_json(${value}::text) END`;
  return type === 'numeric' || type === 'bpchar' ? `to_json(${value}::text)` : `to_json(${value})`;
}
