import { LIMITS } from '../../../core/values/limits';
import { applicationPath } from '../../dialects/postgres/schema-choice';
import { NOT_KEPT } from '../application-tables';
import { isRolledBack, ROLLED_BACK } from './calls';

/**
 * Advisory locks live in shared memory, so one commit takes no more than these. An append needs none to be right: the
 * unique index holds up the next writer. A read that code decides on may take a quarter of the server's table of locks.
 */
const MOST_LOCKS = {
  group: 256,
  append: 128,
  read: `current_setting('max_locks_per_transaction')::integer * current_setting('max_connections')::integer / 4`,
};

/** The SQLSTATE for a row that Statebook's role can see and may not update. */
export const ROW_HIDDEN = 'SB404';

const updateRow = (update: string) => `
  EXECUTE ${update} INTO holds;
  GET DIAGNOSTICS matched = ROW_COUNT;
  IF matched <> 1 OR holds IS NOT TRUE THEN RAISE '${NOT_KEPT}'; END IF;`;

/** A row that moves to another partition fails whoever waits for it, even under READ COMMITTED. It is looked up again. */
const lockRow = (select: string, into: string) => `
  IF partitioned::boolean THEN
    LOOP
      BEGIN
        EXECUTE ${select} INTO ${into};
        GET DIAGNOSTICS matched = ROW_COUNT;
        EXIT;
      EXCEPTION WHEN serialization_failure THEN
        IF current_setting('transaction_isolation') NOT LIKE 'read %' THEN RAISE; END IF;
      END;
    END LOOP;
  ELSE
    EXECUTE ${select} INTO ${into};
    GET DIAGNOSTICS matched = ROW_COUNT;
  END IF;`;

/** What an append will wait under the counter, for an index entry or for whatever a trigger touches. */
const BRIEFLY = '20ms';

/** The two keys of the lock that every joined writer of a model shares. */
export const modelLock = (schema: string, model: string) => [
  `hashtext('${schema}')`,
  `hashtext('model ' || ${model})`,
];

/**
 * How events get in. Positions come from the one row of `log_head`, which is locked until the commit, so they have no
 * gaps and appear in order. An application's transaction never takes that row: its events are stored under negative
 * numbers, and whoever next holds the counter gives them their places.
 *
 * Every name is qualified, because the application's session has its own search path, which its triggers rely on.
 */
export function functionsIn(schema: string): string {
  const s = `"${schema}"`;
  const streamLock = (model: string, id: string) =>
    `hashtextextended('${schema}/' || ${model} || '/' || ${id}, 0)`;
  // Always the row first and then the stream, so that two writers of one entity cannot deadlock.
  // An assignment costs PL/pgSQL a fraction of what PERFORM does.
  const lockForJoined = (model: string, id: string, most: number | string) => `
    ignored := pg_advisory_xact_lock_shared(${modelLock(schema, model).join(', ')})::text;
    IF locks < ${most} THEN ignored := pg_advisory_xact_lock(${streamLock(model, id)})::text; END IF;
    ignored := set_config('statebook.locks', (locks + 1)::text, true);`;
  const checkCall = `IF txid_current() <> joined::bigint THEN RETURN NULL; END IF;
    IF ${isRolledBack('token')} THEN RETURN '${ROLLED_BACK}'; END IF;`;
  const declareLocks = `DECLARE
    locks integer := coalesce(nullif(current_setting('statebook.locks', true), ''), '0');
    matched bigint;
    ignored text;`;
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
      SELECT unit FROM unnest(models[:${MOST_LOCKS.group}], ids[:${MOST_LOCKS.group}], units[:${MOST_LOCKS.group}]) s (model, id, unit)
      WHERE NOT pg_try_advisory_xact_lock_shared(${streamLock('model', 'id')}));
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
      IF row_updates[n] <> '' AND row_units[n] <> ALL (left_out) THEN ${updateRow('row_updates[n]')}
      END IF;
    END LOOP;
    RETURN concat_ws('/', head, array_to_string(busy, ' '), array_to_string(left_out, ' '));
  END $$;

-- These two return null unless they run in the transaction that was joined.
CREATE OR REPLACE FUNCTION ${s}.joined_read(
  joined text, token text, of_model text, of_id text, after text, most text, locking text, row_read text,
    partitioned text
) RETURNS text LANGUAGE plpgsql AS $$
  ${declareLocks}
    cells text := '';
  BEGIN
    ${checkCall}
    IF row_read <> '' THEN ${lockRow('row_read', 'cells')}
    END IF;
    IF locking::boolean THEN ${lockForJoined('of_model', 'of_id', MOST_LOCKS.read)}
    END IF;
    RETURN translate(cells, E'\\n', ' ') || coalesce((
      SELECT string_agg(E'\\n' || concat_ws(' ', position, version, hash, body), '' ORDER BY version) FROM (
        SELECT * FROM ${s}.events WHERE model = of_model AND id = of_id AND version > after::bigint
        ORDER BY version LIMIT most::bigint) page), '');
  END $$;

CREATE OR REPLACE FUNCTION ${s}.joined_append(
  joined text, token text, to_model text, to_id text, expected text, previous text, new_hash text, new_body text,
  other_model text, other_id text, other_version text, row_probe text, row_update text, partitioned text,
  new_bytes text
) RETURNS text LANGUAGE plpgsql AS $$
  ${declareLocks}
    holds boolean;
    bytes bigint := coalesce(nullif(current_setting('statebook.bytes', true), ''), '0')::bigint + new_bytes::bigint;
  BEGIN
    ${checkCall}
    IF bytes > ${LIMITS.transactionBytes} THEN RETURN 'too large'; END IF;
    IF row_probe <> '' THEN ${lockRow('row_probe', 'holds')}
      IF matched <> 1 OR holds IS NOT TRUE THEN RETURN 'stale'; END IF;
    END IF;${lockForJoined('to_model', 'to_id', MOST_LOCKS.append)}
    INSERT INTO ${s}.events
      SELECT -nextval('${s}.unnumbered'), to_model, to_id, expected::integer + 1, new_hash, new_body, txid_current()
      WHERE (expected = '0' OR EXISTS (
        SELECT FROM ${s}.events WHERE model = to_model AND id = to_id AND version = expected::integer
        AND previous IN ('', hash)))
      AND NOT EXISTS (
        SELECT FROM ${s}.events WHERE model = other_model AND id = other_id AND version = other_version::integer + 1)
      ON CONFLICT (model, id, version) DO NOTHING;
    IF NOT FOUND THEN RETURN 'stale'; END IF;
    ignored := set_config('statebook.bytes', bytes::text, true);
    IF row_update <> '' THEN ${updateRow('row_update')}
    END IF;
    RETURN 'appended';
  END $$;

CREATE OR REPLACE FUNCTION ${s}.joined_too_late() RETURNS text LANGUAGE plpgsql AS $$
  BEGIN RAISE serialization_failure USING MESSAGE = 'could not serialize access due to concurrent update'; END $$;
`;
}
