import { applicationPath } from '../../dialects/postgres/schema-choice';
import { NOT_KEPT } from '../application-tables';
import { joinedFunctionsIn } from './joined-functions';
import { streamLock } from './locks';
import { queueFunctionIn } from './outside-trigger';
import { removalFunctionIn } from './removal-function';

/** Advisory locks live in shared memory, so one commit tries no more than these. The unique index guards the rest. */
const MOST_LOCKS = 256;

/** The SQLSTATE for a row that Statebook's role can see and may not update. */
export const ROW_HIDDEN = 'SB404';

/** What an append will wait under the counter, for an index entry or for whatever a trigger touches. */
const BRIEFLY = '20ms';

/**
 * How events get in. Positions come from the one row of `log_head`, which is locked until the commit, so they have no
 * gaps and appear in order.
 *
 * Every name is qualified, because the application's session has its own search path, which its triggers rely on.
 */
export function functionsIn(schema: string): string {
  const s = `"${schema}"`;
  return `
CREATE OR REPLACE FUNCTION ${s}.number_events() RETURNS bigint LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
  DECLARE
    head bigint;
    added bigint;
  BEGIN
    SELECT position INTO head FROM ${s}.log_head FOR UPDATE;
    -- A transaction that followed another on one stream waited for it, so its last number is the later one.
    UPDATE ${s}.events e SET position = head + waiting.place FROM (
      SELECT position, row_number() OVER (ORDER BY last DESC, position DESC) AS place
      FROM (SELECT position, min(position) OVER (PARTITION BY txid) AS last FROM ${s}.events WHERE position < 0) w
    ) waiting WHERE e.position = waiting.position AND e.position < 0;
    GET DIAGNOSTICS added = ROW_COUNT;
    IF added > 0 THEN UPDATE ${s}.log_head SET position = head + added; END IF;
    RETURN head + added;
  END $$;

-- The first five arrays list the streams to check, each for a unit; a precondition is a unit with no events.
-- "needs" has each unit's precondition. Returns the head before, the units that are busy, and all that were left out.
CREATE OR REPLACE FUNCTION ${s}.append_group(
  models text[], ids text[], versions integer[], previous text[], units integer[], needs integer[],
  streams integer[], event_versions integer[], hashes text, bodies text,
  row_units integer[], row_probes text[], row_updates text[], together boolean
) RETURNS text LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
  DECLARE
    patience text := current_setting('lock_timeout');
    head bigint;
    busy integer[];
    left_out integer[];
    stale integer[] := '{}';
    holds boolean;
    matched bigint;
    added integer;
  BEGIN
    busy := ARRAY(
      SELECT unit FROM unnest(models[:${MOST_LOCKS}], ids[:${MOST_LOCKS}], units[:${MOST_LOCKS}]) s (model, id, unit)
      WHERE NOT pg_try_advisory_xact_lock_shared(${streamLock(schema, 'model', 'id')}));
    IF row_units <> '{}' THEN
      ${applicationPath(schema, 'PERFORM')};
      SET LOCAL lock_timeout = '${BRIEFLY}';
      FOR n IN 1 .. cardinality(row_units) LOOP
        CONTINUE WHEN row_probes[n] IS NULL;
        EXECUTE row_probes[n] || ' FOR NO KEY UPDATE SKIP LOCKED' INTO holds;
        GET DIAGNOSTICS matched = ROW_COUNT;
        IF matched = 0 THEN
          BEGIN
            EXECUTE row_probes[n] || ' FOR NO KEY UPDATE NOWAIT' INTO holds;
            GET DIAGNOSTICS matched = ROW_COUNT;
          EXCEPTION WHEN lock_not_available THEN
            busy := busy || row_units[n];
            CONTINUE;
          END;
        END IF;
        IF matched = 0 THEN
          EXECUTE row_probes[n] INTO holds;
          IF holds THEN RAISE SQLSTATE '${ROW_HIDDEN}'; END IF;
        END IF;
        IF matched <> 1 OR holds IS NOT TRUE THEN stale := stale || row_units[n]; END IF;
      END LOOP;
      PERFORM set_config('lock_timeout', patience, true);
    END IF;
    IF busy <> '{}' AND busy @> ARRAY(SELECT n FROM generate_subscripts(needs, 1) n) THEN
      RETURN concat_ws('/', 0, array_to_string(busy, ' '), array_to_string(busy, ' '));
    END IF;

    BEGIN
      LOCK TABLE ${s}.events IN ROW EXCLUSIVE MODE;
      IF EXISTS (SELECT FROM ${s}.events WHERE position < 0) THEN PERFORM ${s}.number_events(); END IF;
      UPDATE ${s}.log_head SET position = position + cardinality(streams)
        RETURNING position - cardinality(streams) INTO head;
    EXCEPTION WHEN lock_not_available THEN
      RAISE query_canceled USING MESSAGE = 'the log is locked';
    END;
    SET LOCAL lock_timeout = '${BRIEFLY}';

    left_out := busy || stale || ARRAY(
      SELECT s.unit FROM unnest(models, ids, versions, previous, units) s (model, id, version, hash, unit)
      LEFT JOIN LATERAL (
        SELECT e.version, e.hash FROM ${s}.events e
        WHERE e.model = s.model AND e.id = s.id ORDER BY e.version DESC LIMIT 1
      ) last ON true
      WHERE s.version <> coalesce(last.version, 0) OR s.hash <> last.hash);
    IF left_out <> '{}' THEN
      left_out := left_out || ARRAY(
        SELECT n::integer FROM unnest(needs) WITH ORDINALITY u (need, n) WHERE need = ANY (left_out));
    END IF;
    -- Expanded once, the arrays are no longer walked from their start for each event.
    models[1] := models[1];
    ids[1] := ids[1];
    INSERT INTO ${s}.events
      SELECT head + row_number() OVER (), models[e.stream], ids[e.stream], e.version, e.hash, e.body,
        CASE WHEN together THEN txid_current() END
      FROM unnest(streams, event_versions, string_to_array(hashes, ' '), string_to_array(bodies, E'\\n'))
        e (stream, version, hash, body)
      WHERE units[e.stream] <> ALL (left_out);
    GET DIAGNOSTICS added = ROW_COUNT;
    IF added < cardinality(streams) THEN UPDATE ${s}.log_head SET position = head + added; END IF;
    FOR n IN 1 .. cardinality(row_units) LOOP
      IF row_updates[n] <> '' AND row_units[n] <> ALL (left_out) THEN
          EXECUTE row_updates[n] INTO holds;
          GET DIAGNOSTICS matched = ROW_COUNT;
          IF matched <> 1 OR holds IS NOT TRUE THEN RAISE '${NOT_KEPT}'; END IF;
      END IF;
    END LOOP;
    RETURN concat_ws('/', head, array_to_string(busy, ' '), array_to_string(left_out, ' '));
  END $$;
    ${removalFunctionIn(schema)}${queueFunctionIn(schema)}${joinedFunctionsIn(schema)}
  `;
}
