import { invalidRequest, isRefusal, type StatebookError } from '../../../core/values/errors';
import { arrayOf, type PostgresConnection } from '../../dialects/postgres/connection';
import type { JoinedEvent, JoinedLog, Joining, Position, Tail, TailRequest } from '../log';
import { positionOf } from '../numbered';
import { hasCode, notOnPostgres, type Transaction } from '../transaction';
import { OWN_DATABASE, REPLICA } from './joined-functions';
import { PostgresJoinedLog } from './joined-log';
import { JoinedRows } from './joined-row';
import { modelLock } from './locks';
import type { PostgresTables } from './postgres-tables';

/** The SQLSTATE for a schema that is not there. */
const NO_SCHEMA = ['3F000'];

/** Joins the application's transactions. */
export class PostgresJoining implements Joining {
  private readonly rows: JoinedRows;
  private ownDatabase: string | undefined;
  /** To call our functions on another database would abort the transaction. So until one has been on ours, each is asked first. */
  private isTrusted = false;

  constructor(
    private readonly connection: PostgresConnection,
    tables: PostgresTables,
    private readonly number: () => Promise<unknown>,
  ) {
    this.rows = new JoinedRows(connection, tables);
  }

  async join(transaction: Transaction, first?: TailRequest): Promise<{ joined: JoinedLog; tail?: Tail }> {
    const joined = new PostgresJoinedLog(transaction, this.connection, this.rows);
    const request = this.isTrusted ? first : undefined;
    let tail: Tail | undefined;
    try {
      if (request) tail = await joined.readTail(request);
      else await joined.begin();
    } catch (error) {
      throw isRefusal(error) ? error : await this.explain(error, transaction);
    }
    if (joined.id === REPLICA)
      throw invalidRequest(
        'transaction',
        "is on a read replica. Use a transaction on the store's primary, or call without one",
      );
    // Our own answer changes when the server restarts.
    if (joined.database !== this.ownDatabase)
      this.ownDatabase = (await this.connection.ask<{ ours: string }>(OWN_DATABASE)).rows[0]?.ours;
    this.isTrusted = joined.database === this.ownDatabase;
    if (!this.isTrusted) throw onAnotherDatabase();
    return { joined, tail };
  }

  private async explain(error: unknown, transaction: Transaction): Promise<unknown> {
    if (hasCode(error, NO_SCHEMA)) {
      this.isTrusted = false;
      return onAnotherDatabase();
    }
    // On PostgreSQL a failed statement aborts its transaction, so one that still answers is on something else.
    const [after] = await Promise.allSettled([(async () => transaction.query('SELECT 1', []))()]);
    return after.status === 'fulfilled' ? notOnPostgres() : error;
  }

  async outcomes(events: readonly JoinedEvent[]): Promise<(Position | null | undefined)[]> {
    const { ask } = this.connection;
    const open = await this.stillOpen(events.map(({ transaction }) => transaction));
    const ended = events.filter(({ transaction }) => !open.has(transaction));
    if (ended.length === 0) return events.map(() => undefined);

    await this.number();
    const { rows } = await ask<{ hash: string; position: number }>(
      `SELECT found.* FROM unnest($1::text[], $2::text[], $3::integer[]) given (model, id, version), LATERAL (
         SELECT hash, position FROM events e
         WHERE e.model = given.model AND e.id = given.id AND e.version = given.version LIMIT 1) found`,
      (['model', 'id', 'version'] as const).map((column) => arrayOf(ended.map((event) => event[column]))),
    );
    const positions = new Map(rows.map(({ hash, position }) => [hash, positionOf(position)]));
    return events.map(({ transaction, hash }) =>
      open.has(transaction) ? undefined : (positions.get(hash) ?? null),
    );
  }

  /**
   * A commit that waits for a synchronous standby is in the commit log while its rows are still hidden. Older minor
   * releases, such as 13.5, have `txid_status` call it committed, so a snapshot is asked instead. After a failover, a
   * transaction that was lost may lie in the new server's future.
   */
  async stillOpen(transactions: readonly string[]): Promise<Set<string>> {
    const { rows } = await this.connection.ask<{ id: string }>(
      `SELECT id::text FROM unnest($1::bigint[]) id
       WHERE id < (SELECT txid_current()) AND NOT txid_visible_in_snapshot(id, (SELECT txid_current_snapshot()))`,
      [arrayOf([...new Set(transactions)])],
    );
    return new Set(rows.map(({ id }) => id));
  }

  async writersOf(model: string): Promise<string[]> {
    const [schemaKey, modelKey] = modelLock(this.connection.schema, '$1');
    const { rows } = await this.connection.ask<{ writer: string }>(
      `SELECT virtualtransaction AS writer FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2
       AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
       AND classid = ${schemaKey}::oid AND objid = ${modelKey}::oid`,
      [model],
    );
    return rows.map(({ writer }) => writer);
  }
}

function onAnotherDatabase(): StatebookError {
  return invalidRequest(
    'transaction',
    "is on another database than Statebook's store. Give Statebook the URL of the application's database",
  );
}
