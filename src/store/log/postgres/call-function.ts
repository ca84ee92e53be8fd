import { StoreUnavailableError } from '../../dialects/errors';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { migrate } from './migrations';
import { MOVED } from './schema-bound';

/**
 * Sends a statement that calls the log's functions, through `send`, which returns its column `answer`. If they were made
 * for a schema of another name, they are first made again.
 */
export async function inOwnSchema(
  connection: PostgresConnection,
  sql: string,
  send: (sql: string) => Promise<string | undefined>,
): Promise<string | undefined> {
  let answer = await send(sql);
  if (answer === MOVED) {
    await migrate(connection);
    // An open transaction learns of new functions only when it next locks a table that it has not used.
    answer = await send(`${sql} FROM (SELECT FROM pg_catalog.pg_am LIMIT 1) unused`);
  }
  if (answer === MOVED)
    throw new StoreUnavailableError(`the schema ${connection.schema} has just been renamed`);
  return answer;
}

/** Calls one of the log's functions on a connection of our own. */
export function askFunction(connection: PostgresConnection, call: string, params: readonly unknown[]) {
  const { schema } = connection;
  const sql = `SELECT CASE "${schema}".made_for() WHEN '${schema}' THEN "${schema}".${call}::text ELSE '${MOVED}' END AS answer`;
  const send = async (text: string) =>
    (await connection.ask<{ answer: string }>(text, params)).rows[0]?.answer;
  return inOwnSchema(connection, sql, send);
}
