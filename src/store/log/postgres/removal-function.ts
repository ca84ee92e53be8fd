import { PURGES } from '../holes';

/** The SQLSTATE for streams that are not as they were read. */
export const STALE = 'SB409';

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
