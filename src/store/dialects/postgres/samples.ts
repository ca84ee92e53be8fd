import { escapeIdentifier } from 'pg';
import type { PostgresConnection } from './connection';

/** The tables of which `pg_stats` shows values, and that our role may analyze. `filler` is a row for each. */
const SAMPLED = `
  SELECT c.relname AS name, (
    SELECT format('(%s) VALUES (%s)', string_agg(quote_ident(attname), ', '), string_agg('''0''', ', '))
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND attnotnull AND attidentity = '') AS filler
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE n.nspname = $1 AND c.relkind = 'r' AND pg_has_role(c.relowner, 'USAGE')
    AND EXISTS (SELECT FROM pg_stats WHERE schemaname = n.nspname AND tablename = c.relname)`;

/**
 * The planner's statistics keep sample values, also of rows that have been deleted since. This takes new samples. One that
 * `isBrief` reads a few hundred rows and waits for nobody, which suits a table that is only read by its key.
 */
export async function resample(
  connection: PostgresConnection,
  isWanted: (table: string) => boolean,
  { isBrief = false } = {},
): Promise<void> {
  const { rows } = await connection.ask<{ name: string; filler: string }>(SAMPLED, [connection.schema]);
  for (const { name, filler } of rows.filter((row) => isWanted(row.name))) {
    const table = escapeIdentifier(name);
    const analyze = isBrief
      ? `SET LOCAL default_statistics_target = 1; ANALYZE (SKIP_LOCKED) ${table}`
      : `ANALYZE ${table}`;
    await connection.transaction('BEGIN', async (ask) => {
      if ((await ask(`SELECT FROM ${table} LIMIT 1`)).rows.length > 0) return void (await ask(analyze));
      // An empty table would keep its samples, so it gets a row that nobody else sees.
      const added = await ask<{ ctid: string }>(`INSERT INTO ${table} ${filler} RETURNING ctid`);
      await ask(`${analyze}; DELETE FROM ${table} WHERE ctid = '${added.rows[0]?.ctid}'`);
    });
  }
}
