// The log's functions name their schema, and `ALTER SCHEMA … RENAME` does not rewrite them. They would go on writing to
// whichever store has the old name. So they note the schema that they were made for, and no call runs them in another.

import type { Ask } from '../../dialects/postgres/pool';

/** What a call answers in their place. */
export const MOVED = 'moved';

const bodyFor = (schema: string) => `SELECT '${schema}'::text`;

/** It is immutable, so a prepared call pays for it once. Renaming a schema discards all plans. */
export function madeFor(schema: string): string {
  return `CREATE OR REPLACE FUNCTION "${schema}".made_for() RETURNS text LANGUAGE sql IMMUTABLE AS $$${bodyFor(schema)}$$;`;
}

export async function areMadeFor(schema: string, ask: Ask): Promise<boolean> {
  const { rowCount } = await ask(
    `SELECT FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
     WHERE nspname = $1 AND proname = 'made_for' AND prosrc = $2`,
    [schema, bodyFor(schema)],
  );
  return rowCount !== 0;
}
