import { type PostgresConnection, hiddenFromPlanner } from '../../dialects/postgres/connection';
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
import { sharedRead } from '../reading';
import { Appender } from './appender';
import { askFunction } from './call-function';
import { appendGroup } from './group-append';
import { PostgresJoining } from './joining';
import { migrate } from './migrations';
import { Notifications } from './notifications';
import { PostgresTables } from './postgres-tables';
import { removeEvents } from './removal';

type Row = EventRow & { txid: number | null };

/** The log in a PostgreSQL schema, shared by any number of instances. */
export class PostgresLog implements Log {
  readonly lateCommitMs = 0;
  readonly gapless = true;
  readonly tables: PostgresTables;
  readonly joining: PostgresJoining;
  private readonly appender: Appender;
  private readonly notifications: Notifications;

  private constructor(private readonly connection: PostgresConnection) {
    this.notifications = new Notifications(connection);
    this.tables = new PostgresTables(connection);
    this.appender = new Appender(connection, this.tables, () => this.notifications.send());
    this.joining = new PostgresJoining(connection, this.tables, () => this.head());
  }

  /** Whoever opened the connection closes it. */
  static async open(connection: PostgresConnection): Promise<PostgresLog> {
    await migrate(connection);
    return new PostgresLog(connection);
  }

  async append(append: Append): Promise<Position | undefined> {
    return (await this.appender.append([append]))?.[0];
  }

  appendTogether(appends: readonly Append[]): Promise<Position[] | undefined> {
    return this.appender.append(appends);
  }

  async remove(removal: Removal): Promise<boolean> {
    const isDone = await removeEvents(this.connection, removal);
    if (isDone) this.notifications.send();
    return isDone;
  }

  async readStream({ model, id }: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    const read = (after: number, most: number) =>
      this.connection.ask<EventRow>(
        `SELECT ${EVENT_COLUMNS} FROM events
         WHERE model = ${hiddenFromPlanner('$1::text')} AND id = ${hiddenFromPlanner('$2::text')} AND version > ${hiddenFromPlanner('$3::bigint')}
         ORDER BY version LIMIT ${hiddenFromPlanner('$4::bigint')}`,
        [model, id, after, most],
      );
    const { rows } = await read(afterVersion, limit);
    if (rows.every(({ position }) => position > 0)) return rows.map(eventOf);
    await this.number();
    return (await read(afterVersion, rows.length)).rows.map(eventOf);
  }

  async readAll(after: Position, limit: number): Promise<EventPage> {
    let rows = await this.page(Number(after), limit);
    if (rows[0] && rows[0].position < 0) {
      await this.number();
      rows = await this.page(Number(after), limit, false);
    }
    const last = rows.at(-1);
    const page = pageOf(rows.map(eventOf), after);
    return last?.txid ? { ...page, transactionEnd: () => this.transactionEnd(last) } : page;
  }

  async head(): Promise<Position> {
    const { rows } = await this.connection.ask<{ last: number | null; waiting: boolean }>(
      'SELECT (SELECT max(position) FROM events) AS last, EXISTS (SELECT FROM events WHERE position < 0) AS waiting',
      [],
    );
    return positionOf(rows[0]?.waiting ? await this.number() : (rows[0]?.last ?? 0));
  }

  /** An append of nothing, which needs all that a real one does. */
  async probe(): Promise<void> {
    await appendGroup(this.connection, [], new Map());
  }

  isPosition = isNumberedPosition;

  watch(listener: () => void): () => void {
    this.notifications.listen();
    return this.notifications.listeners.add(listener);
  }

  stopWaiting(): void {
    this.appender.stopWaiting();
  }

  async close(): Promise<void> {
    this.stopWaiting();
    await this.appender.drained();
    this.notifications.close();
  }

  /** Gives positions to the events that applications have committed, and returns the last. */
  private readonly number = sharedRead(async () => {
    const head = await askFunction(this.connection, 'number_events()', []);
    this.notifications.send();
    return Number(head ?? 0);
  });

  /** If `orWaiting` and events wait for their numbers, it is only a row with a negative position. */
  private async page(after: number, limit: number, orWaiting = true): Promise<Row[]> {
    const { rows } = await this.connection.ask<Row>(
      `WITH waiting AS (SELECT $3 AND EXISTS (SELECT FROM events WHERE position < 0) AS found)
       SELECT ${EVENT_COLUMNS}, txid FROM (
         SELECT *, sum(octet_length(body)) OVER (ORDER BY position ROWS UNBOUNDED PRECEDING) - octet_length(body) AS before
         FROM events WHERE position > $1 ORDER BY position LIMIT $2
       ) page WHERE before < ${PAGE_BYTES} AND NOT (SELECT found FROM waiting)
       UNION ALL SELECT -1, '', '', 0, '', '', NULL FROM waiting WHERE found ORDER BY position`,
      [after, limit, orWaiting],
    );
    return rows;
  }

  /** A transaction's events were numbered together, so none lies apart. */
  private async transactionEnd({ position, txid }: Row): Promise<Position> {
    const { rows } = await this.connection.ask<{ last: number }>(
      `SELECT coalesce(
         (SELECT position - 1 FROM events WHERE position > $1 AND txid IS DISTINCT FROM $2 ORDER BY position LIMIT 1),
         (SELECT max(position) FROM events)) AS last`,
      [position, txid],
    );
    return positionOf(rows[0]?.last ?? position);
  }
}
