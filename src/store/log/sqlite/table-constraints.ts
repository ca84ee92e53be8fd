import type Sqlite from 'better-sqlite3';
import { messageOf } from '../../../core/values/errors';
import { codeOf, type SqliteConnection } from '../../dialects/sqlite/connection';
import { scratchDatabase } from '../../dialects/sqlite/scratch';
import { quoteName } from '../application-tables';

/** Says how the table refuses one of these values in the column, whatever the rest of the row holds. */
export function refusingConstraint(
  connection: SqliteConnection,
  table: string,
  column: string,
  values: readonly string[],
): string | undefined {
  const creation = connection
    .prepare<string>('SELECT sql FROM sqlite_schema WHERE name = ?')
    .pluck()
    .get(table);
  const copy = scratchDatabase();
  try {
    const columns = standIn(copy, table, creation ?? '');
    for (const value of values) {
      const complaint = columns && complaintAbout(copy, table, columns, column, value);
      if (complaint) return `${JSON.stringify(value)} is refused: ${complaint}`;
    }
  } finally {
    copy.close();
  }
  return refusingForeignKey(connection, table, column, values);
}

/** Makes a copy of the table with one row, and returns its columns. Undefined if that takes the application's own functions. */
function standIn(copy: Sqlite.Database, table: string, creation: string): string[] | undefined {
  try {
    copy.exec(`PRAGMA foreign_keys = OFF; PRAGMA ignore_check_constraints = ON; ${creation}`);
    const columns = copy
      .prepare<[string], { name: string; type: string }>('SELECT name, type FROM pragma_table_info(?)')
      .all(table);
    const row = columns.map(({ type }) => (/^blob$/i.test(type) ? `x''` : '1'));
    copy.exec(`INSERT INTO ${quoteName(table)} VALUES (${row.join(', ')})`);
    return columns.map(({ name }) => name);
  } catch (error) {
    if (codeOf(error) === 'SQLITE_ERROR') return undefined;
    throw error;
  }
}

/** An update runs only the checks that read a column which it sets. That tells which columns a check reads. */
function complaintAbout(
  copy: Sqlite.Database,
  table: string,
  columns: string[],
  column: string,
  value: string,
) {
  const update = (checks: 'checked' | 'unchecked', set: string, ...params: string[]) => {
    copy.exec(`PRAGMA ignore_check_constraints = ${checks === 'checked' ? 'OFF' : 'ON'}`);
    try {
      return void copy.prepare(`UPDATE OR FAIL ${quoteName(table)} SET ${set}`).run(...params);
    } catch (error) {
      if (codeOf(error).startsWith('SQLITE_CONSTRAINT')) return messageOf(error);
      throw error;
    }
  };
  const set = `${quoteName(column)} = ?`;
  const wrongType = update('unchecked', set, value);
  const complaint = wrongType ?? update('checked', set, value);
  const others = columns.filter((name) => name !== column).map(quoteName);
  const dependsOnOthers =
    complaint && others.some((name) => update('checked', `${name} = ${name}`) === complaint);
  return dependsOnOthers ? undefined : complaint;
}

function refusingForeignKey(
  connection: SqliteConnection,
  table: string,
  column: string,
  values: readonly string[],
) {
  const keys = connection
    .prepare<{ parent: string; key: string | null }>(
      `SELECT f."table" AS parent, coalesce(f."to", (SELECT name FROM pragma_table_info(f."table") WHERE pk = 1)) AS key
       FROM pragma_foreign_key_list(?) f GROUP BY f.id HAVING count(*) = 1 AND f."from" = ?`,
    )
    .all(table, column);
  for (const { parent, key } of keys) {
    if (key === null) continue;
    const find = connection.prepare(`SELECT 1 FROM ${quoteName(parent)} WHERE ${quoteName(key)} = ?`);
    const absent = values.find((value) => !find.get(value));
    if (absent !== undefined) return `the foreign key to ${parent} refuses ${JSON.stringify(absent)}`;
  }
  return undefined;
}

/** The columns of each unique key. */
export function uniqueKeysOf(connection: SqliteConnection, table: string): string[][] {
  return connection
    .prepare<string>(
      `SELECT json_group_array(name) FROM pragma_table_info(:table) WHERE pk > 0 UNION ALL
       SELECT (SELECT json_group_array(name) FROM pragma_index_info(i.name)) FROM pragma_index_list(:table) i
       WHERE i."unique" AND NOT i.partial`,
    )
    .pluck()
    .all({ table })
    .map((names) => JSON.parse(names) as string[]);
}

/** Whether an index starts with these columns. */
export function hasIndexOn(connection: SqliteConnection, table: string, columns: string[]): boolean {
  return connection
    .prepare<string>(
      `SELECT (SELECT json_group_array(name) FROM pragma_index_info(i.name)) FROM pragma_index_list(?) i WHERE NOT i.partial`,
    )
    .pluck()
    .all(table)
    .some((names) => columns.every((column, n) => (JSON.parse(names) as string[])[n] === column));
}
