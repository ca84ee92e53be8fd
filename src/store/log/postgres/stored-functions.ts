// A statement on the application's connection cannot be prepared: that may go through a pooler, and few libraries can.
// So what runs on a bound table is stored as a function, whose plans every server session keeps by itself.
import { escapeLiteral } from 'pg';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { serverErrorOf } from '../../dialects/postgres/errors';
import { sha256 } from '../codec';
import type { StoredFunction } from './joined-functions';

/** Makes the function unless it is there, and returns its name, which follows from its text. Undefined if we may not. */
export async function storeFunction(
  connection: PostgresConnection,
  { parameters, body }: StoredFunction,
): Promise<string | undefined> {
  const { schema } = connection;
  const name = `joined_${sha256(parameters + body).slice(0, 24)}`;
  const qualified = `"${schema}".${name}`;
  const found = await connection.ask(
    'SELECT FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE nspname = $1 AND proname = $2',
    [schema, name],
  );
  if (found.rowCount !== 0) return qualified;
  // It runs with its caller's rights, so anyone may call it.
  const creation = `CREATE OR REPLACE FUNCTION ${qualified}(${parameters}) RETURNS text LANGUAGE plpgsql AS ${escapeLiteral(body)};
    GRANT EXECUTE ON FUNCTION ${qualified} TO PUBLIC`;
  try {
    await connection.locked('schema', (ask) => ask(creation));
    return qualified;
  } catch (error) {
    if (serverErrorOf(error)?.code === '42501') return undefined;
    throw error;
  }
}
