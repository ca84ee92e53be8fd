import type { SqliteConnection } from '../../dialects/sqlite/connection';
import { quoteName } from '../application-tables';
import { itemsIn, type TableOutline } from '../table-outline';

/** A check of the form `column IN (…)`. SQLite keeps a table's checks only as the text that made it. */
const LISTED = /CHECK\s*\(+\s*["`[]?(\w+)["`\]]?\s+IN\s*\(((?:'(?:[^']|'')*'|[^')])*)\)/gi;

export function outlineOf(
  connection: SqliteConnection,
  table: string,
  column: string,
  most: number,
): TableOutline {
  const columns = connection
    .prepare<{ name: string; type: string; dflt_value: string | null; pk: number }>(
      'SELECT * FROM pragma_table_info(?)',
    )
    .all(table);
  const creation =
    connection.prepare<string>('SELECT sql FROM sqlite_schema WHERE name = ?').pluck().get(table) ?? '';
  const listed = [...creation.matchAll(LISTED)].flatMap(([, name, list = '']) =>
    name === column ? itemsIn(list) : [],
  );
  const cell = quoteName(column);
  const held = connection
    .prepare<string>(
      `SELECT DISTINCT CAST(${cell} AS TEXT) FROM ${quoteName(table)} WHERE ${cell} IS NOT NULL ORDER BY 1 LIMIT ?`,
    )
    .pluck()
    .all(most + 1);
  const own = columns.find(({ name }) => name === column);
  return {
    // Any column may hold a time.
    columns: columns.map(({ name }) => ({ name, isTime: true })),
    primaryKey: columns.filter(({ pk }) => pk > 0).map(({ name }) => name),
    values: [...new Set([...listed, ...held])],
    isInteger: /int/i.test(own?.type ?? ''),
    defaultSql: own?.dflt_value ?? null,
  };
}
