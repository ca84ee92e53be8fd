import { randomUUID } from 'node:crypto';
import { type EntityEvent, refOf } from '../../core/machine/event';
import type { Database, Table, Write } from '../dialects/database';
import { raw, sql } from '../dialects/fragment';
import { ensureTables } from '../dialects/missing-tables';
import { decode } from '../log/codec';
import { isLastHole } from '../log/holes';
import type { StoredEvent } from '../log/log';
import { SUBSCRIPTIONS_TABLE } from './checkpoints';

export const NOTICES_TABLE: Table = {
  name: 'statebook_purge_notices',
  columns: { hash: 'text', position: 'text', body: 'text' },
  key: ['hash'],
};

/**
 * The `Purged` events that a subscription has yet to be given. The log loses them with the rest, and a subscriber needs
 * the id to delete its own rows. A row with no body says that deleted rows have yet to be wiped from the files.
 */
export class PurgeNotices {
  constructor(readonly database: Database) {}

  async prepare(): Promise<void> {
    await ensureTables(this.database, [NOTICES_TABLE]);
  }

  async keep(events: readonly StoredEvent[]): Promise<void> {
    const rows = events.map(({ hash, position, body }) => [hash, position, body]);
    await this.database.write([{ kind: 'put', table: NOTICES_TABLE, rows }, this.wipeLater()]);
  }

  /** The same events, with what is kept here in place of its hole. */
  async restore(events: StoredEvent[]): Promise<StoredEvent[]> {
    const wanted = events.filter(isLastHole).map(({ hash }) => [hash]);
    if (wanted.length === 0) return events;
    const rows = await this.database.lookUp<{ hash: string; body: string }>(
      NOTICES_TABLE,
      ['hash', 'body'],
      wanted,
    );
    const bodies = new Map(rows.map(({ hash, body }) => [hash, body]));
    return events.map((stored) => {
      const body = bodies.get(stored.hash);
      const event = body === undefined ? undefined : decode<EntityEvent>({ body });
      return event && body ? { ...stored, ...refOf(event), version: event.version, body } : stored;
    });
  }

  /** Deletes those that every subscription has passed. */
  async dropDelivered(): Promise<void> {
    const delivered = sql`FROM ${NOTICES_TABLE} WHERE body IS NOT NULL
      AND NOT EXISTS (SELECT 1 FROM ${SUBSCRIPTIONS_TABLE} s WHERE s.position < ${NOTICES_TABLE}.position)`;
    if ((await this.database.query(sql`SELECT hash ${delivered} LIMIT 1`)).length > 0)
      await this.database.write([{ kind: 'run', ...sql`DELETE ${delivered}` }, this.wipeLater()]);
  }

  /** Whether a subscription that some process runs has yet to be given one. */
  async areAwaited(): Promise<boolean> {
    const found = await this.database.query(
      sql`SELECT name FROM ${SUBSCRIPTIONS_TABLE} s WHERE wanted_until > ${raw(this.database.dialect.now)}
          AND EXISTS (SELECT 1 FROM ${NOTICES_TABLE} n WHERE n.position > s.position) LIMIT 1`,
    );
    return found.length > 0;
  }

  async isEmpty(): Promise<boolean> {
    return (await this.database.query(sql`SELECT hash FROM ${NOTICES_TABLE} LIMIT 1`)).length === 0;
  }

  /** Calls `wipe` if that is due. If it fails, or the process dies, it stays due. */
  async ifWipeIsDue(wipe: () => Promise<void>): Promise<void> {
    const due = await this.database.query<{ hash: string }>(
      sql`SELECT hash FROM ${NOTICES_TABLE} WHERE body IS NULL`,
    );
    if (due.length === 0) return;
    await wipe();
    await this.database.write([
      { kind: 'delete', table: NOTICES_TABLE, keys: due.map(({ hash }) => [hash]) },
    ]);
  }

  private wipeLater(): Write {
    return { kind: 'insert', table: NOTICES_TABLE, rows: [[randomUUID(), null, null]] };
  }
}
