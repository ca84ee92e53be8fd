SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA statebook;
CREATE FUNCTION statebook.append_group(models text[], ids text[], versions integer[], previous text[], units integer[], needs integer[], streams integer[], event_versions integer[], hashes text, bodies text, row_units integer[], row_probes text[], row_updates text[], together boolean) RETURNS text
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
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
      SELECT unit FROM unnest(models[:256], ids[:256], units[:256]) s (model, id, unit)
      WHERE NOT pg_try_advisory_xact_lock_shared(hashtextextended('statebook/' || model || '/' || id, 0)));
    IF row_units <> '{}' THEN
      SET LOCAL search_path TO DEFAULT; PERFORM set_config('search_path', array_to_string(ARRAY(
    SELECT quote_ident(name) FROM unnest(current_schemas(false)) WITH ORDINALITY path (name, place)
    ORDER BY name = 'statebook', place), ', '), true) WHERE current_user = 'statebook';
      SET LOCAL lock_timeout = '20ms';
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
          IF holds THEN RAISE SQLSTATE 'SB404'; END IF;
        END IF;
        IF matched <> 1 OR holds IS NOT TRUE THEN stale := stale || row_units[n]; END IF;
      END LOOP;
      PERFORM set_config('lock_timeout', patience, true);
    END IF;
    IF busy <> '{}' AND busy @> ARRAY(SELECT n FROM generate_subscripts(needs, 1) n) THEN
      RETURN concat_ws('/', 0, array_to_string(busy, ' '), array_to_string(busy, ' '));
    END IF;
    BEGIN
      LOCK TABLE "statebook".events IN ROW EXCLUSIVE MODE;
      IF EXISTS (SELECT FROM "statebook".events WHERE position < 0) THEN PERFORM "statebook".number_events(); END IF;
      UPDATE "statebook".log_head SET position = position + cardinality(streams)
        RETURNING position - cardinality(streams) INTO head;
    EXCEPTION WHEN lock_not_available THEN
      RAISE query_canceled USING MESSAGE = 'the log is locked';
    END;
    SET LOCAL lock_timeout = '20ms';
    left_out := busy || stale || ARRAY(
      SELECT s.unit FROM unnest(models, ids, versions, previous, units) s (model, id, version, hash, unit)
      LEFT JOIN LATERAL (
        SELECT e.version, e.hash FROM "statebook".events e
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
    INSERT INTO "statebook".events
      SELECT head + row_number() OVER (), models[e.stream], ids[e.stream], e.version, e.hash, e.body,
        CASE WHEN together THEN txid_current() END
      FROM unnest(streams, event_versions, string_to_array(hashes, ' '), string_to_array(bodies, E'\n'))
        e (stream, version, hash, body)
      WHERE units[e.stream] <> ALL (left_out);
    GET DIAGNOSTICS added = ROW_COUNT;
    IF added < cardinality(streams) THEN UPDATE "statebook".log_head SET position = head + added; END IF;
    FOR n IN 1 .. cardinality(row_units) LOOP
      IF row_updates[n] <> '' AND row_units[n] <> ALL (left_out) THEN
          EXECUTE row_updates[n] INTO holds;
          GET DIAGNOSTICS matched = ROW_COUNT;
          IF matched <> 1 OR holds IS NOT TRUE THEN RAISE 'a trigger skipped the update, or stored another value'; END IF;
      END IF;
    END LOOP;
    RETURN concat_ws('/', head, array_to_string(busy, ' '), array_to_string(left_out, ' '));
  END $$;
CREATE FUNCTION statebook.captured_after(of_model text, of_id text, mark_seq bigint, mark_at bigint) RETURNS text
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$ BEGIN RETURN (
    SELECT array_to_json(array_agg(c ORDER BY seq))::text FROM (
      SELECT seq, model, id, was, became, actor, at, txid = txid_current_if_assigned() AS "isOwn" FROM "statebook".log_captured
      WHERE hashtext(id) = hashtext(of_id) AND id = of_id AND model = of_model AND (seq > mark_seq OR at > mark_at)) c);
  END $$;
CREATE FUNCTION statebook.joined_append(to_id text, texts text[], to_model text, joined text, token text, new_version text, new_hash text, new_body text, more text, absent text, previous text, called_in text, row_check text, row_update text) RETURNS text
    LANGUAGE plpgsql
    AS $_$ BEGIN IF called_in <> 'statebook' THEN RETURN 'moved'; END IF; 
  DECLARE
    bytes bigint := concat('0', current_setting('statebook.bytes', true))::bigint + octet_length(new_body) + octet_length(more);
    holds boolean;
  BEGIN
    IF strpos(coalesce(current_setting('statebook.calls', true), ''), token) = 0 THEN
    IF txid_current() <> joined::bigint THEN RETURN NULL; END IF;
    IF strpos(coalesce(current_setting('statebook.calls', true), ''), token) = 0 AND NOT (length(coalesce(current_setting('statebook.calls', true), '')) = 1700 AND token < coalesce(current_setting('statebook.calls', true), '') COLLATE "C") THEN RETURN 'rolled back'; END IF;
  END IF;
    IF bytes > 33554432 THEN RETURN 'too large'; END IF;
    IF row_check <> '' THEN EXECUTE row_check INTO holds USING $1, $2, $3; END IF; IF holds IS FALSE THEN RETURN 'stale'; END IF;
    IF absent <> '' THEN
      PERFORM FROM "statebook".events WHERE model = split_part(absent, E'\n', 1) AND id = split_part(absent, E'\n', 2) AND version = 1;
      IF FOUND THEN RETURN 'stale'; END IF;
    END IF;
    IF previous <> '' THEN
      PERFORM FROM "statebook".events WHERE model = to_model AND id = to_id AND version = new_version::integer - 1 AND hash = previous;
      IF NOT FOUND THEN RETURN 'stale'; END IF;
    END IF;
    INSERT INTO "statebook".events VALUES (-nextval('"statebook".unnumbered'), to_model, to_id, new_version::integer, new_hash, new_body, txid_current())
    ON CONFLICT (model, id, version) DO NOTHING;
    IF NOT FOUND THEN RETURN 'stale'; END IF;
    -- The first has taken the entity, so the others cannot lose a race.
    IF more <> '' THEN
      INSERT INTO "statebook".events
      SELECT -nextval('"statebook".unnumbered'), to_model, to_id, new_version::integer + n, lines[2 * n - 1], lines[2 * n], txid_current()
      FROM string_to_array(more, E'\n') lines, generate_series(1, cardinality(lines) / 2) n;
    END IF;
    IF row_update <> '' THEN EXECUTE row_update INTO holds USING $1, $2, $3; IF holds IS NOT TRUE THEN RAISE 'a trigger skipped the update, or stored another value'; END IF; END IF;
    RETURN left('appended' || set_config('statebook.bytes', bytes::text, true), 8);
  END; END $_$;
CREATE FUNCTION statebook.joined_read(of_id text, texts text[], of_model text, joined text, token text, after text, most text, locking text, called_in text, row_select text, is_partitioned boolean) RETURNS text
    LANGUAGE plpgsql
    AS $_$ BEGIN IF called_in <> 'statebook' THEN RETURN 'moved'; END IF; 
  DECLARE
    begun text;
    cells text;
    locks integer;
  BEGIN
    IF joined = '' THEN
      begun := concat_ws('/', CASE WHEN pg_is_in_recovery() THEN 0 ELSE txid_current() END,
    set_config('statebook.calls', right(coalesce(current_setting('statebook.calls', true), '') || token, 1700), true) IS NULL, current_setting('transaction_isolation'), (date_part('epoch', pg_postmaster_start_time()) * 1e6)::bigint, hashtext(current_database()));
      IF pg_is_in_recovery() THEN RETURN begun; END IF;
    ELSE IF strpos(coalesce(current_setting('statebook.calls', true), ''), token) = 0 THEN
    IF txid_current() <> joined::bigint THEN RETURN NULL; END IF;
    IF strpos(coalesce(current_setting('statebook.calls', true), ''), token) = 0 AND NOT (length(coalesce(current_setting('statebook.calls', true), '')) = 1700 AND token < coalesce(current_setting('statebook.calls', true), '') COLLATE "C") THEN RETURN 'rolled back'; END IF;
  END IF;
      IF most <> '' THEN RETURN E'\n\n\n' || array_to_string(ARRAY(
    SELECT concat_ws(' ', CASE WHEN position < 0 AND txid = txid_current_if_assigned() THEN 0 ELSE position END, version, hash, body)
    FROM "statebook".events WHERE model = of_model AND id = of_id AND version > after::integer ORDER BY version ASC LIMIT most::integer), E'\n'); END IF;
    END IF;
    -- Always the row first, so that two writers of one entity cannot deadlock. Its lock then stands for the stream's.
    IF is_partitioned THEN 
  LOOP
    BEGIN
      EXECUTE row_select INTO cells USING $1, $2, $3;
      EXIT;
    EXCEPTION WHEN serialization_failure THEN
      IF current_setting('transaction_isolation') NOT LIKE 'read %' THEN RAISE; END IF;
    END;
  END LOOP;
    ELSIF row_select <> '' THEN EXECUTE row_select INTO cells USING $1, $2, $3; END IF;
    IF locking <> '' THEN
      locks := length(pg_advisory_xact_lock_shared(hashtext('statebook'), hashtext('model ' || split_part(of_model, '#', 1)))::text);
      IF locking <> 'by its row' THEN
        locks := coalesce(nullif(current_setting('statebook.locks', true), ''), '0')::integer;
        IF locks < (CASE locking WHEN 'for code' THEN
  current_setting('max_locks_per_transaction')::integer * current_setting('max_connections')::integer / 4 ELSE 128 END) THEN
          PERFORM pg_advisory_xact_lock(hashtextextended('statebook/' || of_model || '/' || of_id, 0)), set_config('statebook.locks', (locks + 1)::text, true);
        END IF;
      END IF;
    END IF;
    RETURN concat(begun, E'\n', cells, E'\n', (
      SELECT version FROM "statebook".events WHERE model = '$definitions' AND id = 'all' ORDER BY version DESC LIMIT 1
    ), E'\n', array_to_string(ARRAY(
    SELECT concat_ws(' ', CASE WHEN position < 0 AND txid = txid_current_if_assigned() THEN 0 ELSE position END, version, hash, body)
    FROM "statebook".events WHERE model = of_model AND id = of_id AND version > after::integer ORDER BY version DESC LIMIT 8), E'\n'));
  END; END $_$;
CREATE FUNCTION statebook.joined_too_late() RETURNS text
    LANGUAGE plpgsql
    AS $$
  BEGIN RAISE serialization_failure USING MESSAGE = 'could not serialize access due to concurrent update'; END $$;
CREATE FUNCTION statebook.made_for() RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$SELECT 'statebook'::text$$;
CREATE FUNCTION statebook.number_events() RETURNS bigint
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
  DECLARE
    head bigint;
    added bigint;
  BEGIN
    SELECT position INTO head FROM "statebook".log_head FOR UPDATE;
    -- A transaction that followed another on one stream waited for it, so its last number is the later one.
    UPDATE "statebook".events e SET position = head + waiting.place FROM (
      SELECT position, row_number() OVER (ORDER BY last DESC, position DESC) AS place
      FROM (SELECT position, min(position) OVER (PARTITION BY txid) AS last FROM "statebook".events WHERE position < 0) w
    ) waiting WHERE e.position = waiting.position AND e.position < 0;
    GET DIAGNOSTICS added = ROW_COUNT;
    IF added > 0 THEN UPDATE "statebook".log_head SET position = head + added; END IF;
    RETURN head + added;
  END $$;
CREATE FUNCTION statebook.refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
  BEGIN RAISE EXCEPTION 'the log is append-only'; END $$;
CREATE FUNCTION statebook.remove_events(models text[], ids text[], positions bigint[], hashes text, bodies text, record_id text, record_hash text, record_body text) RETURNS bigint
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    SET enable_seqscan TO 'off'
    AS $_$
DECLARE
  head bigint;
  replaced integer;
BEGIN
  IF NOT has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), '"statebook".events', 'INSERT') THEN
    RAISE insufficient_privilege USING MESSAGE = 'permission denied for table events';
  END IF;
  UPDATE "statebook".events e SET model = '$purges', id = record_id, version = hole.version, body = hole.body
    FROM unnest(positions, string_to_array(hashes, ' '), string_to_array(bodies, E'\n')) WITH ORDINALITY hole (position, hash, body, version)
    WHERE e.ctid = (SELECT ctid FROM "statebook".events WHERE position = hole.position) AND e.hash = hole.hash AND e.model <> '$purges';
  GET DIAGNOSTICS replaced = ROW_COUNT;
  IF replaced <> cardinality(positions) THEN RAISE SQLSTATE 'SB409'; END IF;
  -- The counter is taken last, so that appends wait only for what follows. From here on none can join these streams.
  head := "statebook".number_events() + 1;
  PERFORM FROM unnest(models, ids) stream (model, id),
    LATERAL (SELECT FROM "statebook".events e WHERE e.model = stream.model AND e.id = stream.id LIMIT 1) found;
  IF FOUND THEN RAISE SQLSTATE 'SB409'; END IF;
  UPDATE "statebook".log_head SET position = head;
  INSERT INTO "statebook".events VALUES (head, '$purges', record_id, replaced + 1, record_hash, record_body, NULL);
  RETURN head;
END $_$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE statebook.events (
    "position" bigint NOT NULL,
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    version integer NOT NULL,
    hash text NOT NULL,
    body text NOT NULL,
    txid bigint
);
CREATE VIEW statebook.activity AS
 SELECT
        CASE
            WHEN (e.model = '$definitions'::text) THEN 'definition'::text
            WHEN (e.model = '$keys'::text) THEN 'key'::text
            WHEN (e.model = '$purges'::text) THEN 'purge'::text
            WHEN (((b.event #>> '{type}'::text[]) <> 'Created'::text) AND ((b.event #>> '{changes,0,field}'::text[]) IS NOT NULL)) THEN 'transition'::text
            ELSE
            CASE (b.event #>> '{type}'::text[])
                WHEN 'Created'::text THEN 'create'::text
                WHEN 'Transitioned'::text THEN 'internal'::text
                WHEN 'Voted'::text THEN 'vote'::text
                WHEN 'VoteWithdrawn'::text THEN 'withdrawal'::text
                WHEN 'DataChanged'::text THEN 'data'::text
                WHEN 'Amended'::text THEN 'amendment'::text
                WHEN 'Reconciled'::text THEN 'amendment'::text
                WHEN 'Locked'::text THEN 'lock'::text
                WHEN 'Unlocked'::text THEN 'unlock'::text
                WHEN 'Paused'::text THEN 'pause'::text
                WHEN 'Resumed'::text THEN 'resume'::text
                WHEN 'Archived'::text THEN 'archive'::text
                WHEN 'Restored'::text THEN 'restore'::text
                WHEN 'Erased'::text THEN 'erase'::text
                WHEN 'Held'::text THEN 'hold'::text
                WHEN 'Released'::text THEN 'release'::text
                WHEN 'Purged'::text THEN 'purge'::text
                ELSE NULL::text
            END
        END AS kind,
        CASE
            WHEN (e.model !~~ '$%'::text) THEN (b.event #>> '{model}'::text[])
            ELSE COALESCE((b.event #>> '{definition,model}'::text[]), (b.event #>> '{of}'::text[]))
        END AS model,
        CASE
            WHEN (e.model !~~ '$%'::text) THEN e.id
            ELSE NULL::text
        END AS id,
        CASE
            WHEN (e.model !~~ '$%'::text) THEN e.version
            ELSE ((b.event #>> '{definitionVersion}'::text[]))::integer
        END AS version,
    (b.event #>> '{actor,id}'::text[]) AS actor,
    (b.event #>> '{comment}'::text[]) AS comment,
    (
        CASE
            WHEN ((b.event #>> '{recordedAt}'::text[]) ~~ '0000%'::text) THEN (('0001'::text || substr((b.event #>> '{recordedAt}'::text[]), 5)) || ' BC'::text)
            ELSE (b.event #>> '{recordedAt}'::text[])
        END)::timestamp with time zone AS recorded_at,
    (
        CASE
            WHEN ((b.event #>> '{occurredAt}'::text[]) ~~ '0000%'::text) THEN (('0001'::text || substr((b.event #>> '{occurredAt}'::text[]), 5)) || ' BC'::text)
            ELSE (b.event #>> '{occurredAt}'::text[])
        END)::timestamp with time zone AS occurred_at,
    COALESCE(((b.event #>> '{forced}'::text[]))::boolean, false) AS forced,
    (b.event #> '{changes}'::text[]) AS changes,
    ( SELECT jsonb_object_agg(d.key, jsonb_build_object('from', ( SELECT was.value
                   FROM statebook.events earlier,
                    LATERAL jsonb_each((((
                        CASE
                            WHEN (strpos(earlier.body, '\u'::text) = 0) THEN earlier.body
                            ELSE regexp_replace(earlier.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json)::jsonb -> 'data'::text)) was(key, value)
                  WHERE ((earlier.model = e.model) AND (earlier.id = e.id) AND (earlier.version < e.version) AND (was.key = d.key))
                  ORDER BY earlier.version DESC
                 LIMIT 1), 'to', d.value)) AS jsonb_object_agg
           FROM jsonb_each((b.event -> 'data'::text)) d(key, value)
          WHERE (NOT (((b.event #>> '{model}'::text[]), d.key) IN ( SELECT (((
                        CASE
                            WHEN (strpos(p.body, '\u'::text) = 0) THEN p.body
                            ELSE regexp_replace(p.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json)::jsonb #>> '{definition,model}'::text[]),
                    a.key
                   FROM statebook.events p,
                    LATERAL jsonb_each((((
                        CASE
                            WHEN (strpos(p.body, '\u'::text) = 0) THEN p.body
                            ELSE regexp_replace(p.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json)::jsonb #> '{definition,data}'::text[])) a(key, value)
                  WHERE ((p.model = '$definitions'::text) AND ((a.value -> 'personal'::text) = 'true'::jsonb)))))) AS data,
    (b.event #> '{amendment}'::text[]) AS amendment,
    (b.event #>> '{tenant}'::text[]) AS tenant,
    ((b.event #>> '{entities}'::text[]))::integer AS purged_entities
   FROM statebook.events e,
    LATERAL ( SELECT ((
                CASE
                    WHEN (strpos(e.body, '\u'::text) = 0) THEN e.body
                    ELSE regexp_replace(e.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                END)::json)::jsonb AS event
         OFFSET 0) b
  WHERE (((e.model !~~ '$%'::text) AND ((b.event #>> '{type}'::text[]) <> 'Purged'::text)) OR (e.model = '$keys'::text) OR ((b.event #>> '{type}'::text[]) = ANY (ARRAY['DefinitionPublished'::text, 'ModelDeleted'::text, 'EventsRemoved'::text])));
CREATE TABLE statebook.definition_leases (
    holder text NOT NULL COLLATE pg_catalog."C",
    model text NOT NULL COLLATE pg_catalog."C",
    seniority bigint,
    published bigint,
    until bigint
);
CREATE TABLE statebook.log_captured (
    seq bigint NOT NULL,
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    was text,
    became text,
    actor text DEFAULT COALESCE(NULLIF(current_setting('statebook.actor'::text, true), ''::text), ('db:'::text || COALESCE(NULLIF(current_setting('role'::text), 'none'::text), (SESSION_USER)::text))) NOT NULL,
    at bigint DEFAULT floor((date_part('epoch'::text, statement_timestamp()) * (1000)::double precision)) NOT NULL,
    txid bigint DEFAULT txid_current() NOT NULL
);
ALTER TABLE statebook.log_captured ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME statebook.log_captured_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE statebook.log_head (
    format integer NOT NULL,
    "position" bigint NOT NULL
);
ALTER TABLE ONLY statebook.log_head REPLICA IDENTITY FULL;
CREATE TABLE statebook.log_pending_keys (
    key_id text NOT NULL COLLATE pg_catalog."C",
    model text COLLATE pg_catalog."C",
    id text COLLATE pg_catalog."C",
    version bigint,
    txid text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.log_subscriptions (
    name text NOT NULL COLLATE pg_catalog."C",
    version text COLLATE pg_catalog."C",
    "position" text COLLATE pg_catalog."C",
    error text COLLATE pg_catalog."C",
    wanted text COLLATE pg_catalog."C",
    wanted_until bigint,
    holder text COLLATE pg_catalog."C",
    held_until bigint
)
WITH (fillfactor='50');
CREATE TABLE statebook.read_amendments (
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL,
    recorded_at bigint
);
CREATE TABLE statebook.read_attributes (
    number bigint NOT NULL,
    tenant text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    value text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_changes (
    model text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL,
    "position" bigint NOT NULL,
    seq integer NOT NULL,
    version integer,
    stay bigint,
    stay_delay bigint,
    delay bigint,
    duration bigint,
    restated_at bigint,
    definition integer,
    marks integer,
    id text COLLATE pg_catalog."C",
    field text COLLATE pg_catalog."C",
    transition text COLLATE pg_catalog."C",
    from_value text COLLATE pg_catalog."C",
    to_value text COLLATE pg_catalog."C",
    actor text COLLATE pg_catalog."C",
    details text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_checkpoint (
    part text NOT NULL COLLATE pg_catalog."C",
    format bigint,
    "position" text COLLATE pg_catalog."C",
    last_event text COLLATE pg_catalog."C",
    wanted bigint
);
CREATE TABLE statebook.read_current (
    model text NOT NULL COLLATE pg_catalog."C",
    field text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    since bigint,
    known_since bigint,
    path bigint,
    duration bigint,
    imported integer
);
CREATE TABLE statebook.read_effects (
    effect text NOT NULL COLLATE pg_catalog."C",
    model text COLLATE pg_catalog."C",
    id text COLLATE pg_catalog."C",
    version bigint,
    seq bigint,
    target text COLLATE pg_catalog."C",
    "position" text COLLATE pg_catalog."C",
    status text COLLATE pg_catalog."C",
    attempts bigint,
    due_at bigint,
    error text COLLATE pg_catalog."C",
    progress bigint,
    hash text COLLATE pg_catalog."C",
    needs text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_entities (
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    version bigint,
    snapshot text COLLATE pg_catalog."C",
    locked_by text COLLATE pg_catalog."C",
    locked_until bigint,
    archived bigint,
    created_at bigint,
    known_at bigint,
    parent_model text COLLATE pg_catalog."C",
    parent_id text COLLATE pg_catalog."C",
    folded_id text COLLATE pg_catalog."C"
)
WITH (fillfactor='50');
CREATE TABLE statebook.read_erasures (
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL,
    key_id text COLLATE pg_catalog."C",
    effect text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_former_changes (
    model text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL,
    "position" bigint NOT NULL,
    seq integer NOT NULL,
    version integer,
    stay bigint,
    stay_delay bigint,
    delay bigint,
    duration bigint,
    restated_at bigint,
    definition integer,
    marks integer,
    id text COLLATE pg_catalog."C",
    field text COLLATE pg_catalog."C",
    transition text COLLATE pg_catalog."C",
    from_value text COLLATE pg_catalog."C",
    to_value text COLLATE pg_catalog."C",
    actor text COLLATE pg_catalog."C",
    details text COLLATE pg_catalog."C",
    amendment bigint NOT NULL,
    replaced_at bigint
);
CREATE TABLE statebook.read_indexes (
    number bigint NOT NULL,
    model text COLLATE pg_catalog."C",
    attribute text COLLATE pg_catalog."C",
    type text COLLATE pg_catalog."C",
    status text COLLATE pg_catalog."C",
    filled_tenant text COLLATE pg_catalog."C",
    filled_to text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_keys (
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    digest bigint NOT NULL,
    version bigint NOT NULL
);
CREATE TABLE statebook.read_past (
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL,
    occurred_at bigint,
    recorded_at bigint,
    snapshot text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_path_tree (
    model text NOT NULL COLLATE pg_catalog."C",
    field text NOT NULL COLLATE pg_catalog."C",
    path bigint NOT NULL,
    parent bigint,
    entities bigint,
    uses bigint,
    state text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_paths (
    model text NOT NULL COLLATE pg_catalog."C",
    field text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    path bigint,
    duration bigint
);
CREATE TABLE statebook.read_staged_past (
    "position" text NOT NULL COLLATE pg_catalog."C",
    follows text COLLATE pg_catalog."C",
    writes text COLLATE pg_catalog."C"
);
ALTER TABLE ONLY statebook.read_staged_past ALTER COLUMN writes SET STORAGE EXTERNAL;
CREATE TABLE statebook.read_state_counts (
    model text NOT NULL COLLATE pg_catalog."C",
    field text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    n bigint,
    archived bigint,
    uses bigint
);
CREATE TABLE statebook.read_statebook_acts (
    model text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL,
    "position" bigint NOT NULL,
    version integer,
    id text COLLATE pg_catalog."C",
    kind text COLLATE pg_catalog."C",
    actor text COLLATE pg_catalog."C",
    stream text COLLATE pg_catalog."C",
    about text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_statebook_holds (
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_statebook_holes (
    purge text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_statebook_purged_from (
    model text NOT NULL COLLATE pg_catalog."C",
    entities bigint
);
CREATE TABLE statebook.read_statebook_purging (
    hash text NOT NULL COLLATE pg_catalog."C",
    model text COLLATE pg_catalog."C",
    id text COLLATE pg_catalog."C",
    version bigint
);
CREATE TABLE statebook.read_statebook_receipts (
    hash text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    model text COLLATE pg_catalog."C",
    stream text COLLATE pg_catalog."C"
);
CREATE TABLE statebook.read_tallies (
    model text NOT NULL COLLATE pg_catalog."C",
    field text NOT NULL COLLATE pg_catalog."C",
    grain bigint NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL,
    delta bigint,
    uses bigint
);
CREATE TABLE statebook.read_timed (
    model text NOT NULL COLLATE pg_catalog."C",
    field text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    children bigint
);
CREATE TABLE statebook.read_waits (
    model text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    stamp text COLLATE pg_catalog."C",
    until bigint,
    needs text COLLATE pg_catalog."C",
    blocked_at bigint,
    tenants_of text COLLATE pg_catalog."C"
);
CREATE VIEW statebook.state_history AS
 SELECT e.model,
    e.id,
    e.version,
    COALESCE(renamed.name, c.field) AS field,
    c."from" AS from_state,
    c."to" AS to_state,
    c.transition,
    (b.actor ->> 'id'::text) AS actor,
    (
        CASE
            WHEN (b."occurredAt" ~~ '0000%'::text) THEN (('0001'::text || substr(b."occurredAt", 5)) || ' BC'::text)
            ELSE b."occurredAt"
        END)::timestamp with time zone AS occurred_at,
    (
        CASE
            WHEN (b."recordedAt" ~~ '0000%'::text) THEN (('0001'::text || substr(b."recordedAt", 5)) || ' BC'::text)
            ELSE b."recordedAt"
        END)::timestamp with time zone AS recorded_at,
    COALESCE(b.forced, false) AS forced,
    COALESCE(b.observed, false) AS observed,
    COALESCE(c.violation, false) AS violation,
    NULLIF(substr(e.model, (length(e.model) + 2)), ''::text) AS tenant
   FROM (((statebook.events e
     CROSS JOIN LATERAL json_to_record((
        CASE
            WHEN (strpos(e.body, '\u'::text) = 0) THEN e.body
            ELSE regexp_replace(e.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
        END)::json) b(changes json, actor json, "occurredAt" text, "recordedAt" text, forced boolean, observed boolean))
     CROSS JOIN LATERAL json_to_recordset(b.changes) c(field text, "from" text, "to" text, transition text, violation boolean))
     LEFT JOIN ( SELECT latest.model,
            k.key AS name,
            k.value AS field
           FROM ( SELECT DISTINCT ON ((b_1.definition ->> 'model'::text)) (b_1.definition ->> 'model'::text) AS model,
                    b_1."fieldKeys"
                   FROM statebook.events d,
                    LATERAL json_to_record((
                        CASE
                            WHEN (strpos(d.body, '\u'::text) = 0) THEN d.body
                            ELSE regexp_replace(d.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json) b_1(type text, definition json, "fieldKeys" json)
                  WHERE ((d.model = '$definitions'::text) AND starts_with(d.body, '{"format":2,'::text) AND (b_1.type = 'DefinitionPublished'::text))
                  ORDER BY (b_1.definition ->> 'model'::text), d.version DESC) latest,
            LATERAL json_each_text(latest."fieldKeys") k(key, value)
         OFFSET 0) renamed ON (((renamed.model = e.model) AND (renamed.field = c.field))))
  WHERE ((NOT (EXISTS ( SELECT
           FROM statebook.events later
          WHERE ((later.model = e.model) AND (later.id = e.id) AND (later.version > e.version) AND starts_with(later.body, '{"format":2,'::text) AND (EXISTS ( SELECT
                   FROM json_to_recordset(((
                        CASE
                            WHEN (strpos(later.body, '\u'::text) = 0) THEN later.body
                            ELSE regexp_replace(later.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json #> '{amendment,restated}'::text[])) r(field text, version integer)
                  WHERE ((r.field = c.field) AND (r.version = e.version)))))))) AND (e.model !~~ '$%'::text) AND (strpos(e.model, '#'::text) = 0))
UNION ALL
 SELECT m.name AS model,
    e.id,
    e.version,
    COALESCE(renamed.name, c.field) AS field,
    c."from" AS from_state,
    c."to" AS to_state,
    c.transition,
    (b.actor ->> 'id'::text) AS actor,
    (
        CASE
            WHEN (b."occurredAt" ~~ '0000%'::text) THEN (('0001'::text || substr(b."occurredAt", 5)) || ' BC'::text)
            ELSE b."occurredAt"
        END)::timestamp with time zone AS occurred_at,
    (
        CASE
            WHEN (b."recordedAt" ~~ '0000%'::text) THEN (('0001'::text || substr(b."recordedAt", 5)) || ' BC'::text)
            ELSE b."recordedAt"
        END)::timestamp with time zone AS recorded_at,
    COALESCE(b.forced, false) AS forced,
    COALESCE(b.observed, false) AS observed,
    COALESCE(c.violation, false) AS violation,
    NULLIF(substr(e.model, (length(m.name) + 2)), ''::text) AS tenant
   FROM ((((( SELECT DISTINCT (((
                CASE
                    WHEN (strpos(d.body, '\u'::text) = 0) THEN d.body
                    ELSE regexp_replace(d.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                END)::json #>> '{definition,model}'::text[]) COLLATE "C") AS name
           FROM statebook.events d
          WHERE ((d.model = '$definitions'::text) AND (strpos(d.body, '"tenants":true'::text) > 0))) m
     JOIN statebook.events e ON (((e.model > (m.name || '#'::text)) AND (e.model < (m.name || '$'::text)))))
     CROSS JOIN LATERAL json_to_record((
        CASE
            WHEN (strpos(e.body, '\u'::text) = 0) THEN e.body
            ELSE regexp_replace(e.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
        END)::json) b(changes json, actor json, "occurredAt" text, "recordedAt" text, forced boolean, observed boolean))
     CROSS JOIN LATERAL json_to_recordset(b.changes) c(field text, "from" text, "to" text, transition text, violation boolean))
     LEFT JOIN ( SELECT latest.model,
            k.key AS name,
            k.value AS field
           FROM ( SELECT DISTINCT ON ((b_1.definition ->> 'model'::text)) (b_1.definition ->> 'model'::text) AS model,
                    b_1."fieldKeys"
                   FROM statebook.events d,
                    LATERAL json_to_record((
                        CASE
                            WHEN (strpos(d.body, '\u'::text) = 0) THEN d.body
                            ELSE regexp_replace(d.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json) b_1(type text, definition json, "fieldKeys" json)
                  WHERE ((d.model = '$definitions'::text) AND starts_with(d.body, '{"format":2,'::text) AND (b_1.type = 'DefinitionPublished'::text))
                  ORDER BY (b_1.definition ->> 'model'::text), d.version DESC) latest,
            LATERAL json_each_text(latest."fieldKeys") k(key, value)
         OFFSET 0) renamed ON (((renamed.model = m.name) AND (renamed.field = c.field))))
  WHERE (NOT (EXISTS ( SELECT
           FROM statebook.events later
          WHERE ((later.model = e.model) AND (later.id = e.id) AND (later.version > e.version) AND starts_with(later.body, '{"format":2,'::text) AND (EXISTS ( SELECT
                   FROM json_to_recordset(((
                        CASE
                            WHEN (strpos(later.body, '\u'::text) = 0) THEN later.body
                            ELSE regexp_replace(later.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json #> '{amendment,restated}'::text[])) r(field text, version integer)
                  WHERE ((r.field = c.field) AND (r.version = e.version))))))))
UNION ALL
 SELECT split_part(e.model, '#'::text, 1) AS model,
    e.id,
    source.version,
    COALESCE(renamed.name, c.field) AS field,
    c."from" AS from_state,
    c."to" AS to_state,
    c.transition,
    (b.actor ->> 'id'::text) AS actor,
    (
        CASE
            WHEN (c."occurredAt" ~~ '0000%'::text) THEN (('0001'::text || substr(c."occurredAt", 5)) || ' BC'::text)
            ELSE c."occurredAt"
        END)::timestamp with time zone AS occurred_at,
    (
        CASE
            WHEN (b."recordedAt" ~~ '0000%'::text) THEN (('0001'::text || substr(b."recordedAt", 5)) || ' BC'::text)
            ELSE b."recordedAt"
        END)::timestamp with time zone AS recorded_at,
    COALESCE(b.forced, false) AS forced,
    COALESCE(b.observed, false) AS observed,
    COALESCE(c.violation, false) AS violation,
    NULLIF(substr(e.model, (length(split_part(e.model, '#'::text, 1)) + 2)), ''::text) AS tenant
   FROM ((statebook.events e
     CROSS JOIN LATERAL json_to_recordset(((
        CASE
            WHEN (strpos(e.body, '\u'::text) = 0) THEN e.body
            ELSE regexp_replace(e.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
        END)::json #> '{amendment,restated}'::text[])) c(version integer, field text, "from" text, "to" text, transition text, "occurredAt" text, void boolean, violation boolean))
     LEFT JOIN ( SELECT latest.model,
            k.key AS name,
            k.value AS field
           FROM ( SELECT DISTINCT ON ((b_1.definition ->> 'model'::text)) (b_1.definition ->> 'model'::text) AS model,
                    b_1."fieldKeys"
                   FROM statebook.events d,
                    LATERAL json_to_record((
                        CASE
                            WHEN (strpos(d.body, '\u'::text) = 0) THEN d.body
                            ELSE regexp_replace(d.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json) b_1(type text, definition json, "fieldKeys" json)
                  WHERE ((d.model = '$definitions'::text) AND starts_with(d.body, '{"format":2,'::text) AND (b_1.type = 'DefinitionPublished'::text))
                  ORDER BY (b_1.definition ->> 'model'::text), d.version DESC) latest,
            LATERAL json_each_text(latest."fieldKeys") k(key, value)
         OFFSET 0) renamed ON (((renamed.model = split_part(e.model, '#'::text, 1)) AND (renamed.field = c.field)))),
    statebook.events source,
    LATERAL json_to_record((
        CASE
            WHEN (strpos(source.body, '\u'::text) = 0) THEN source.body
            ELSE regexp_replace(source.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
        END)::json) b(actor json, "recordedAt" text, forced boolean, observed boolean)
  WHERE (starts_with(e.body, '{"format":2,'::text) AND (c.void IS NULL) AND (NOT (EXISTS ( SELECT
           FROM statebook.events later
          WHERE ((later.model = e.model) AND (later.id = e.id) AND (later.version > e.version) AND starts_with(later.body, '{"format":2,'::text) AND (EXISTS ( SELECT
                   FROM json_to_recordset(((
                        CASE
                            WHEN (strpos(later.body, '\u'::text) = 0) THEN later.body
                            ELSE regexp_replace(later.body, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)'::text, '\1\\ufffd'::text, 'g'::text)
                        END)::json #> '{amendment,restated}'::text[])) r(field text, version integer)
                  WHERE ((r.field = c.field) AND (r.version = c.version)))))))) AND (source.model = e.model) AND (source.id = e.id) AND (source.version = c.version));
CREATE TABLE statebook.statebook_purge_notices (
    hash text NOT NULL COLLATE pg_catalog."C",
    "position" text COLLATE pg_catalog."C",
    body text COLLATE pg_catalog."C"
);
CREATE SEQUENCE statebook.unnumbered
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE statebook.vault (
    id text NOT NULL COLLATE pg_catalog."C",
    secret text COLLATE pg_catalog."C"
);
INSERT INTO statebook.events VALUES (1, '$definitions', 'all', 1, '58b41b78c68de6528a23c735555be9ba659396a9fc1f8cd3567111119e9cf566', '{"format":1,"eventId":"bf3f484b-b228-4b9c-9314-9fbc03aaa854","model":"$definitions","id":"all","version":1,"previous":null,"occurredAt":"2026-01-05T09:00:00.000Z","recordedAt":"2026-01-05T09:00:00.000Z","type":"DefinitionPublished","definition":{"model":"claim","tenants":true,"calendars":{"office":{"zone":"Europe/Berlin","hours":{"mon-fri":["09:00-17:00"]}}},"data":{"amount":"decimal","email":{"type":"string","personal":true}},"fields":{"status":{"initial":"draft","states":{"draft":{},"review":{"initial":"legal","states":["legal","finance"]},"paid":{"final":true,"retain":"P99Y"}},"transitions":[{"name":"submit","from":"draft","to":"review"},{"name":"pass","from":"review.legal","to":"review.finance"},{"name":"approve","from":"review.finance","to":"paid","approvals":{"count":2}},{"name":"remind","from":"review","to":"review","internal":true,"after":"PT1H","calendar":"office"}]}}},"definitionVersion":1,"origin":"hand"}', NULL);
INSERT INTO statebook.events VALUES (2, 'claim#acme', 'voted', 1, '7ae365646f03e9352dbfe885b57c5ac16e68a5c75bd724c977ae3b3641b65e6d', '{"format":1,"eventId":"7434e018-ae75-47b5-ad53-7d157ca2dc59","model":"claim","id":"voted","version":1,"previous":null,"occurredAt":"2026-01-05T09:01:00.000Z","recordedAt":"2026-01-05T09:01:00.000Z","tenant":"acme","type":"Created","changes":[{"field":"status","from":null,"to":"draft"}],"data":{"amount":"19.90"},"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"c98076e75573806109da28315b041c8d","fingerprint":"uebpbvybuWpO8E39CWmPgH0slm18eYqh7zDWcIh4vNdS+7bMlHXPzHjsaZ87WmPh9ACkYuF6UH43+CmEoBo="},"sealed":{"email":"Ti+9TqSRyNHdq8EAYcbgxKuUljxa7987XzrZzExAUM/fzUsBc+el8lA51/lgSOI="},"keyId":"42579977-42c5-4eb6-8c89-f7beceeef33f"}', NULL);
INSERT INTO statebook.events VALUES (3, 'claim#acme', 'paid', 1, 'ecc67dcf3fe5fe6ed9f17f21dd3d26e83f2754e56edce1b45a92c38a724ceeca', '{"format":1,"eventId":"bd7f0ad7-1e27-4abd-bd61-ab28213596f5","model":"claim","id":"paid","version":1,"previous":null,"occurredAt":"2026-01-05T09:02:00.000Z","recordedAt":"2026-01-05T09:02:00.000Z","tenant":"acme","type":"Created","changes":[{"field":"status","from":null,"to":"draft"}],"data":{"amount":"19.90"},"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"121cd58a06feac8491cfdc6a7dd69dee","fingerprint":"UnZu6qwJCDFUCeHZ/RI7isHSSs4FMTG+hYO5sDIsHFXx8+1ivs4L2u4iO5TBCm1zAIytRRd8OzsRWDSVxGI="},"sealed":{"email":"K4yygtGPhsvh/Rqsd2ItRtG5w5ft+YKMOG/elonby8Pr3NlR3fCJDFAqSpkN/g=="},"keyId":"52586590-ceef-4462-9b2a-50af9e5a94bd"}', NULL);
INSERT INTO statebook.events VALUES (4, 'claim#acme', 'observed', 1, 'f5791268063658cb8373865565944f7f96a8e3e87c2ed69f4a017336b7ed5edf', '{"format":1,"eventId":"ee3e8d82-2d72-4242-9a4a-9ab479191c5d","model":"claim","id":"observed","version":1,"previous":null,"occurredAt":"2026-01-05T09:03:00.000Z","recordedAt":"2026-01-05T09:03:00.000Z","tenant":"acme","type":"Created","changes":[{"field":"status","from":null,"to":"draft"}],"data":{"amount":"19.90"},"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"40c242c284c500d6cd7bdfe69ce4ed51","fingerprint":"dG7VZaXclCagwcZ5A102KxF4n7lsdrjFM7NwMzK0RiIfBaXIQrorapRN2vi+w1F51nadvGFLzUicQW3bZkc="},"sealed":{"email":"UBUSW2Ng0qTqLLRc/JLw+JU/WYJrJ5U10MuEdmvL1uYZDHR5eyT9QCdXdu+ZR/XsT8Y="},"keyId":"7b4599f9-9ac9-48bb-8b74-8d55eac35193"}', NULL);
INSERT INTO statebook.events VALUES (5, '$purges', '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 1, 'a2e1a1acd6841efe5c19c43244aa755dc3b981e5b5e93b28ab10709a7e515055', '{"format":1,"type":"Hole","model":"$purges","id":"32921ff5-f7e2-4218-ba9c-7a055cfd7ae8","version":1,"of":6}', NULL);
INSERT INTO statebook.events VALUES (6, 'claim#globex', 'paid', 1, 'c91cd2bb0e6d8bfa7d148438a3cc60839a81129474f80afdcc5275b60aaf37fc', '{"format":1,"eventId":"ad915a89-da85-417f-848b-c0a9a8a71798","model":"claim","id":"paid","version":1,"previous":null,"occurredAt":"2026-01-05T09:05:00.000Z","recordedAt":"2026-01-05T09:05:00.000Z","tenant":"globex","type":"Created","changes":[{"field":"status","from":null,"to":"draft"}],"definitionVersion":1,"idempotency":{"key":"7851ec7c469760fdec2d6527e4dde763","fingerprint":"mssQe3X3irRJG4ysP+8inWpYXbo3SsIAf6NEnFiTjeljwQVsaXMQLYg5BydDlQij/obAMXFkgEw3bXCcMyE="},"keyId":"56948fb7-0b83-48fd-bfdf-b65928519b90"}', NULL);
INSERT INTO statebook.events VALUES (7, 'claim#acme', 'voted', 2, '2a157bc913336b6146f272b0eb63a9eb5e645b167de0e3deb7a7ba62438e9c59', '{"format":1,"eventId":"749fb163-5bfe-40be-99a2-1710497a50ec","model":"claim","id":"voted","version":2,"previous":"7ae365646f03e9352dbfe885b57c5ac16e68a5c75bd724c977ae3b3641b65e6d","occurredAt":"2026-01-05T09:06:00.000Z","recordedAt":"2026-01-05T09:06:00.000Z","tenant":"acme","type":"Transitioned","changes":[{"field":"status","from":"draft","to":"review.legal","durationMs":300000,"nesting":{"entered":["review"]},"transition":"submit"}],"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"e002be310b469f5820d53818321f078e","fingerprint":"VzoMK9X72480S8j5aDeOFaJY8yyy1Xvyw1m3BzefgJIJnna1ClWDTYy1EtTJgpIyUNfUEx6pgkUjMhn+guw="},"keyId":"42579977-42c5-4eb6-8c89-f7beceeef33f"}', NULL);
INSERT INTO statebook.events VALUES (8, 'claim#acme', 'voted', 3, '9f1b9496851faf6dc72a17fc3f4a36bdb4403e038a86bb23792a8c5dee0e5fab', '{"format":1,"eventId":"e915d647-e5f5-442a-94e1-67bba48197f3","model":"claim","id":"voted","version":3,"previous":"2a157bc913336b6146f272b0eb63a9eb5e645b167de0e3deb7a7ba62438e9c59","occurredAt":"2026-01-05T09:07:00.000Z","recordedAt":"2026-01-05T09:07:00.000Z","tenant":"acme","type":"Transitioned","changes":[{"field":"status","from":"review.legal","to":"review.finance","durationMs":60000,"nesting":{"within":["review"]},"transition":"pass"}],"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"6ccc103e360c974f860416ebaaebb395","fingerprint":"e4fTjdehsYvd6g6x/AAj6Wui3ob7S6nZ3t7BUGIBxiTZ8EQ2QoMppPwB4M5iVtlI4lCV5HPD7OPxdvTZjxA="},"keyId":"42579977-42c5-4eb6-8c89-f7beceeef33f"}', NULL);
INSERT INTO statebook.events VALUES (9, 'claim#acme', 'voted', 4, '60527df7a9aada46978bcb5cc124b224e14e05eae9ea28fd242779a09b2a9010', '{"format":1,"eventId":"e25269e4-43b1-42eb-9f9a-738b92d1db38","model":"claim","id":"voted","version":4,"previous":"9f1b9496851faf6dc72a17fc3f4a36bdb4403e038a86bb23792a8c5dee0e5fab","occurredAt":"2026-01-05T09:08:00.000Z","recordedAt":"2026-01-05T09:08:00.000Z","tenant":"acme","type":"Voted","votes":[{"field":"status","stay":3,"transition":"approve","to":"paid"}],"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"c11c2b1f6047bed9617f26b0e07660ca","fingerprint":"nQ0BIqenWs0aS3TPcHGQDlr/+G0C3KiKdpSUiem/P2WLxAl1PCG3I66qTdQgpg/RcifEfsSnwv9BiShCDk8="},"keyId":"42579977-42c5-4eb6-8c89-f7beceeef33f"}', NULL);
INSERT INTO statebook.events VALUES (10, 'claim#acme', 'paid', 2, 'dc5cc8861e121c73588faa1ff2d97e66c56c910c3671d2f2d85d493c68f5434d', '{"format":1,"eventId":"38b670ee-963e-4813-83f1-b9c111b96cb2","model":"claim","id":"paid","version":2,"previous":"ecc67dcf3fe5fe6ed9f17f21dd3d26e83f2754e56edce1b45a92c38a724ceeca","occurredAt":"2026-01-05T09:09:00.000Z","recordedAt":"2026-01-05T09:09:00.000Z","tenant":"acme","type":"Transitioned","changes":[{"field":"status","from":"draft","to":"review.legal","durationMs":420000,"nesting":{"entered":["review"]},"transition":"submit"}],"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"bd9075ca0273bf83bef591914dbb10e8","fingerprint":"UJTwR0VrA7X8Ql4/9ET/8ruzkBjfe7K7aYLV38dmSrAL2n1wBY7TjtiIuQQbj8X1+0FeuFKvfBk9s2ncWS8="},"keyId":"52586590-ceef-4462-9b2a-50af9e5a94bd"}', NULL);
INSERT INTO statebook.events VALUES (24, '$keys', 'all', 1, '7fc502539b80bbc03583c77440201e9ffa8d9915779fd3946cb3556ef39b952c', '{"format":1,"eventId":"859b7ffe-54aa-4a0e-99dc-09cefef5a9f9","model":"$keys","id":"all","version":1,"previous":null,"occurredAt":"2027-01-02T08:09:35.433Z","recordedAt":"2027-01-02T08:09:35.433Z","type":"KeyCreated","keyId":"key_28214f583ee1d85d","digest":"705e9e2f3bd1faf80fbeca85083cf18a002dbe3b6646c611c5425b5d169c0361","grant":{"name":"pinned","scopes":["read"],"roles":[],"actFor":false}}', NULL);
INSERT INTO statebook.events VALUES (11, 'claim#acme', 'paid', 3, '85d8882dd0d952d19faa852a7268c1e9fd956fa6726e9d60e7fcc7626a1555c0', '{"format":1,"eventId":"3d193b96-4612-4666-9ea5-6de51dd7075f","model":"claim","id":"paid","version":3,"previous":"dc5cc8861e121c73588faa1ff2d97e66c56c910c3671d2f2d85d493c68f5434d","occurredAt":"2026-01-05T09:10:00.000Z","recordedAt":"2026-01-05T09:10:00.000Z","tenant":"acme","type":"Transitioned","changes":[{"field":"status","from":"review.legal","to":"review.finance","durationMs":60000,"nesting":{"within":["review"]},"transition":"pass"}],"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"c35b6d02dcc6e4ed210fb748c930fc13","fingerprint":"laFzHw2wAdBymLIL1trww7zMNTfJqZo6XPDuNhWNbUTTAVXlmyLyi++ZwdK+AGrPw5+zcxHFln6H7uh0O08="},"keyId":"52586590-ceef-4462-9b2a-50af9e5a94bd"}', NULL);
INSERT INTO statebook.events VALUES (12, 'claim#acme', 'paid', 4, '91fedee24b1498c0985d287123746b8d6643bf141c7a95b831cb4a534876dca3', '{"format":1,"eventId":"721ae78f-1af8-49d2-b9d5-9f516c38f7e4","model":"claim","id":"paid","version":4,"previous":"85d8882dd0d952d19faa852a7268c1e9fd956fa6726e9d60e7fcc7626a1555c0","occurredAt":"2026-01-05T09:11:00.000Z","recordedAt":"2026-01-05T09:11:00.000Z","tenant":"acme","type":"Voted","votes":[{"field":"status","stay":3,"transition":"approve","to":"paid"}],"definitionVersion":1,"actor":{"id":"u1"},"idempotency":{"key":"aca8deaa87ddd621e915849fc4d6963f","fingerprint":"6Bh9LP/VaMVqxyz9WCRRpBB7ewgZUZuQMBNx8YXFqgFAAK+kEe3QsRRQJeOtohUruD0tzL7NOvZrdVacGw0="},"keyId":"52586590-ceef-4462-9b2a-50af9e5a94bd"}', NULL);
INSERT INTO statebook.events VALUES (13, '$purges', '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 2, '60b445367b1fcf0a3547c13cd4bdfa4f840b67a763a027460fc1539e886fe32b', '{"format":1,"type":"Hole","model":"$purges","id":"32921ff5-f7e2-4218-ba9c-7a055cfd7ae8","version":2,"of":6}', NULL);
INSERT INTO statebook.events VALUES (14, '$purges', '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 3, '2ed38e9fd1d0578ae5c0e5479561b2d988fee820a5de676e1b6df1e2cf0af0c4', '{"format":1,"type":"Hole","model":"$purges","id":"32921ff5-f7e2-4218-ba9c-7a055cfd7ae8","version":3,"of":6}', NULL);
INSERT INTO statebook.events VALUES (15, '$purges', '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 4, 'bfa59e7b31da5745d16e2add7b69f3a9ff0334f54caa0ee1723cc1946baf7b4a', '{"format":1,"type":"Hole","model":"$purges","id":"32921ff5-f7e2-4218-ba9c-7a055cfd7ae8","version":4,"of":6}', NULL);
INSERT INTO statebook.events VALUES (16, 'claim#acme', 'paid', 5, 'c46e16ab4c0ee893fee45fa6da02f49f79502b8269e6598244fcc590ba3905d5', '{"format":1,"eventId":"5bc1d4da-39b6-4ece-96b0-69ddc477e3b8","model":"claim","id":"paid","version":5,"previous":"91fedee24b1498c0985d287123746b8d6643bf141c7a95b831cb4a534876dca3","occurredAt":"2026-01-05T09:15:00.000Z","recordedAt":"2026-01-05T09:15:00.000Z","tenant":"acme","type":"Transitioned","changes":[{"field":"status","from":"review.finance","to":"paid","durationMs":300000,"nesting":{"left":["review"]},"transition":"approve","approvedBy":["u1","u2"]}],"definitionVersion":1,"actor":{"id":"u2"},"idempotency":{"key":"bd544c8089bb9144f7e301df9511fcc6","fingerprint":"10pbQKg3kFf5mUOAwMsTinujgv+f2iHNpY1DDHyQVf6Fr5l1Q8pPx/JX0oE+h/fte8FYh5EfbaNFC0KtWV4="},"keyId":"52586590-ceef-4462-9b2a-50af9e5a94bd"}', NULL);
INSERT INTO statebook.events VALUES (17, 'claim#acme', 'observed', 2, 'c7cec1c5bcaa4ec55bf8162eff378199a74155d7f595ee7fc08e9f57bb765118', '{"format":1,"eventId":"75eaad76-07ab-4cb6-8480-e145b23ca223","model":"claim","id":"observed","version":2,"previous":"f5791268063658cb8373865565944f7f96a8e3e87c2ed69f4a017336b7ed5edf","occurredAt":"2026-01-05T09:15:00.000Z","recordedAt":"2026-01-05T09:16:00.000Z","tenant":"acme","type":"Transitioned","changes":[{"field":"status","from":"draft","to":"paid","durationMs":720000,"violation":true}],"observed":true,"outcome":"applied","definitionVersion":1,"idempotency":{"key":"25192fb3066dbec9d124fa3fc843b60b","fingerprint":"CQWtu9REhEoHepHfVZG6glf7nuNj7LclKQwzL7WtHX6yOLT7Fng/XjubKipkmYp17kRF0qh/RK7C9ig6kKc="},"keyId":"7b4599f9-9ac9-48bb-8b74-8d55eac35193"}', NULL);
INSERT INTO statebook.events VALUES (18, 'claim#acme', 'observed', 3, 'b88724991aa0166e879c7059dc834b764444ee826cb4db60309a83993e56eaa9', '{"format":2,"eventId":"52e3bd32-2df1-4d60-ab47-35bb9553c81f","model":"claim","id":"observed","version":3,"previous":"c7cec1c5bcaa4ec55bf8162eff378199a74155d7f595ee7fc08e9f57bb765118","occurredAt":"2026-01-05T09:15:00.000Z","recordedAt":"2026-01-05T09:17:00.000Z","tenant":"acme","type":"Amended","amendment":{"field":"status","version":3,"occurredAt":"2026-01-05T09:14:00.000Z","to":"review.legal","restated":[{"version":3,"occurredAt":"2026-01-05T09:14:00.000Z","field":"status","from":"draft","to":"review.legal","transition":"submit","nesting":{"entered":["review"]},"durationMs":660000,"amended":true},{"version":2,"occurredAt":"2026-01-05T09:15:00.000Z","field":"status","from":"review.legal","to":"paid","nesting":{"left":["review"]},"violation":true,"durationMs":60000}],"within":[],"state":{"value":"paid","since":1767604500000,"version":2,"parents":[],"previous":"review.legal","visits":{"review":{"came":"draft","last":"review.legal"}}}},"observed":true,"outcome":"inserted","definitionVersion":1,"idempotency":{"key":"f34065dca4cbd2472a6c7ee237e6e149","fingerprint":"5ByIM8aYQwSqDfn4BHuBw2vMUIzvZpeUMQKcDZ75SQsF9r9GH8VUI9O64IRpI1t+d5huFY/1R+SmKy+c94s="},"keyId":"7b4599f9-9ac9-48bb-8b74-8d55eac35193"}', NULL);
INSERT INTO statebook.events VALUES (19, '$purges', '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 5, '1ec2745867871e3a225731bdfb169b1f95156e23fba16f872ceedacbb7f86227', '{"format":1,"type":"Hole","model":"$purges","id":"32921ff5-f7e2-4218-ba9c-7a055cfd7ae8","version":5,"of":6}', NULL);
INSERT INTO statebook.events VALUES (20, 'claim#acme', 'voted', 5, '8369ba72037d5c7797c7e8897f0c2005668fcc90a54e1ae0a2d039d524405d32', '{"format":1,"eventId":"fad79988-0012-4c67-848f-f934c65a6a19","model":"claim","id":"voted","version":5,"previous":"60527df7a9aada46978bcb5cc124b224e14e05eae9ea28fd242779a09b2a9010","occurredAt":"2026-01-05T10:06:00.000Z","recordedAt":"2026-01-05T10:47:00.000Z","tenant":"acme","type":"Transitioned","changes":[],"internal":[{"field":"status","from":"review.finance","to":"review.finance","transition":"remind","reminder":{"stay":"review","timer":"remind","delay":{"days":0,"ms":3600000}}}],"definitionVersion":1,"actor":{"id":"system"}}', NULL);
INSERT INTO statebook.events VALUES (21, 'claim#acme', 'paid', 6, '4278a6a8bef58a8b26aa8c7b5b2d4d98fd4ae89c391538e37f061fb44b5197bf', '{"format":1,"eventId":"bf1bbdc1-8b21-4406-b25c-4b66db524dfb","model":"claim","id":"paid","version":6,"previous":"c46e16ab4c0ee893fee45fa6da02f49f79502b8269e6598244fcc590ba3905d5","occurredAt":"2026-01-05T10:48:00.000Z","recordedAt":"2026-01-05T10:48:00.000Z","tenant":"acme","type":"Held","definitionVersion":1,"comment":"In court"}', NULL);
INSERT INTO statebook.events VALUES (22, '$purges', '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 6, '806f66505a1a7a3e86eed8b565fe8dce693cb4f940d213ea677b8c2ced9b06c7', '{"format":1,"type":"Hole","model":"$purges","id":"32921ff5-f7e2-4218-ba9c-7a055cfd7ae8","version":6,"of":6,"last":true}', NULL);
INSERT INTO statebook.events VALUES (23, '$purges', '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 7, '66717c012d7a641c8f1ab4b2aa2344a8a3b8957c570192f50d7dfeaa0937dbd1', '{"format":1,"eventId":"ebd7bc50-58f1-47e6-9de8-be31e2f0371c","model":"$purges","id":"32921ff5-f7e2-4218-ba9c-7a055cfd7ae8","version":7,"previous":"391f7514456029ee60b9f94b991ea5219b787683e19ed515f3c445bb3073255c","occurredAt":"2026-01-05T10:49:00.000Z","recordedAt":"2026-01-05T10:49:00.000Z","type":"EventsRemoved","of":"claim","tenant":"acme","comment":"Sent in error","entities":1,"events":5,"firstHashes":["a2e1a1acd6841efe5c19c43244aa755dc3b981e5b5e93b28ab10709a7e515055"],"settles":["806f66505a1a7a3e86eed8b565fe8dce693cb4f940d213ea677b8c2ced9b06c7"]}', NULL);
INSERT INTO statebook.log_head VALUES (3, 24);
INSERT INTO statebook.read_amendments VALUES ('claim#acme', 'observed', 3, 1767604620000);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767603660000, 2, 0, 1, NULL, NULL, NULL, NULL, NULL, 1, 32, 'voted', 'status', NULL, 'null', 'draft', 'u1', NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767603720000, 3, 0, 1, NULL, NULL, NULL, NULL, NULL, 1, 32, 'paid', 'status', NULL, 'null', 'draft', 'u1', NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767603780000, 4, 0, 1, NULL, NULL, NULL, NULL, NULL, 1, 32, 'observed', 'status', NULL, 'null', 'draft', 'u1', NULL);
INSERT INTO statebook.read_changes VALUES ('claim#globex', 1767603900000, 6, 0, 1, NULL, NULL, NULL, NULL, NULL, 1, 32, 'paid', 'status', NULL, 'null', 'draft', NULL, NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767603960000, 7, 0, 2, 300000, NULL, NULL, NULL, NULL, 1, 0, 'voted', 'status', 'submit', 'draft', 'review.legal', 'u1', NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767604020000, 8, 0, 3, 60000, NULL, NULL, NULL, NULL, 1, 0, 'voted', 'status', 'pass', 'review.legal', 'review.finance', 'u1', NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767604140000, 10, 0, 2, 420000, NULL, NULL, NULL, NULL, 1, 0, 'paid', 'status', 'submit', 'draft', 'review.legal', 'u1', NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767604200000, 11, 0, 3, 60000, NULL, NULL, NULL, NULL, 1, 0, 'paid', 'status', 'pass', 'review.legal', 'review.finance', 'u1', NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767604500000, 16, 0, 5, 300000, NULL, NULL, NULL, NULL, 1, 0, 'paid', 'status', 'approve', 'review.finance', 'paid', 'u2', '{"approvedBy":["u1","u2"]}');
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767604440000, 18, 0, 3, 660000, 840000, 180000, NULL, 1767604620000, 1, 4112, 'observed', 'status', 'submit', 'draft', 'review.legal', NULL, NULL);
INSERT INTO statebook.read_changes VALUES ('claim#acme', 1767604500000, 17, 0, 2, 60000, 180000, 60000, NULL, 1767604620000, 1, 4098, 'observed', 'status', NULL, 'review.legal', 'paid', NULL, NULL);
INSERT INTO statebook.read_checkpoint VALUES ('present', 10, '000000000000024', '{"position":"000000000000024","model":"$keys","id":"all","version":1,"hash":"7fc502539b80bbc03583c77440201e9ffa8d9915779fd3946cb3556ef39b952c"}', 0);
INSERT INTO statebook.read_checkpoint VALUES ('past', 10, '000000000000024', NULL, 19);
INSERT INTO statebook.read_current VALUES ('claim#acme', 'status', 'paid', 'observed', 1767604500000, 1767604560000, 3487513315211341, 720000, 0);
INSERT INTO statebook.read_current VALUES ('claim#acme', 'status', 'paid', 'paid', 1767604500000, 1767604500000, 7726760664935741, 780000, 0);
INSERT INTO statebook.read_current VALUES ('claim#acme', 'status', 'review.finance', 'voted', 1767604020000, 1767604020000, 7234273848801806, 360000, 0);
INSERT INTO statebook.read_current VALUES ('claim#globex', 'status', 'draft', 'paid', 1767603900000, 1767603900000, 299004504535690, 0, 0);
INSERT INTO statebook.read_entities VALUES ('claim#acme', 'observed', 3, '{"version":3,"hash":"b88724991aa0166e879c7059dc834b764444ee826cb4db60309a83993e56eaa9","createdAt":1767603780000,"knownAt":1767603780000,"occurredAt":1767604500000,"recordedAt":1767604620000,"fields":{"status":{"value":"paid","since":1767604500000,"version":2,"parents":[],"previous":"review.legal","visits":{"review":{"came":"draft","last":"review.legal"}},"knownSince":1767604560000}},"data":{"amount":"19.90"},"sealed":{"email":"UBUSW2Ng0qTqLLRc/JLw+JU/WYJrJ5U10MuEdmvL1uYZDHR5eyT9QCdXdu+ZR/XsT8Y="},"keyId":"7b4599f9-9ac9-48bb-8b74-8d55eac35193","keys":[[1589504608,1],[2724549657,2],[2605332200,3]],"paths":{"status":[3487513315211341,1767603780000]},"amended":true}', NULL, NULL, 0, 1767603780000, 1767603780000, NULL, NULL, NULL);
INSERT INTO statebook.read_entities VALUES ('claim#acme', 'paid', 6, '{"version":6,"hash":"4278a6a8bef58a8b26aa8c7b5b2d4d98fd4ae89c391538e37f061fb44b5197bf","createdAt":1767603720000,"knownAt":1767603720000,"occurredAt":1767610080000,"recordedAt":1767610080000,"fields":{"status":{"value":"paid","since":1767604500000,"knownSince":1767604500000,"version":5,"parents":[],"previous":"review.finance","visits":{"review":{"came":"draft","last":"review.finance"}}}},"data":{"amount":"19.90"},"sealed":{"email":"K4yygtGPhsvh/Rqsd2ItRtG5w5ft+YKMOG/elonby8Pr3NlR3fCJDFAqSpkN/g=="},"keyId":"52586590-ceef-4462-9b2a-50af9e5a94bd","keys":[[17798248,1],[292686419,2],[3244056364,3],[2048898035,4],[2361226102,5]],"paths":{"status":[7726760664935741,1767603720000]},"legalHold":true}', NULL, NULL, 0, 1767603720000, 1767603720000, NULL, NULL, NULL);
INSERT INTO statebook.read_entities VALUES ('claim#acme', 'voted', 5, '{"version":5,"hash":"8369ba72037d5c7797c7e8897f0c2005668fcc90a54e1ae0a2d039d524405d32","createdAt":1767603660000,"knownAt":1767603660000,"occurredAt":1767607560000,"recordedAt":1767610020000,"fields":{"status":{"value":"review.finance","since":1767604020000,"knownSince":1767604020000,"version":3,"parents":[{"value":"review","since":1767603960000,"knownSince":1767603960000,"version":2}],"previous":"review.legal","visits":{"review":{"came":"draft"}}}},"data":{"amount":"19.90"},"sealed":{"email":"Ti+9TqSRyNHdq8EAYcbgxKuUljxa7987XzrZzExAUM/fzUsBc+el8lA51/lgSOI="},"keyId":"42579977-42c5-4eb6-8c89-f7beceeef33f","keys":[[4117420712,1],[3432117834,2],[778811241,3],[556525395,4]],"paths":{"status":[7234273848801806,1767603660000]},"votes":[{"field":"status","stay":3,"transition":"approve","to":"paid","by":"u1"}],"reminders":[{"field":"status","stay":"review","timer":"remind","delay":{"days":0,"ms":3600000}}]}', NULL, NULL, 0, 1767603660000, 1767603660000, NULL, NULL, NULL);
INSERT INTO statebook.read_entities VALUES ('claim#globex', 'paid', 1, '{"version":1,"hash":"c91cd2bb0e6d8bfa7d148438a3cc60839a81129474f80afdcc5275b60aaf37fc","createdAt":1767603900000,"knownAt":1767603900000,"occurredAt":1767603900000,"recordedAt":1767603900000,"fields":{"status":{"value":"draft","since":1767603900000,"knownSince":1767603900000,"version":1}},"data":{},"keyId":"56948fb7-0b83-48fd-bfdf-b65928519b90","keys":[[2605352050,1]],"paths":{"status":[299004504535690,1767603900000]}}', NULL, NULL, 0, 1767603900000, 1767603900000, NULL, NULL, NULL);
INSERT INTO statebook.read_former_changes VALUES ('claim#acme', 1767604500000, 17, 0, 2, 720000, NULL, 60000, NULL, NULL, 1, 4098, 'observed', 'status', NULL, 'draft', 'paid', NULL, NULL, 3, 1767604620000);
INSERT INTO statebook.read_path_tree VALUES ('claim#acme', 'status', 299004504535690, 4756271377348283, 0, 4, '"draft"');
INSERT INTO statebook.read_path_tree VALUES ('claim#acme', 'status', 3383906550399405, 299004504535690, 0, 3, '"review.legal"');
INSERT INTO statebook.read_path_tree VALUES ('claim#acme', 'status', 7234273848801806, 3383906550399405, 1, 2, '"review.finance"');
INSERT INTO statebook.read_path_tree VALUES ('claim#acme', 'status', 7726760664935741, 7234273848801806, 1, 1, '"paid"');
INSERT INTO statebook.read_path_tree VALUES ('claim#acme', 'status', 95012492613258, 299004504535690, 0, 1, '"paid"');
INSERT INTO statebook.read_path_tree VALUES ('claim#acme', 'status', 3487513315211341, 3383906550399405, 1, 1, '"paid"');
INSERT INTO statebook.read_path_tree VALUES ('claim#globex', 'status', 299004504535690, 4756271377348283, 1, 1, '"draft"');
INSERT INTO statebook.read_state_counts VALUES ('claim#acme', '', '', 3, 0, 3);
INSERT INTO statebook.read_state_counts VALUES ('claim#acme', 'status', 'draft', 0, 0, 8);
INSERT INTO statebook.read_state_counts VALUES ('claim#globex', '', '', 1, 0, 1);
INSERT INTO statebook.read_state_counts VALUES ('claim#globex', 'status', 'draft', 1, 0, 1);
INSERT INTO statebook.read_state_counts VALUES ('claim#acme', 'status', 'review.legal', 0, 0, 6);
INSERT INTO statebook.read_state_counts VALUES ('claim#acme', 'status', 'review.finance', 1, 0, 3);
INSERT INTO statebook.read_state_counts VALUES ('claim#acme', 'status', 'paid', 2, 0, 4);
INSERT INTO statebook.read_statebook_acts VALUES ('$store', 1767603600000, 1, 1, 'all', 'definition', NULL, '$definitions', 'claim');
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767603660000, 2, 1, 'voted', 'create', 'u1', NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767603720000, 3, 1, 'paid', 'create', 'u1', NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767603780000, 4, 1, 'observed', 'create', 'u1', NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#globex', 1767603900000, 6, 1, 'paid', 'create', NULL, NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767604080000, 9, 4, 'voted', 'vote', 'u1', NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767604260000, 12, 4, 'paid', 'vote', 'u1', NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767604560000, 17, 2, 'observed', 'transition', NULL, NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767604620000, 18, 3, 'observed', 'amendment', NULL, NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767610020000, 20, 5, 'voted', 'internal', 'system', NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('claim#acme', 1767610080000, 21, 6, 'paid', 'hold', NULL, NULL, NULL);
INSERT INTO statebook.read_statebook_acts VALUES ('$store', 1767610140000, 23, 7, '32921ff5-f7e2-4218-ba9c-7a055cfd7ae8', 'purge', NULL, '$purges', 'claim#acme');
INSERT INTO statebook.read_statebook_acts VALUES ('$store', 1798877375433, 24, 1, 'all', 'key', NULL, '$keys', NULL);
INSERT INTO statebook.read_statebook_holds VALUES ('claim#acme', 'paid');
INSERT INTO statebook.read_statebook_purged_from VALUES ('claim#acme', 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', '', 1, '', 1767603660000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', '', 1, '', 1767603720000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', '', 1, '', 1767603780000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', '', 3600000, '', 1767607200000, 3, 3);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', '', 86400000, '', 1767657600000, 3, 3);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 1, 'draft', 1767603660000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 1, 'draft', 1767603720000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 1, 'draft', 1767603780000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 3600000, 'draft', 1767607200000, 0, 8);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 86400000, 'draft', 1767657600000, 0, 8);
INSERT INTO statebook.read_tallies VALUES ('claim#globex', '', 1, '', 1767603900000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#globex', '', 3600000, '', 1767607200000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#globex', '', 86400000, '', 1767657600000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#globex', 'status', 1, 'draft', 1767603900000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#globex', 'status', 3600000, 'draft', 1767607200000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#globex', 'status', 86400000, 'draft', 1767657600000, 1, 1);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 3600000, 'review.legal', 1767607200000, 0, 6);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 86400000, 'review.legal', 1767657600000, 0, 6);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 3600000, 'review.finance', 1767607200000, 1, 3);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 86400000, 'review.finance', 1767657600000, 1, 3);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 3600000, 'paid', 1767607200000, 2, 4);
INSERT INTO statebook.read_tallies VALUES ('claim#acme', 'status', 86400000, 'paid', 1767657600000, 2, 4);
INSERT INTO statebook.read_timed VALUES ('claim', 'status', 'review.legal', 0);
INSERT INTO statebook.read_timed VALUES ('claim', 'status', 'review.finance', 0);
INSERT INTO statebook.read_waits VALUES ('claim#acme', 'voted', '000000000000024', 0, NULL, NULL, 'claim');
INSERT INTO statebook.vault VALUES ('42579977-42c5-4eb6-8c89-f7beceeef33f', 'QwVTqrqKRc2poUBMmNK0iGNdtv30QjHalg9vgEXl6Q0=');
INSERT INTO statebook.vault VALUES ('52586590-ceef-4462-9b2a-50af9e5a94bd', 'gW6WElm5fLUZdWWqbiQfZ/z21Y0QHsqlbFrMBrSswkE=');
INSERT INTO statebook.vault VALUES ('56948fb7-0b83-48fd-bfdf-b65928519b90', '4VppUwIx49Yw4tchBupWFK9binX/KzwMSkc7UbUfWGg=');
INSERT INTO statebook.vault VALUES ('7b4599f9-9ac9-48bb-8b74-8d55eac35193', 'TFCkzw4iPqyOi17buEPEX1WJA6kb5eQJsXWxc/qOZjk=');
SELECT pg_catalog.setval('statebook.log_captured_seq_seq', 1, false);
SELECT pg_catalog.setval('statebook.unnumbered', 1, false);
ALTER TABLE ONLY statebook.definition_leases
    ADD CONSTRAINT definition_leases_pkey PRIMARY KEY (holder, model);
ALTER TABLE ONLY statebook.events
    ADD CONSTRAINT events_model_id_version_key UNIQUE (model, id, version);
ALTER TABLE ONLY statebook.events
    ADD CONSTRAINT events_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY statebook.log_captured
    ADD CONSTRAINT log_captured_pkey PRIMARY KEY (seq);
ALTER TABLE ONLY statebook.log_pending_keys
    ADD CONSTRAINT log_pending_keys_pkey PRIMARY KEY (key_id);
ALTER TABLE ONLY statebook.log_subscriptions
    ADD CONSTRAINT log_subscriptions_pkey PRIMARY KEY (name);
ALTER TABLE ONLY statebook.read_amendments
    ADD CONSTRAINT read_amendments_pkey PRIMARY KEY (model, id, version);
ALTER TABLE ONLY statebook.read_attributes
    ADD CONSTRAINT read_attributes_pkey PRIMARY KEY (number, tenant, id);
ALTER TABLE ONLY statebook.read_changes
    ADD CONSTRAINT read_changes_pkey PRIMARY KEY (model, at, "position", seq) WITH (fillfactor='100');
ALTER TABLE ONLY statebook.read_checkpoint
    ADD CONSTRAINT read_checkpoint_pkey PRIMARY KEY (part);
ALTER TABLE ONLY statebook.read_current
    ADD CONSTRAINT read_current_pkey PRIMARY KEY (model, field, state, id);
ALTER TABLE ONLY statebook.read_effects
    ADD CONSTRAINT read_effects_pkey PRIMARY KEY (effect);
ALTER TABLE ONLY statebook.read_entities
    ADD CONSTRAINT read_entities_pkey PRIMARY KEY (model, id);
ALTER TABLE ONLY statebook.read_erasures
    ADD CONSTRAINT read_erasures_pkey PRIMARY KEY (model, id, version);
ALTER TABLE ONLY statebook.read_former_changes
    ADD CONSTRAINT read_former_changes_pkey PRIMARY KEY (model, at, "position", seq, amendment);
ALTER TABLE ONLY statebook.read_indexes
    ADD CONSTRAINT read_indexes_pkey PRIMARY KEY (number);
ALTER TABLE ONLY statebook.read_keys
    ADD CONSTRAINT read_keys_pkey PRIMARY KEY (model, id, digest, version);
ALTER TABLE ONLY statebook.read_past
    ADD CONSTRAINT read_past_pkey PRIMARY KEY (model, id, version);
ALTER TABLE ONLY statebook.read_path_tree
    ADD CONSTRAINT read_path_tree_pkey PRIMARY KEY (model, field, path);
ALTER TABLE ONLY statebook.read_paths
    ADD CONSTRAINT read_paths_pkey PRIMARY KEY (model, field, id);
ALTER TABLE ONLY statebook.read_staged_past
    ADD CONSTRAINT read_staged_past_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY statebook.read_state_counts
    ADD CONSTRAINT read_state_counts_pkey PRIMARY KEY (model, field, state);
ALTER TABLE ONLY statebook.read_statebook_acts
    ADD CONSTRAINT read_statebook_acts_pkey PRIMARY KEY (model, at, "position") WITH (fillfactor='100');
ALTER TABLE ONLY statebook.read_statebook_holds
    ADD CONSTRAINT read_statebook_holds_pkey PRIMARY KEY (model, id);
ALTER TABLE ONLY statebook.read_statebook_holes
    ADD CONSTRAINT read_statebook_holes_pkey PRIMARY KEY (purge);
ALTER TABLE ONLY statebook.read_statebook_purged_from
    ADD CONSTRAINT read_statebook_purged_from_pkey PRIMARY KEY (model);
ALTER TABLE ONLY statebook.read_statebook_purging
    ADD CONSTRAINT read_statebook_purging_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY statebook.read_statebook_receipts
    ADD CONSTRAINT read_statebook_receipts_pkey PRIMARY KEY (hash, id);
ALTER TABLE ONLY statebook.read_tallies
    ADD CONSTRAINT read_tallies_pkey PRIMARY KEY (model, field, grain, state, at);
ALTER TABLE ONLY statebook.read_timed
    ADD CONSTRAINT read_timed_pkey PRIMARY KEY (model, field, state);
ALTER TABLE ONLY statebook.read_waits
    ADD CONSTRAINT read_waits_pkey PRIMARY KEY (model, id);
ALTER TABLE ONLY statebook.statebook_purge_notices
    ADD CONSTRAINT statebook_purge_notices_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY statebook.vault
    ADD CONSTRAINT vault_pkey PRIMARY KEY (id);
CREATE INDEX events_amendments ON statebook.events USING btree (model, id, version) WHERE starts_with(body, '{"format":2,'::text);
CREATE INDEX ix_a4329822_actor ON statebook.read_changes USING btree (actor, model, at, "position") WITH (fillfactor='100') WHERE (actor IS NOT NULL);
CREATE INDEX ix_a4329822_acts_actor ON statebook.read_statebook_acts USING btree (actor, model, at, "position") WITH (fillfactor='100') WHERE (actor IS NOT NULL);
CREATE INDEX ix_a4329822_acts_rare ON statebook.read_statebook_acts USING btree (kind, model, at, "position") WITH (fillfactor='100') WHERE (kind <> ALL (ARRAY['create'::text, 'transition'::text]));
CREATE INDEX ix_a4329822_acts_tenants ON statebook.read_statebook_acts USING btree (at, "position") WITH (fillfactor='100') WHERE (model ~~ '%#%'::text);
CREATE INDEX ix_a4329822_archived ON statebook.read_entities USING btree (archived, model, id) WHERE (archived = 1);
CREATE INDEX ix_a4329822_due ON statebook.read_effects USING btree (status, target, due_at, "position");
CREATE INDEX ix_a4329822_irregular ON statebook.read_changes USING btree (model, at, "position", seq) WITH (fillfactor='100') WHERE ((marks & 3) <> 0);
CREATE INDEX ix_a4329822_lane ON statebook.read_effects USING btree (model, id, target, version, seq);
CREATE INDEX ix_a4329822_lock ON statebook.read_entities USING btree (model, locked_by, id) WHERE (locked_by IS NOT NULL);
CREATE INDEX ix_a4329822_occurred ON statebook.read_past USING btree (id, model, occurred_at, version);
CREATE INDEX ix_a4329822_page ON statebook.read_effects USING btree ("position", seq);
CREATE INDEX ix_a4329822_parent ON statebook.read_entities USING btree (parent_model, parent_id, model, id) WHERE (parent_id IS NOT NULL);
CREATE INDEX ix_a4329822_receipts ON statebook.read_statebook_receipts USING btree (model, id);
CREATE INDEX ix_a4329822_recorded ON statebook.read_past USING btree (id, model, recorded_at, version);
CREATE INDEX ix_a4329822_since ON statebook.read_current USING btree (imported, model, field, state, since, id);
CREATE INDEX ix_a4329822_tenants ON statebook.read_changes USING btree (at, "position", seq) WITH (fillfactor='100') WHERE (model ~~ '%#%'::text);
CREATE INDEX ix_a4329822_value ON statebook.read_attributes USING btree (number, tenant, value, id);
CREATE INDEX ix_a4329822_wake ON statebook.read_waits USING btree (model, until);
CREATE INDEX ix_a4329822_wake_tenants ON statebook.read_waits USING btree (tenants_of, until) WHERE (tenants_of IS NOT NULL);
CREATE INDEX log_captured_entity ON statebook.log_captured USING btree (hashtext(id));
CREATE TRIGGER events_refuse_change BEFORE DELETE OR UPDATE OF hash, txid OR TRUNCATE ON statebook.events FOR EACH STATEMENT EXECUTE FUNCTION statebook.refuse_change();
CREATE TRIGGER events_refuse_edit BEFORE UPDATE OF model, id, version, body ON statebook.events FOR EACH ROW WHEN (((new.model <> '$purges'::text) OR (old.model = '$purges'::text))) EXECUTE FUNCTION statebook.refuse_change();
CREATE TRIGGER events_refuse_move BEFORE UPDATE OF "position" ON statebook.events FOR EACH ROW WHEN (((old."position" >= 0) OR (new."position" <= 0))) EXECUTE FUNCTION statebook.refuse_change();
