import { Semaphore, type SemaphoreInterface, withTimeout } from 'async-mutex';
import type { Client } from 'pg';
import type { Value } from '../database';
import { StoreSetupError, StoreUnavailableError } from '../errors';
import { serverErrorOf } from './errors';
import { type Ask, type Lease, PostgresPool } from './pool';
import { applicationPath, chooseSchema, DEFAULT_SCHEMA } from './schema-choice';
import { parsePostgresUrl } from './url';
import { sendingMs, SILENCE_MS } from './watchdog';

/** A lock's holder that has kept the server waiting this long is taken to be frozen. */
const FROZEN_SECONDS = 8;
const HEARTBEAT_MS = 3000;

/** A handler may pause between statements for longer than we do. */
const USER_SETTINGS = `SET LOCAL enable_seqscan TO DEFAULT; SET LOCAL lock_timeout TO DEFAULT;
  SET LOCAL statement_timeout TO DEFAULT;   SET LOCAL idle_in_transaction_session_timeout = '30s'`;

/** Statements and transactions in the store's schema, the same on a direct connection and through a pooler. */
export class PostgresConnection {
  readonly schema: string;
  private readonly lanes = new Map<number, PostgresConnection>();

  private constructor(
    private readonly pool: PostgresPool,
    private readonly slots?: SemaphoreInterface,
  ) {
    this.schema = pool.schema;
  }

  /** Changes nothing. Refuses a database that could not hold every text. */
  static async open(url: string): Promise<PostgresConnection> {
    const address = parsePostgresUrl(url);
    const connection = new PostgresConnection(new PostgresPool(address, address.schema ?? DEFAULT_SCHEMA));
    try {
      const { schema, isUsed } = await chooseSchema(connection.ask, address.schema);
      const { rows } = await connection.ask<{ encoding: string }>(
        `SELECT current_setting('server_encoding') AS encoding`,
      );
      const encoding = rows[0]?.encoding;
      // SQL_ASCII keeps any bytes, so a store that is already there is whole.
      if (encoding === 'UTF8' || (encoding === 'SQL_ASCII' && isUsed)) {
        if (schema === connection.schema) return connection;
        await connection.close();
        return new PostgresConnection(new PostgresPool(address, schema));
      }
      throw new StoreSetupError(
        `The database's encoding is ${encoding}, and Statebook needs UTF-8. Use one made with ENCODING 'UTF8'; pg_dump can move a store there.`,
      );
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  /** The same pool, for all the work that must together leave `count` connections to the rest. */
  sparing(count: number): PostgresConnection {
    const lane =
      this.lanes.get(count) ??
      new PostgresConnection(
        this.pool,
        withTimeout(new Semaphore(Math.max(1, this.pool.size - count)), this.pool.address.connectMs),
      );
    this.lanes.set(count, lane);
    return lane;
  }

  sharesPoolWith(other: PostgresConnection): boolean {
    return this.pool === other.pool;
  }

  /** How many connections it lends at once. */
  get size(): number {
    return this.pool.size;
  }

  /** One statement that commits by itself. */
  readonly ask: Ask = <Row>(sql: string, params?: readonly unknown[]) =>
    this.lend(async ({ send, localSettings }) => {
      if (localSettings === undefined) return send<Row>(sql, params);
      // Sent together, the three cost one round trip, and no lock waits for this process between them.
      const sent = [
        send(beginning('BEGIN', localSettings) + patienceFor(sql, params)),
        send<Row>(sql, params),
        send('COMMIT'),
      ] as const;
      await Promise.allSettled(sent);
      return (await Promise.all(sent))[1];
    }, leavesSessionSound);

  /** A statement that cannot run in a transaction. It may have none of our settings, so it must qualify its names. */
  async askAlone(sql: string): Promise<void> {
    await this.lend(({ send }) => send(sql));
  }

  /** A transaction that commits unless the work throws or returns false. */
  transaction<T>(begin: string, work: (ask: Ask) => Promise<T>): Promise<T> {
    return this.lend(async ({ send, localSettings }) => {
      await send(localSettings === undefined ? begin : beginning(begin, localSettings));
      const result = await keepingAlive(send, work);
      await send(result === false ? 'ROLLBACK' : 'COMMIT');
      return result;
    });
  }

  /**
   * A transaction that begins with a user's SQL, under the settings that their own connections have, and ends with
   * ours. It commits unless either throws or ours returns false.
   */
  transactionAfter(
    theirs: (ask: Ask) => Promise<void>,
    ours: (ask: Ask) => Promise<boolean>,
  ): Promise<boolean> {
    return this.lend(async ({ send, sendForUser, localSettings, restoreSettings }) => {
      await send(
        [beginning('BEGIN', localSettings ?? ''), applicationPath(this.schema), USER_SETTINGS].join('; '),
      );
      await theirs(sendForUser);
      await send(restoreSettings);
      const isWritten = await ours(send);
      await send(isWritten ? 'COMMIT' : 'ROLLBACK');
      return isWritten;
    });
  }

  /** A transaction that first waits for the lock of that name, which is this schema's alone. */
  async locked<T>(name: string, work: (ask: Ask) => Promise<T>): Promise<T> {
    const begin = `BEGIN; SELECT pg_advisory_xact_lock(hashtext('${this.schema}'), hashtext('${name}'))`;
    for (let tries = 1; ; tries++) {
      let isHeld = false;
      try {
        return await this.transaction(begin, (ask) => ((isHeld = true), work(ask)));
      } catch (error) {
        if (isHeld || tries === 3 || serverErrorOf(error)?.code !== '55P03') throw error;
        await this.evictFrozen(name);
      }
    }
  }

  /** Safe when several processes start at once, and needs no right to create a schema that exists. */
  async ensureSchema(): Promise<void> {
    if (await this.hasSchema()) return;
    await this.locked('schema', async (ask) => {
      if (!(await this.hasSchema(ask))) await ask(`CREATE SCHEMA "${this.schema}"`);
    });
  }

  async hasSchema(ask = this.ask): Promise<boolean> {
    return (await ask('SELECT FROM pg_namespace WHERE nspname = $1', [this.schema])).rowCount !== 0;
  }

  listener(): Client | undefined {
    return this.pool.listener();
  }

  close(): Promise<void> {
    return this.pool.close();
  }

  /** The server's own timeouts miss a process that froze in the middle of a message, or behind a Unix socket. */
  private async evictFrozen(name: string): Promise<void> {
    await this.ask(
      `SELECT pg_terminate_backend(pid) FROM pg_locks l JOIN pg_stat_activity a USING (pid)
       WHERE l.locktype = 'advisory' AND l.granted AND l.objsubid = 2 AND a.datname = current_database()
       AND l.classid = hashtext($1)::oid AND l.objid = hashtext($2)::oid
       AND a.wait_event_type = 'Client' AND a.state_change < now() - interval '${FROZEN_SECONDS} seconds'`,
      [this.schema, name],
    ).catch(() => undefined);
  }

  private async lend<T>(
    work: (lease: Lease) => Promise<T>,
    isSound?: (error: unknown) => boolean,
  ): Promise<T> {
    if (!this.slots) return this.pool.lend(work, isSound);
    const [, release] = await this.slots.acquire().catch(() => {
      throw new StoreUnavailableError('no connection came free; raise pool_size');
    });
    return this.pool.lend(work, isSound).finally(release);
  }
}

/** `begin` with the settings made right after its first statement. */
function beginning(begin: string, settings: string): string {
  return begin.replace(
    /^[^;]*/,
    (first) => `${first === 'BEGIN' ? 'BEGIN ISOLATION LEVEL READ COMMITTED' : first}; ${settings}`,
  );
}

/** The server counts a transaction as idle until the whole of its next statement has arrived. */
function patienceFor(sql: string, params: readonly unknown[] | undefined): string {
  const ms = sendingMs(sql, params);
  return ms > SILENCE_MS ? `; SET LOCAL idle_in_transaction_session_timeout = ${10_000 + ms}` : '';
}

/** Shows the server that this process is not frozen while work waits for something else, such as a slow read. */
async function keepingAlive<T>(send: Ask, work: (ask: Ask) => Promise<T>): Promise<T> {
  const beat = () =>
    send('SELECT').then(
      () => void timer.refresh(),
      () => undefined,
    );
  let isOver = false;
  const timer = setTimeout(() => void (isOver || beat()), HEARTBEAT_MS);
  try {
    return await work(send);
  } finally {
    isOver = true;
    clearTimeout(timer);
  }
}

/** A lock that was held, or a value that was refused, says nothing against the connection. */
function leavesSessionSound(error: unknown): boolean {
  return /^(55P03|22|23|P0)/.test(serverErrorOf(error)?.code ?? '');
}

/**
 * A list as an array parameter. JSON is written many times faster than the driver writes an array, and but for
 * its brackets it is one, unless it has had to escape more than quotes and backslashes.
 */
export function arrayOf(values: readonly Value[]): string | readonly Value[] {
  const json = JSON.stringify(values);
  return /\\[^"\\]/.test(json) ? values : `{${json.slice(1, -1)}}`;
}

/** A parameter whose value the planner cannot see. One that it can see often makes it plan the statement anew each time. */
export function hiddenFromPlanner(parameter: string): string {
  return `(SELECT ${parameter})`;
}
