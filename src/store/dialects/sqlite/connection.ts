import { mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../../../timing/backoff';
import { MissingTableError } from '../database';
import { StoreSetupError, StoreUnavailableError } from '../errors';
import { type DriverDatabase, openSqlite, type Prepared } from './driver';
import { FileGuard } from './file-guard';
import { HOST_ENDED, HostedDatabase } from './hosted-database';
import { createPrivately } from './permissions';

const LOCK_WAIT_MS = 10_000;
/** SQLite keeps no queue for its lock, so whoever waits longer between tries is starved. */
const WHILE_LOCKED = { firstMs: 2, longestMs: 4 };
const KEPT_STATEMENTS = 500;
const LONGEST_KEPT = 20_000;
const NO_WAIT = { timeout: 0 };

const SETTINGS = `
  PRAGMA journal_mode = WAL;
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA secure_delete = ON;
  PRAGMA cache_size = -20000;
  PRAGMA wal_autocheckpoint = 8000;
  PRAGMA journal_size_limit = 67108864;
  PRAGMA schema_version;
`;

/** One connection to a SQLite file, which waits for other processes without holding up the event loop. */
export class SqliteConnection {
  private readonly statements = new Map<string, Prepared>();
  /** The path in full, since the working directory may change. Undefined for a database with no file. */
  readonly file: string | undefined;
  private guard: FileGuard | undefined;
  private settings = SETTINGS;
  /** What to do about the file if it turns out to be damaged. */
  remedy = '';
  private isHolding = false;

  constructor(
    readonly path: string,
    private database: DriverDatabase,
  ) {
    this.file = path === '' || path === ':memory:' ? undefined : resolve(path);
  }

  /** It is in the host process, because another copy of SQLite has the file open in this one. */
  get isHosted(): boolean {
    return this.database instanceof HostedDatabase;
  }

  /** Whether another thread that opens the file would get the same one, and may lock it. */
  isOpenToThreads(): Promise<boolean> {
    return this.attempt(() => !this.isHosted && this.guard?.missingFile() === undefined, 'write');
  }

  /** Opens a file without writing to it, so that a caller can still refuse it and leave it untouched. */
  static open(path: string): SqliteConnection {
    try {
      mkdirSync(dirname(path), { recursive: true });
      createPrivately(path);
      const isShared = FileGuard.mayBeShared(path);
      return new SqliteConnection(
        path,
        isShared ? new HostedDatabase(resolve(path), NO_WAIT) : openSqlite(path, NO_WAIT),
      );
    } catch (error) {
      if (error instanceof StoreSetupError) throw error;
      const cause = error instanceof Error ? error.message : String(error);
      throw new StoreSetupError(`Cannot open the SQLite file ${path}: ${cause}`);
    }
  }

  /** Must come before any write. */
  async configure(more = ''): Promise<void> {
    const { file } = this;
    this.settings = SETTINGS + more;
    await this.attempt(() => {
      this.exec(this.settings);
      if (file === undefined) return;
      if (this.prepare('PRAGMA journal_mode').pluck().get() !== 'wal')
        throw new StoreSetupError(`${this.path} cannot be put in WAL mode. Keep it on a local disk.`);
      this.guard ??= FileGuard.take(file);
      // Whether the file was open in our copy of SQLite or in another shows only once ours has it open.
      if (this.isHosted && !this.guard?.isShared('write')) this.moveTo(openSqlite(file, NO_WAIT));
    });
  }

  prepare<Row = unknown>(sql: string): Prepared<Row> {
    let statement = this.statements.get(sql);
    if (!statement) {
      if (this.statements.size >= KEPT_STATEMENTS) this.statements.clear();
      // SQLite plans a statement again each time that a bare LIMIT parameter is bound.
      statement = this.database.prepare(
        sql.replace(/'[^']*'|LIMIT \?/g, (part) => (part === 'LIMIT ?' ? 'LIMIT ? + 0' : part)),
      );
      if (sql.length <= LONGEST_KEPT) this.statements.set(sql, statement);
    }
    return statement as Prepared<Row>;
  }

  exec(sql: string): void {
    this.database.exec(sql);
  }

  /** Runs work, and again while another process holds the lock that it needs. */
  async attempt<T>(work: () => T, kind: 'read' | 'write' = 'read'): Promise<T> {
    for (let deadline: number | undefined, retry = 0; ; await sleep(backoffMs(WHILE_LOCKED, retry++))) {
      try {
        this.keepApart(kind);
        return work();
      } catch (error) {
        deadline ??= performance.now() + LOCK_WAIT_MS;
        if (!codeOf(error).startsWith('SQLITE_BUSY') || performance.now() > deadline)
          throw this.explain(error);
      }
    }
  }

  /** A transaction that commits unless the work throws or returns false. */
  transaction<T>(mode: 'IMMEDIATE' | 'DEFERRED', work: () => T): Promise<T> {
    if (mode === 'DEFERRED') return this.attempt(() => this.transact(mode, work));
    return this.attempt(() => {
      this.guard?.assertInPlace();
      const result = this.transact(mode, work);
      if (!this.isHosted && this.guard?.isShared('read'))
        throw new StoreUnavailableError('another copy of SQLite opened the file during a commit', true);
      return result;
    }, 'write');
  }

  /** The same for what can be made again from the log. It alone need not wait for the disk. */
  unsyncedTransaction<T>(work: () => T): Promise<T> {
    if (this.isHolding) return this.transaction('IMMEDIATE', work);
    return this.attempt(() => {
      this.exec('PRAGMA synchronous = NORMAL');
      try {
        return this.transact('IMMEDIATE', work);
      } finally {
        this.exec('PRAGMA synchronous = FULL');
      }
    }, 'write');
  }

  /** One transaction across awaits, of which all others on this connection become part. Close the connection after it. */
  async holding<T>(work: () => Promise<T>): Promise<T> {
    await this.attempt(() => this.exec('BEGIN IMMEDIATE'), 'write');
    this.isHolding = true;
    try {
      const result = await work();
      await this.attempt(() => this.commit(), 'write');
      return result;
    } finally {
      if (this.database.inTransaction) this.exec('ROLLBACK');
    }
  }

  close(): void {
    const { guard, database } = this;
    this.guard = undefined;
    const isDisturbing = !this.isHosted && guard?.isShared('write');
    // The keeper goes first, so that the last connection folds the write-ahead log into the file.
    guard?.release();
    if (isDisturbing) {
      guard?.retire(database);
      this.database = openSqlite(':memory:');
      this.statements.clear();
    }
    this.database.close();
  }

  private keepApart(kind: 'read' | 'write'): void {
    const { guard, file, database } = this;
    if (file === undefined || !guard?.isShared(kind) || (this.isHosted && database.open)) return;
    if (this.isHolding) throw new StoreUnavailableError('a long write was interrupted');
    this.moveTo(new HostedDatabase(file, NO_WAIT));
  }

  private moveTo(next: DriverDatabase): void {
    try {
      next.exec(this.settings);
    } catch (error) {
      next.close();
      throw error;
    }
    if (this.isHosted) this.database.close();
    else this.guard?.retire(this.database);
    this.database = next;
    this.statements.clear();
  }

  private transact<T>(mode: 'IMMEDIATE' | 'DEFERRED', work: () => T): T {
    if (this.isHolding) return work();
    this.prepare(`BEGIN ${mode}`).run();
    try {
      const result = work();
      if (result !== false) this.commit();
      return result;
    } finally {
      if (this.database.inTransaction) this.prepare('ROLLBACK').run();
    }
  }

  private commit(): void {
    try {
      this.prepare('COMMIT').run();
    } catch (error) {
      // After a failed sync the frames may be on disk all the same.
      const isInDoubt = ['SQLITE_IOERR_FSYNC', HOST_ENDED].includes(codeOf(error));
      throw isInDoubt ? new StoreUnavailableError(String(error), true) : error;
    }
  }

  private explain(error: unknown): unknown {
    if (error instanceof StoreUnavailableError) return error;
    const code = codeOf(error);
    const message = String(error).replace(/^\w*Error: /, '');
    if (message.startsWith('no such table')) return new MissingTableError(message);
    if (code === 'SQLITE_NOTADB')
      return new StoreSetupError(`${this.path} is not a SQLite database. ${this.remedy}`.trim());
    if (code.startsWith('SQLITE_CORRUPT'))
      return new StoreUnavailableError(`${this.path} is damaged (${message}). ${this.remedy}`.trim());
    if (/^SQLITE_(BUSY|FULL|IOERR|READONLY|CANTOPEN|PROTOCOL)/.test(code) || !this.database.open) {
      return new StoreUnavailableError(message);
    }
    return error;
  }
}

export function codeOf(error: unknown): string {
  return typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : '';
}
