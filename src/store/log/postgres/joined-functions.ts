import { DEFINITIONS } from '../../../core/machine/event';
import { LIMITS } from '../../../core/values/limits';
import { NOT_KEPT } from '../application-tables';
import { isInDoubt, isRolledBack, noteCall, ROLLED_BACK } from './calls';
import { modelLock, streamLock } from './locks';
import { MOVED } from './schema-bound';

/** Where a statement ran. It needs nothing of ours, so it cannot fail on another database. */
const DATABASE = `(date_part('epoch', pg_postmaster_start_time()) * 1e6)::bigint, hashtext(current_database())`;

/** To ask a replica for a transaction's number would abort that transaction. */
export const REPLICA = '0';

/** Notes a call, and says in which transaction, at which isolation level and on which database. */
export function beginCall(token: string): string {
  return `concat_ws('/', CASE WHEN pg_is_in_recovery() THEN ${REPLICA} ELSE txid_current() END,
    ${noteCall(token)} IS NULL, current_setting('transaction_isolation'), ${DATABASE})`;
}

export const OWN_DATABASE = `SELECT concat_ws('/', ${DATABASE}) AS ours`;

export const APPENDED = 'appended';

/** Stands for the position of an event that the reading transaction has appended. */
export const OWN = 0;

/** Most entities have no more events than this, and then need no snapshot. */
const TAIL_EVENTS = 8;

/**
 * Advisory locks live in shared memory, so a transaction takes only so many. An append needs none to be right, since the
 * unique index holds up the next writer. They spare code a second run, so for code it takes a quarter of the server's.
 */
const MOST_LOCKS = `CASE locking WHEN 'for code' THEN
  current_setting('max_locks_per_transaction')::integer * current_setting('max_connections')::integer / 4 ELSE 128 END`;

const CHECK_CALL = `IF ${isInDoubt('token')} THEN
    IF txid_current() <> joined::bigint THEN RETURN NULL; END IF;
    IF ${isRolledBack('token')} THEN RETURN '${ROLLED_BACK}'; END IF;
  END IF;`;

// These run in the application's transactions, and return null in another than the one that was joined. They never take
// the log's counter: their events are stored under negative numbers, and whoever next holds the counter gives them their
// places. PL/pgSQL prepares each expression anew in each transaction, so they have as few as they can.

/** The statements on a bound row have its id as `$1`, a list of texts as `$2`, and its entity's category as `$3`. */
const READ_PARAMETERS =
  'of_id text, texts text[], of_model text, joined text, token text, after text, most text, locking text';

/**
 * Returns a line for the call that it has begun, if `joined` is empty; one for the row; one with the version of the
 * definitions; and one for each event. With no `most`, those are the newest few. `readRow` sets `cells`.
 */
function readBody(schema: string, readRow: string): string {
  const s = `"${schema}"`;
  const events = (order: string, limit: string) => `array_to_string(ARRAY(
    SELECT concat_ws(' ', CASE WHEN position < 0 AND txid = txid_current_if_assigned() THEN ${OWN} ELSE position END, version, hash, body)
    FROM ${s}.events WHERE model = of_model AND id = of_id AND version > after::integer ORDER BY version ${order} LIMIT ${limit}), E'\\n')`;
  return `
  DECLARE
    begun text;
    cells text;
    locks integer;
  BEGIN
    IF joined = '' THEN
      begun := ${beginCall('token')};
      IF pg_is_in_recovery() THEN RETURN begun; END IF;
    ELSE ${CHECK_CALL}
      IF most <> '' THEN RETURN E'\\n\\n\\n' || ${events('ASC', 'most::integer')}; END IF;
    END IF;
    -- Always the row first, so that two writers of one entity cannot deadlock. Its lock then stands for the stream's.
    ${readRow}
    IF locking <> '' THEN
      locks := length(pg_advisory_xact_lock_shared(${modelLock(schema, 'of_model').join(', ')})::text);
      IF locking <> 'by its row' THEN
        locks := coalesce(nullif(current_setting('statebook.locks', true), ''), '0')::integer;
        IF locks < (${MOST_LOCKS}) THEN
          PERFORM pg_advisory_xact_lock(${streamLock(schema, 'of_model', 'of_id')}), set_config('statebook.locks', (locks + 1)::text, true);
        END IF;
      END IF;
    END IF;
    RETURN concat(begun, E'\\n', cells, E'\\n', (
      SELECT version FROM ${s}.events WHERE model = '${DEFINITIONS.model}' AND id = '${DEFINITIONS.id}' ORDER BY version DESC LIMIT 1
    ), E'\\n', ${events('DESC', String(TAIL_EVENTS))});
  END`;
}

const APPEND_PARAMETERS = `to_id text, texts text[], to_model text, joined text, token text, new_version text, new_hash text,
  new_body text, more text, absent text, previous text`;

/** `more` has two lines for each further event, and `absent` a line each for a model and an id. `checkRow` and `updateRow` set `holds`. */
function appendBody(schema: string, checkRow: string, updateRow: string): string {
  const s = `"${schema}"`;
  const position = `-nextval('${s}.unnumbered')`;
  return `
  DECLARE
    bytes bigint := concat('0', current_setting('statebook.bytes', true))::bigint + octet_length(new_body) + octet_length(more);
    holds boolean;
  BEGIN
    ${CHECK_CALL}
    IF bytes > ${LIMITS.transactionBytes} THEN RETURN 'too large'; END IF;
    ${checkRow && `${checkRow} IF holds IS FALSE THEN RETURN 'stale'; END IF;`}
    IF absent <> '' THEN
      PERFORM FROM ${s}.events WHERE model = split_part(absent, E'\\n', 1) AND id = split_part(absent, E'\\n', 2) AND version = 1;
      IF FOUND THEN RETURN 'stale'; END IF;
    END IF;
    IF previous <> '' THEN
      PERFORM FROM ${s}.events WHERE model = to_model AND id = to_id AND version = new_version::integer - 1 AND hash = previous;
      IF NOT FOUND THEN RETURN 'stale'; END IF;
    END IF;
    INSERT INTO ${s}.events VALUES (${position}, to_model, to_id, new_version::integer, new_hash, new_body, txid_current())
    ON CONFLICT (model, id, version) DO NOTHING;
    IF NOT FOUND THEN RETURN 'stale'; END IF;
    -- The first has taken the entity, so the others cannot lose a race.
    IF more <> '' THEN
      INSERT INTO ${s}.events
      SELECT ${position}, to_model, to_id, new_version::integer + n, lines[2 * n - 1], lines[2 * n], txid_current()
      FROM string_to_array(more, E'\\n') lines, generate_series(1, cardinality(lines) / 2) n;
    END IF;
    ${updateRow}
    RETURN left('${APPENDED}' || set_config('statebook.bytes', bytes::text, true), ${APPENDED.length});
  END`;
}

/** A row that moves to another partition fails whoever waits for it, even under READ COMMITTED. It is then looked up again. */
const untilLocked = (statement: string) => `
  LOOP
    BEGIN
      ${statement}
      EXIT;
    EXCEPTION WHEN serialization_failure THEN
      IF current_setting('transaction_isolation') NOT LIKE 'read %' THEN RAISE; END IF;
    END;
  END LOOP;`;

const kept = (update: string) => `${update} IF holds IS NOT TRUE THEN RAISE '${NOT_KEPT}'; END IF;`;

/** A function with its statements on one table written in, so that each server session keeps their plans. */
export interface StoredFunction {
  parameters: string;
  body: string;
}

export function readFunction(schema: string, select: string, isPartitioned: boolean): StoredFunction {
  const statement = `${select} INTO cells;`;
  return {
    parameters: READ_PARAMETERS,
    body: readBody(schema, isPartitioned ? untilLocked(statement) : statement),
  };
}

export function appendFunction(schema: string, check: string, update: string): StoredFunction {
  const [checkRow, updateRow] = [check && `${check} INTO holds;`, update && kept(`${update} INTO holds;`)];
  return { parameters: APPEND_PARAMETERS, body: appendBody(schema, checkRow, updateRow) };
}

/** The same for models with no table, and for a role that may not create functions. They are given the statements as text. */
export function joinedFunctionsIn(schema: string): string {
  const s = `"${schema}"`;
  const run = (statement: string, into: string) => `EXECUTE ${statement} INTO ${into} USING $1, $2, $3;`;
  const inOwnSchema = (body: string) =>
    `BEGIN IF called_in <> '${schema}' THEN RETURN '${MOVED}'; END IF; ${body}; END`;
  const readRow = `IF is_partitioned THEN ${untilLocked(run('row_select', 'cells'))}
    ELSIF row_select <> '' THEN ${run('row_select', 'cells')} END IF;`;
  const checkRow = `IF row_check <> '' THEN ${run('row_check', 'holds')} END IF;`;
  const updateRow = `IF row_update <> '' THEN ${kept(run('row_update', 'holds'))} END IF;`;
  return `
  CREATE OR REPLACE FUNCTION ${s}.joined_read(${READ_PARAMETERS}, called_in text, row_select text, is_partitioned boolean)
  RETURNS text LANGUAGE plpgsql AS $$ ${inOwnSchema(readBody(schema, readRow))} $$;

  CREATE OR REPLACE FUNCTION ${s}.joined_append(${APPEND_PARAMETERS}, called_in text, row_check text, row_update text)
  RETURNS text LANGUAGE plpgsql AS $$ ${inOwnSchema(appendBody(schema, checkRow, updateRow))} $$;

  CREATE OR REPLACE FUNCTION ${s}.joined_too_late() RETURNS text LANGUAGE plpgsql AS $$
  BEGIN RAISE serialization_failure USING MESSAGE = 'could not serialize access due to concurrent update'; END $$;
  `;
}
