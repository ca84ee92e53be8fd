import type Sqlite from 'better-sqlite3';
import { scratchDatabase } from '../../dialects/sqlite/scratch';
import type { Position, StoredEvent } from '../log';

const SCHEMA = `
  CREATE TABLE holes (position TEXT PRIMARY KEY, model TEXT, id TEXT, version INTEGER, hash TEXT, body TEXT) WITHOUT ROWID;
  CREATE INDEX holes_by_purge ON holes (id, version)`;

/** The holes and records of purges that this process has read. They are kept on disk, so memory stays flat. */
export class KnownHoles {
  private database: Sqlite.Database | undefined;

  add(events: readonly StoredEvent[]): void {
    const insert = (this.database ??= scratchDatabase(SCHEMA)).prepare(
      'INSERT OR REPLACE INTO holes VALUES (:position, :model, :id, :version, :hash, :body)',
    );
    for (const event of events) insert.run(event);
  }

  between(after: Position, upTo: Position, limit: number): StoredEvent[] {
    return this.where('position > ? AND position <= ? ORDER BY position LIMIT ?', after, upTo, limit);
  }

  of(id: string, afterVersion: number, limit: number): StoredEvent[] {
    return this.where('id = ? AND version > ? ORDER BY version LIMIT ?', id, afterVersion, limit);
  }

  at(position: Position): StoredEvent | undefined {
    return this.where('position = ?', position)[0];
  }

  clear(): void {
    this.database?.close();
    this.database = undefined;
  }

  private where(condition: string, ...values: (string | number)[]): StoredEvent[] {
    const select = this.database?.prepare<unknown[], StoredEvent>(`SELECT * FROM holes WHERE ${condition}`);
    return select?.all(...values) ?? [];
  }
}
