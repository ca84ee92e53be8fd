import { isRefusal } from '../../../core/values/errors';
import type { Category } from '../../../core/values/tenants';
import { SqliteConnection } from '../../dialects/sqlite/connection';
import { firstAppends, GroupCommit, type Unit } from '../group-commit';
import { PURGES } from '../holes';
import { Listeners } from '../listeners';
import {
  type Append,
  type EventPage,
  type Log,
  PAGE_BYTES,
  type Position,
  type Removal,
  type StoredEvent,
  type StreamId,
} from '../log';
import { EVENT_COLUMNS, eventOf, type EventRow, isNumberedPosition, pageOf, positionOf } from '../numbered';
import { pendingInSqlite } from './migrations';
import { SqliteTables } from './sqlite-tables';

/** The log in one SQLite file, which several processes may share. */
export class SqliteLog implements Log {
  readonly lateCommitMs = 0;
  readonly gapless = true;
  private readonly groups = new GroupCommit((group) => this.commit(group));
  private readonly listeners = new Listeners();

  readonly tables: SqliteTables;

  private constructor(readonly connection: SqliteConnection) {
    this.tables = new SqliteTables(connection);
  }

  /** `mayShare` lets the log be added to a file that holds an application's tables. */
  static async open(path: string, mayShare = false): Promise<SqliteLog> {
    const connection = SqliteConnection.open(path);
    connection.remedy = 'To restore a backup, first delete any -wal and -shm files beside it.';
    const pending = () => pendingInSqlite(connection, mayShare);
    try {
      const isCurrent = (await connection.transaction('DEFERRED', pending)) === '';
      await connection.configure();
      if (!isCurrent) await connection.transaction('IMMEDIATE', () => connection.exec(pending()));
      return new SqliteLog(connection);
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  async append(append: Append): Promise<Position | undefined> {
    return (await this.groups.add([append]))?.[0];
  }

  appendTogether(appends: readonly Append[]): Promise<Position[] | undefined> {
    return this.groups.add(appends);
  }

  async remove({ streams, holes, record }: Removal): Promise<boolean> {
    const { connection } = this;
    const isDone = await connection.transaction('IMMEDIATE', () => {
      const replace = connection.prepare(
        `UPDATE events SET model = '${PURGES}', id = ?, version = ?, body = ? WHERE position = ? AND hash = ? AND model <> '${PURGES}'`,
      );
      for (const { id, version, body, position, hash } of holes)
        if (replace.run(id, version, body, Number(position), hash).changes !== 1) return false;
      if (!streams.every((stream) => this.isAt(stream, 0))) return false;
      this.write([{ ...record, expectedVersion: record.version - 1, events: [record] }]);
      return true;
    });
    this.listeners.notify();
    return isDone;
  }

  readStream({ model, id }: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    return this.connection.attempt(() =>
      this.connection
        .prepare<EventRow>(
          `SELECT ${EVENT_COLUMNS} FROM events WHERE model = ? AND id = ? AND version > ? ORDER BY version LIMIT ?`,
        )
        .all(model, id, afterVersion, limit)
        .map(eventOf),
    );
  }

  readAll(after: Position, limit: number): Promise<EventPage> {
    return this.connection.attempt(() => {
      const rows = this.connection
        .prepare<[number, Category, string, number, string, string]>(
          `SELECT ${EVENT_COLUMNS} FROM events WHERE position > ? ORDER BY position LIMIT ?`,
        )
        .raw()
        .iterate(Number(after), limit);
      const events: StoredEvent[] = [];
      let bytes = 0;
      for (const [position, model, id, version, hash, body] of rows) {
        events.push({ position: positionOf(position), model, id, version, hash, body });
        if ((bytes += body.length) > PAGE_BYTES) break;
      }
      const page = pageOf(events, after);
      return { ...page, transactionEnd: () => this.transactionEnd(Number(page.checkpoint)) };
    });
  }

  head(): Promise<Position> {
    return this.connection.attempt(() =>
      positionOf(
        this.connection.prepare<number | null>('SELECT max(position) FROM events').pluck().get() ?? 0,
      ),
    );
  }

  /** Takes the lock that an append needs, and lets it go. */
  async probe(): Promise<void> {
    await this.connection.transaction('IMMEDIATE', () => false);
  }

  isPosition = isNumberedPosition;

  watch(listener: () => void): () => void {
    return this.listeners.add(listener);
  }

  async close(): Promise<void> {
    await this.groups.drained();
    this.connection.close();
  }

  private async commit(group: Unit[]): Promise<(Position[] | Error | undefined)[]> {
    const refused = new Map<Unit, Error>();
    for (let failed: Unit | undefined; ; failed = undefined) {
      try {
        const outcomes = await this.connection.transaction('IMMEDIATE', () => {
          const admitted = this.admitted(group);
          return group.map((unit, index) => {
            if (!admitted[index]) return undefined;
            try {
              return refused.get(unit) ?? (this.rowsAreAsExpected(unit) ? this.write(unit) : undefined);
            } catch (error) {
              if (isRefusal(error)) refused.set((failed = unit), error);
              throw error;
            }
          });
        });
        this.listeners.notify();
        return outcomes;
      } catch (error) {
        // A trigger can roll back the whole transaction, so the others are written again without the unit to blame.
        if (!failed) throw error;
      }
    }
  }

  private admitted(group: Unit[]): boolean[] {
    const met = new Set<Append['precondition']>([undefined]);
    return group.map((unit) => {
      const precondition = unit[0]?.precondition;
      if (precondition && !met.has(precondition) && this.isAt(precondition, precondition.version))
        met.add(precondition);
      return (
        met.has(precondition) &&
        firstAppends(unit).every((append) => this.isAt(append, append.expectedVersion, append.previous)) &&
        unit.every(({ absent }) => !absent || this.isAt(absent, 0))
      );
    });
  }

  /** A later update of the same row expects what an earlier one will have set. */
  private rowsAreAsExpected(unit: Unit): boolean {
    return firstAppends(unit.filter(({ row }) => row)).every(
      ({ row }) => !row || this.tables.isAsExpected(row),
    );
  }

  private write(unit: Unit): Position[] {
    const insert = this.connection.prepare(
      'INSERT INTO events (model, id, version, hash, body) VALUES (?, ?, ?, ?, ?)',
    );
    let [first, last] = [0, 0];
    const positions = unit.map(({ model, id, expectedVersion, events, row }) => {
      let version = expectedVersion;
      for (const { hash, body } of events) {
        last = Number(insert.run(model, id, ++version, hash, body).lastInsertRowid);
        first ||= last;
      }
      if (row) this.tables.update(row);
      return positionOf(last);
    });
    if (unit.length > 1 && last > first)
      this.connection.prepare('INSERT OR REPLACE INTO log_transactions VALUES (?, ?)').run(last, first);
    return positions;
  }

  private isAt({ model, id }: StreamId, version: number, hash?: string | null): boolean {
    const [found, itsHash] = this.connection
      .prepare<[number, string]>(
        `SELECT version, hash FROM events WHERE model = ? AND id = ? ORDER BY version DESC LIMIT 1`,
      )
      .raw()
      .get(model, id) ?? [0];
    return found === version && (!hash || hash === itsHash);
  }

  private transactionEnd(position: number): Promise<Position> {
    return this.connection.attempt(() => {
      const last = this.connection
        .prepare<number>(
          `SELECT iif(first_position <= :position, last_position, :position) FROM log_transactions
           WHERE last_position > :position ORDER BY last_position LIMIT 1`,
        )
        .pluck()
        .get({ position });
      return positionOf(last ?? position);
    });
  }
}
