import { arrayOf, PostgresConnection } from '../../dialects/postgres/connection';
import { serverErrorOf } from '../../dialects/postgres/errors';
import { PURGES } from '../holes';
import type { Removal } from '../log';
import { askFunction } from './call-function';

/** The SQLSTATE for streams that are not as they were read. */
const STALE = 'SB409';

/** It runs as its owner, so that no role needs the right to update the log. Whoever may append may call it. */
export function removalFunctionIn(schema: string): string {
  const s = `"${schema}"`;
  return `
CREATE OR REPLACE FUNCTION ${s}.remove_events(
  models text[], ids text[], positions bigint[], hashes text, bodies text, record_id text, record_hash text, record_body text
) RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
  head bigint;
  replaced integer;
BEGIN
  IF NOT has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), '${s}.events', 'INSERT') THEN
    RAISE insufficient_privilege USING MESSAGE = 'permission denied for table events';
  END IF;
  UPDATE ${s}.events e SET model = '${PURGES}', id = record_id, version = hole.version, body = hole.body
    FROM unnest(positions, string_to_array(hashes, ' '), string_to_array(bodies, E'\\n')) WITH ORDINALITY hole (position, hash, body, version)
    WHERE e.ctid = (SELECT ctid FROM ${s}.events WHERE position = hole.position) AND e.hash = hole.hash AND e.model <> '${PURGES}';
  GET DIAGNOSTICS replaced = ROW_COUNT;
  IF replaced <> cardinality(positions) THEN RAISE SQLSTATE '${STALE}'; END IF;

  -- The counter is taken last, so that appends wait only for what follows. From here on none can join these streams.
  head := ${s}.number_events() + 1;
  PERFORM FROM unnest(models, ids) stream (model, id),
    LATERAL (SELECT FROM ${s}.events e WHERE e.model = stream.model AND e.id = stream.id LIMIT 1) found;
  IF FOUND THEN RAISE SQLSTATE '${STALE}'; END IF;
  UPDATE ${s}.log_head SET position = head;
  INSERT INTO ${s}.events VALUES (head, '${PURGES}', record_id, replaced + 1, record_hash, record_body, NULL);
  RETURN head;
END $$;
`;
}

export async function removeEvents(
  connection: PostgresConnection,
  { streams, holes, record }: Removal,
): Promise<boolean> {
  try {
    await askFunction(connection, 'remove_events($1, $2, $3, $4, $5, $6, $7, $8)', [
      arrayOf(streams.map(({ model }) => model)),
      arrayOf(streams.map(({ id }) => id)),
      arrayOf(holes.map(({ position }) => Number(position))),
      holes.map(({ hash }) => hash).join(' '),
      holes.map(({ body }) => body).join('\n'),
      record.id,
      record.hash,
      record.body,
    ]);
    return true;
  } catch (error) {
    // Two processes that finish one purge can also deadlock.
    if ([STALE, '40P01'].includes(serverErrorOf(error)?.code ?? '')) return false;
    throw error;
  }
}
