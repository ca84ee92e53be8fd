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
  /** Its values are equal only if their text is. */
  comparesAsText: boolean;
}

const INTEGER_BITS = new Map([
  ['int2', 16],
  ['int4', 32],
  ['int8', 64],
]);

// Values are literals with no type, so that PostgreSQL reads each as its column's.

/** Selects `cells`, a JSON list of `Cell`s, from each row that has the id. */
export function cellsOf(table: ResolvedTable, key: RowKey): string {
  const cells = key.columns.map(
    (column) => `json_build_object('value', ${asJson(table, column)}, 'text', t.${quoteName(column)}::text)`,
  );
  return `SELECT json_build_array(${cells.join(', ')}) AS cells FROM ${table.name} t WHERE ${isRow(table, key)}`;
}

/** Selects, from each row that has the id, whether it holds what is expected. A locking clause may follow. */
export function probeOf(table: ResolvedTable, update: RowUpdate, alsoTrue = 'true'): string {
  const conditions = update.expected.map(
    ([column, values]) => `(${values.map((value) => holds(table, column, value)).join(' OR ')})`,
  );
  return `SELECT ${[alsoTrue, ...conditions].join(' AND ')} FROM ${table.name} t WHERE ${isRow(table, update)}`;
}

/** Returns whether the row has the new values, which a trigger may prevent. Empty if no column changes. */
export function updateOf(table: ResolvedTable, update: RowUpdate): string {
  const { values } = update;
  if (values.length === 0) return '';
  const sets = values.map(
    ([column, value]) => `${quoteName(column)} = ${value === null ? 'NULL' : escapeLiteral(value)}`,
  );
  const isSet = values.map(([column, value]) => holds(table, column, value));
  return `UPDATE ${table.name} t SET ${sets.join(', ')} WHERE ${isRow(table, update)} RETURNING ${isSet.join(' AND ')}`;
}

function holds(table: ResolvedTable, column: string, value: string | null): string {
  const cell = `t.${quoteName(column)}`;
  if (value === null) return `${cell} IS NULL`;
  return `${table.columns.get(column)?.comparesAsText ? `${cell}::text COLLATE "C"` : cell} = ${escapeLiteral(value)}`;
}

/** Only the text that the column itself gives names a row. So "042" has none, nor has "AB" where a row has "ab". */
function isRow(table: ResolvedTable, { table: key, id }: Omit<RowKey, 'columns'>): string {
  if (!canName(table, key.id, id)) return 'false';
  const [cell, literal] = [`t.${quoteName(key.id)}`, escapeLiteral(id)];
  return `${cell} = ${literal} AND ${cell}::text COLLATE "C" = ${literal}`;
}

/** False for an id that the column's type would fail to read. */
export function canName({ columns }: ResolvedTable, column: string, id: string): boolean {
  const type = columns.get(column)?.type ?? '';
  if (type === 'uuid') return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id);
  if (type === 'numeric') return /^-?\d+(\.\d+)?$/.test(id);
  const bits = INTEGER_BITS.get(type);
  return bits === undefined || (/^-?\d+$/.test(id) && BigInt.asIntN(bits, BigInt(id)) === BigInt(id));
}

/** A column of the row `t`. Numbers that a double could not hold travel as text. */
export function asJson({ columns }: ResolvedTable, column: string): string {
  const [value, type] = [`t.${quoteName(column)}`, columns.get(column)?.type];
  if (type === 'timestamp') return `to_json(${value} AT TIME ZONE 'UTC')`;
  if (type === 'int8')
    return `CASE WHEN abs(${value}::numeric) < 2 ^ 53 THEN to_json(${value}) ELSE to_json(${value}::text) END`;
  return type === 'numeric' || type === 'bpchar' ? `to_json(${value}::text)` : `to_json(${value})`;
}
