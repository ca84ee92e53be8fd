import { newerFormat, StoreSetupError } from '../../dialects/errors';
import { OWN_TABLES } from '../../dialects/own-tables';
import type { SqliteConnection } from '../../dialects/sqlite/connection';
import { PURGES } from '../holes';
import { STORE_FORMAT } from '../numbered';
import { ACTIVITY } from './activity';
import { QUEUE } from './sqlite-outside';
import { STATE_HISTORY } from './state-history';

/** "SBOK", in the `application_id` of a file that is Statebook's alone. Its `user_version` is then the format. */
const APPLICATION_ID = 0x53424f4b;

const REFUSE_DELETE = `CREATE TRIGGER events_refuse_delete BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;`;

const FORMAT_1 = `
CREATE TABLE events (
  position INTEGER PRIMARY KEY,
  model TEXT NOT NULL,
  id TEXT NOT NULL,
  version INTEGER NOT NULL,
  hash TEXT NOT NULL,
  body TEXT NOT NULL,
  UNIQUE (model, id, version)
);
CREATE TRIGGER events_refuse_update BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
${REFUSE_DELETE}
`;

const TO_FORMAT_2 = `
CREATE TABLE log_head (format INTEGER NOT NULL);
INSERT INTO log_head VALUES (2);
CREATE TABLE log_transactions (last_position INTEGER PRIMARY KEY, first_position INTEGER NOT NULL);
`;

/** Format 2 kept a row at position 0, which was no event. */
const TO_FORMAT_3 = `
  UPDATE log_head SET format = 3;
  DROP TRIGGER IF EXISTS events_refuse_delete;
  DELETE FROM events WHERE position = 0;
  DROP TRIGGER IF EXISTS events_refuse_update;
CREATE TRIGGER events_refuse_update BEFORE UPDATE ON events
WHEN NOT (NEW.model = '${PURGES}' AND OLD.model <> '${PURGES}' AND NEW.position = OLD.position AND NEW.hash = OLD.hash)
BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END;
${REFUSE_DELETE}${QUEUE}
  ${STATE_HISTORY}
${ACTIVITY}
`;

/** The steps from a format to the present one. A store that is not there has format 0. */
function upgradeFrom(format: number): string {
  return [FORMAT_1, TO_FORMAT_2, TO_FORMAT_3].slice(format).join('');
}

const MARK = `PRAGMA application_id = ${APPLICATION_ID};\nPRAGMA user_version = ${STORE_FORMAT};\n`;

/**
 * The SQL that brings the file to the present format; empty if it has it. Refuses a later format, and an application's
 * file unless it may be shared. The header of such a file is left to the application.
 */
export function pendingInSqlite(connection: SqliteConnection, mayShare: boolean): string {
  const read = (sql: string) => connection.prepare<number>(sql).pluck().get() ?? 0;
  const names = connection.prepare<string>('SELECT name FROM sqlite_schema').pluck().all();
  if (names.length === 0) return upgradeFrom(0) + MARK;

  const isMarked = read('PRAGMA application_id') === APPLICATION_ID;
  if (isMarked || names.includes('log_transactions')) {
    const format = read(isMarked ? 'PRAGMA user_version' : 'SELECT format FROM log_head');
    if (format > STORE_FORMAT) throw newerFormat(`The store ${connection.path}`, format, STORE_FORMAT);
    return format === STORE_FORMAT ? '' : upgradeFrom(format) + (isMarked ? MARK : '');
  }
  const taken = names.find((name) => OWN_TABLES.test(name) && !name.startsWith('sqlite_'));
  if (mayShare && taken === undefined) return upgradeFrom(0);
  const remedy =
    taken === undefined
      ? ', or add its tables to this one with "statebook migrate"'
      : `: it needs the name "${taken}" for itself`;
  throw new StoreSetupError(
    `${connection.path} holds another database. Give Statebook a file of its own${remedy}.`,
  );
}
