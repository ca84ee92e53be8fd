import { newerFormat } from '../../dialects/errors';
import { keepingAccess } from '../../dialects/postgres/access';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { PURGES } from '../holes';
import { STORE_FORMAT } from '../numbered';
import { ACTIVITY } from './activity';
import { functionsIn } from './functions';
import { QUEUE } from './outside-trigger';
import { areMadeFor, madeFor } from './schema-bound';
import { STATE_HISTORY } from './state-history';

const FORMAT_1 = `
CREATE TABLE log_head (format integer NOT NULL, position bigint NOT NULL);
INSERT INTO log_head VALUES (1, 0);

CREATE TABLE events (
  position bigint PRIMARY KEY,
  model text COLLATE "C" NOT NULL,
  id text COLLATE "C" NOT NULL,
  version integer NOT NULL,
  hash text NOT NULL,
  body text NOT NULL,
  UNIQUE (model, id, version)
);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
  BEGIN RAISE EXCEPTION 'the log is append-only'; END $$;
`;

const queueAccess = keepingAccess(['log_captured'], 'log_head');
const viewAccess = keepingAccess(['state_history'], 'events');

/** No table is rewritten. The log is read once, for the index of amendments. */
const TO_FORMAT_2 = `
ALTER TABLE log_head REPLICA IDENTITY FULL;
UPDATE log_head SET format = 2;
ALTER TABLE events ADD COLUMN txid bigint;
CREATE SEQUENCE unnumbered;
GRANT USAGE ON SEQUENCE unnumbered TO PUBLIC;

DROP TRIGGER IF EXISTS events_refuse_change ON events;
CREATE TRIGGER events_refuse_change BEFORE DELETE OR TRUNCATE OR UPDATE OF model, id, version, hash, body, txid ON events
  FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
CREATE TRIGGER events_refuse_move BEFORE UPDATE ON events
  FOR EACH ROW WHEN (OLD.position >= 0 OR NEW.position <= 0) EXECUTE FUNCTION refuse_change();
`;

/**
 * Every function but the triggers' is made anew, so a process of an earlier format that is still running cannot append.
 * Format 2 kept a row at position 0, which was no event.
 */
const toFormat3 = (schema: string) => `
  UPDATE log_head SET format = 3;
  DROP FUNCTION IF EXISTS append_events, append_group, joined_append, joined_read, joined_too_late;
  ALTER TABLE events DISABLE TRIGGER events_refuse_change;
  DELETE FROM events WHERE position = 0;
  DROP TRIGGER events_refuse_change ON events;
CREATE TRIGGER events_refuse_change BEFORE DELETE OR TRUNCATE OR UPDATE OF hash, txid ON events
  FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
DROP TRIGGER IF EXISTS events_refuse_move ON events;
CREATE TRIGGER events_refuse_move BEFORE UPDATE OF position ON events
  FOR EACH ROW WHEN (OLD.position >= 0 OR NEW.position <= 0) EXECUTE FUNCTION refuse_change();
DROP TRIGGER IF EXISTS events_refuse_edit ON events;
CREATE TRIGGER events_refuse_edit BEFORE UPDATE OF model, id, version, body ON events
  FOR EACH ROW WHEN (NEW.model <> '${PURGES}' OR OLD.model = '${PURGES}') EXECUTE FUNCTION refuse_change();
  ${queueAccess.before};${QUEUE}${queueAccess.after};
  ${viewAccess.before};${STATE_HISTORY}${viewAccess.after};
  ${ACTIVITY}${functionsIn(schema)}${madeFor(schema)}
`;

/** The steps from a format to the present one. A store that is not there has format 0. */
function upgradeFrom(format: number, schema: string): string {
  return [FORMAT_1, TO_FORMAT_2, toFormat3(schema)].slice(format).join('');
}

/** The SQL that brings the log's tables to the present format; empty if they have it. Refuses a later format. */
export async function pendingInPostgres(
  { schema, ask: alone }: PostgresConnection,
  ask = alone,
): Promise<string> {
  const found = await ask(`SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = 'log_head'`, [schema]);
  if (found.rowCount === 0) return upgradeFrom(0, schema);
  const format =
    (await ask<{ format: number }>(`SELECT format FROM "${schema}".log_head`)).rows[0]?.format ?? 1;
  if (format > STORE_FORMAT) throw newerFormat(`The schema ${schema}`, format, STORE_FORMAT);
  if (format < STORE_FORMAT) return upgradeFrom(format, schema);
  return (await areMadeFor(schema, ask)) ? '' : functionsIn(schema) + madeFor(schema);
}

/** Makes or upgrades the log's tables, all or nothing. Instances that start together take turns. */
export async function migrate(connection: PostgresConnection): Promise<void> {
  if ((await pendingInPostgres(connection)) === '') return;
  await connection.ensureSchema();
  await connection.locked('schema', async (ask) => {
    const sql = await pendingInPostgres(connection, ask);
    if (sql !== '') await ask(sql);
  });
}
