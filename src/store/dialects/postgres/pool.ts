import { createHash, randomBytes } from 'node:crypto';
import { Socket } from 'node:net';
import { Mutex } from 'async-mutex';
import { Client, Pool, type PoolClient, types } from 'pg';
import { backoffMs } from '../../../timing/backoff';
import { StoreUnavailableError } from '../errors';
import { explain } from './errors';
import type { PostgresAddress } from './url';
import { isFull, sendingMs, SILENCE_MS, Watchdog } from './watchdog';

const KEPT_STATEMENTS = 300;
const LONGEST_KEPT = 20_000;
/** A smaller pool spends no connection on listening. */
const LISTENS_FROM = 5;
/** Half of the usual wait for a connection, so that an instance on a full server outlasts another's idle ones. */
const IDLE_MS = 5000;
const POOLER_SILENT = 'PostgreSQL does not answer, or its pooler has no connection free';

export type Ask = <Row>(
  sql: string,
  params?: readonly unknown[],
) => Promise<{ rows: Row[]; rowCount: number | null }>;

/** One connection, lent for a piece of work. */
export interface Lease {
  /** Sends a statement as it is. */
  send: Ask;
  /** The same for a user's statement, with the driver's own types and errors. */
  sendForUser: Ask;
  /** The statements that put our settings back, whatever a user's SQL has done to them. */
  restoreSettings: string;
  /**
   * Behind a pooler, the settings that each transaction must make for itself, because the next may run in another
   * session. Undefined on a session of our own, which has them already.
   */
  localSettings: string | undefined;
}

interface Member extends Lease {
  /** How the server's list of activity names it. */
  backend: string;
  pooled: boolean;
}

/** A pool whose statements end in an answer, or within seconds of the server's going silent. */
export class PostgresPool {
  /** How many connections it lends at once. */
  readonly size: number;
  private readonly pool: Pool;
  private readonly watchdog: Watchdog;
  private readonly members = new WeakMap<PoolClient, Member>();
  private readonly names = new Map<string, string>();
  private readonly line = new Mutex();
  private pooled = false;

  constructor(
    readonly address: PostgresAddress,
    readonly schema: string,
  ) {
    const { poolSize, driver } = address;
    this.size = poolSize - Number(poolSize >= LISTENS_FROM);
    this.watchdog = new Watchdog(driver);
    this.pool = new Pool({
      ...driver,
      max: this.size,
      idleTimeoutMillis: IDLE_MS,
      pipeline: true,
      allowExitOnIdle: true,
    });
    // A dead connection shows itself to whoever uses it next; unheard, its error would end the process.
    this.pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  }

  /** A connection for `LISTEN`, if one can be spared and would hear anything. */
  listener(): Client | undefined {
    if (this.pooled || this.size === this.address.poolSize) return undefined;
    return new Client({ ...this.address.driver, query_timeout: SILENCE_MS }).on('error', () => undefined);
  }

  /** After a failure the connection is closed, which rolls back whatever it had begun, unless `isSound` says otherwise. */
  async lend<T>(work: (lease: Lease) => Promise<T>, isSound?: (error: unknown) => boolean): Promise<T> {
    const client = await this.connect();
    try {
      const result = await work(this.members.get(client) ?? (await this.admit(client)));
      client.release();
      return result;
    } catch (error) {
      const isKept = isSound?.(error) ?? false;
      if (!isKept) client.connection.stream.destroy();
      client.release(!isKept);
      throw error;
    }
  }

  close(): Promise<void> {
    return this.pool.end();
  }

  /** On a server that is full, callers wait in line for one of our own connections or for anyone else's. */
  private async connect(): Promise<PoolClient> {
    let deadline: number | undefined;
    const attempt = () =>
      this.pool.connect().catch((error: unknown) => {
        deadline ??= performance.now() + this.address.connectMs;
        if (!isFull(error) || performance.now() > deadline) throw explain(error, false);
      });
    const first = !this.line.isLocked() && (await attempt());
    if (first) return first;
    deadline ??= performance.now() + this.address.connectMs;
    return this.line.runExclusive(async () => {
      for (let retry = 0; ; retry++) {
        if (this.pool.idleCount === 0)
          await this.nextRelease(backoffMs({ firstMs: 15, longestMs: 300 }, retry));
        const client = await attempt();
        if (client) return client;
      }
    });
  }

  /** Resolves when a connection is given back, or after this long. */
  private nextRelease(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const end = () => (clearTimeout(timer), this.pool.off('release', end), resolve());
      const timer = setTimeout(end, ms);
      this.pool.on('release', end);
    });
  }

  /** A pooler announces a process id of its own making, which is how we know that it is there. */
  private async admit(client: PoolClient): Promise<Member> {
    const announced = String('processID' in client ? client.processID : '');
    const member: Member = {
      backend: announced,
      pooled: true,
      localSettings: undefined,
      restoreSettings: '',
      send: (sql, params) => this.send(client, member, sql, params),
      sendForUser: (sql, params) => this.send(client, member, sql, params, { isUsers: true }),
    };
    const set = (scope: string, more: Record<string, string>) =>
      Object.entries({ ...this.address.settings, search_path: this.schema, ...more })
        .map(([name, value]) => `SET ${scope} ${name} = '${value}'`)
        .join('; ');
    try {
      const { rows } = await member.send<{ pid: number; timed: boolean | null }>(
        `SELECT pg_backend_pid() AS pid, current_setting('transaction_timeout', true) <> '0' AS timed`,
      );
      // Servers before 17 refuse this setting.
      const untimed =
        rows[0]?.timed && !this.address.keepsTransactionTimeout ? { transaction_timeout: '0' } : undefined;
      this.pooled = member.pooled = String(rows[0]?.pid) !== announced;
      if (member.pooled) {
        member.backend = `statebook ${randomBytes(6).toString('hex')}`;
        member.restoreSettings = member.localSettings = set('LOCAL', {
          ...untimed,
          application_name: member.backend,
        });
      } else {
        member.restoreSettings = set('SESSION', {
          ...untimed,
          default_transaction_isolation: 'read committed',
        });
        await member.send(member.restoreSettings);
      }
    } catch (error) {
      throw error instanceof StoreUnavailableError ? error.forNextInLine() : error;
    }
    this.members.set(client, member);
    return member;
  }

  private send<Row>(
    client: PoolClient,
    member: Member,
    text: string,
    values?: readonly unknown[],
    { isUsers = false } = {},
  ) {
    return new Promise<{ rows: Row[]; rowCount: number | null }>((resolve, reject) => {
      const { stream } = client.connection;
      const unwatch = this.watchdog.watch(
        {
          member,
          sendingMs: sendingMs(text, values),
          received: () => (stream instanceof Socket ? stream.bytesRead : 0),
        },
        () =>
          reject(
            new StoreUnavailableError(member.pooled ? POOLER_SILENT : 'PostgreSQL does not answer', true),
          ),
      );
      const name = values && !member.pooled && !isUsers ? this.nameFor(text) : undefined;
      client.query(
        { text, values: values && [...values], name, ...(isUsers && { types }) },
        (error: Error | undefined, result) => {
          unwatch();
          if (error) reject(isUsers ? error : explain(error, true));
          else resolve({ rows: result.rows as Row[], rowCount: result.rowCount });
        },
      );
    });
  }

  private nameFor(sql: string): string | undefined {
    if (!this.names.has(sql) && this.names.size < KEPT_STATEMENTS && sql.length <= LONGEST_KEPT) {
      this.names.set(sql, createHash('sha1').update(sql).digest('hex'));
    }
    return this.names.get(sql);
  }
}
