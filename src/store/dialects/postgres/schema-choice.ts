import { StoreSetupError } from '../errors';
import { OWN_TABLES } from '../own-tables';
import type { Ask } from './pool';

export const DEFAULT_SCHEMA = 'statebook';
/** For where a schema of the usual name would hide the application's tables. */
const SPARE_SCHEMA = 'statebook_store';

/** Only Statebook makes such a table. A schema may hold a log, read models, or just a vault that was restored. */
const IS_MARK = `relname ~ '^(log_head|read_([0-9a-f]{8}_)?(checkpoint|tallies|path_tree))$' OR relname = 'vault' AND ARRAY(
  SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum) = '{id,secret}'`;

/**
 * The schema that a URL means. A store that is there is always found. A new one is kept apart from the application's
 * tables: Prisma's URLs name `public`, and a role's search path begins with the schema that has the role's name.
 */
export async function chooseSchema(
  ask: Ask,
  named: string | undefined,
): Promise<{ schema: string; isUsed: boolean }> {
  const isOurChoice = named === undefined || named === 'public';
  const candidates = isOurChoice ? [named ?? DEFAULT_SCHEMA, DEFAULT_SCHEMA, SPARE_SCHEMA] : [named];
  const { rows } = await ask<{ schema: string; name: string; marks: boolean }>(
    `SELECT nspname AS schema, relname AS name, ${IS_MARK} AS marks FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
     WHERE nspname = ANY ($1) AND relkind IN ('r', 'p', 'v', 'm', 'f')`,
    [[...candidates, 'public']],
  );
  const used = candidates.find((schema) => rows.some((row) => row.schema === schema && row.marks));
  if (used !== undefined) return { schema: used, isUsed: true };

  const clashIn = (schema: string) => rows.find((row) => row.schema === schema && OWN_TABLES.test(row.name));
  const wouldHide = async () =>
    clashIn('public') &&
    !rows.some((row) => row.schema === 'public' && row.marks) &&
    (await ask('SELECT FROM pg_roles WHERE rolname = $1', [DEFAULT_SCHEMA])).rowCount !== 0;
  const schema = !isOurChoice ? named : (await wouldHide()) ? SPARE_SCHEMA : DEFAULT_SCHEMA;
  const clash = clashIn(schema);
  if (!clash) return { schema, isUsed: false };
  throw new StoreSetupError(
    `The schema ${schema} has a table "${clash.name}", and Statebook needs that name. Give it a schema of its own with ?schema= in the URL. Nothing was changed.`,
  );
}

/**
 * Gives a transaction the search path of the application's own sessions, for its triggers and its SQL. If that has our
 * schema because the role has its name, ours goes last, so that it hides none of their tables.
 */
export function applicationPath(schema: string, verb: 'SELECT' | 'PERFORM' = 'SELECT'): string {
  return `SET LOCAL search_path TO DEFAULT; ${verb} set_config('search_path', array_to_string(ARRAY(
    SELECT quote_ident(name) FROM unnest(current_schemas(false)) WITH ORDINALITY path (name, place)
    ORDER BY name = '${schema}', place), ', '), true) WHERE current_user = '${schema}'`;
}
