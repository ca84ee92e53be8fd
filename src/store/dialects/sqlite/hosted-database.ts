import type Sqlite from 'better-sqlite3';
import type { DriverDatabase, Prepared } from './driver';
import { type HostRequest, SqliteHost } from './host';

/** The code of an error after which nothing is known of the statement that was sent. */
export const HOST_ENDED = 'SQLITE_IOERR_HOST';

let lastId = 0;

/** A connection in the host process, used as one in this process is. */
export class HostedDatabase implements DriverDatabase {
  private readonly id = ++lastId;
  private host = SqliteHost.current();
  private isClosed = false;
  private wasInTransaction = false;

  constructor(path: string, options: Sqlite.Options) {
    const request: HostRequest = { id: this.id, method: 'open', params: [path, options] };
    let answer = this.host.ask(request);
    // An idle host may have ended at this very moment.
    answer ??= (this.host = SqliteHost.current()).ask(request);
    if (answer && !answer.failure) return;
    const cause = answer?.failure?.message ?? `${process.execPath} could not be started to guard its locks`;
    throw Object.assign(new Error(cause), { code: 'SQLITE_CANTOPEN' });
  }

  get open(): boolean {
    return !this.isClosed && this.host.isAlive;
  }

  get inTransaction(): boolean {
    return this.open && this.wasInTransaction;
  }

  prepare(sql: string): Prepared {
    const modes = new Set<string>();
    const ask = <Result>(method: HostRequest['method'], params?: unknown[]) =>
      this.ask<Result>({ method, sql, modes: [...modes], params });
    const statement: Prepared = {
      all: (...params) => ask('all', params),
      get: (...params) => ask('get', params),
      run: (...params) => ask('run', params),
      *iterate(...params) {
        ask('iterate', params);
        try {
          for (let rows; (rows = ask<unknown[]>('next')).length > 0;) yield* rows;
        } finally {
          ask('return');
        }
      },
      raw: () => (modes.add('raw'), statement),
      pluck: () => (modes.add('pluck'), statement),
      safeIntegers: () => (modes.add('safeIntegers'), statement),
    };
    return statement;
  }

  exec(sql: string): void {
    this.ask({ method: 'exec', sql });
  }

  close(): void {
    if (this.open) this.ask({ method: 'close' });
    this.isClosed = true;
  }

  private ask<Result>(request: Omit<HostRequest, 'id'>): Result {
    if (this.isClosed) throw new TypeError('The database connection is not open');
    const answer = this.host.ask<Result>({ id: this.id, ...request });
    if (!answer)
      throw Object.assign(new Error('the process that holds the file has ended'), { code: HOST_ENDED });
    this.wasInTransaction = answer.inTransaction;
    if (answer.failure) throw Object.assign(new Error(answer.failure.message), answer.failure);
    return answer.result;
  }
}
