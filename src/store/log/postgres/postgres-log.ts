import type { Database } from '../../dialects/database';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { PostgresDatabase } from '../../dialects/postgres/database';
import type { Append, EventPage, Log, LogReader, Position, Removal, StoredEvent, StreamId } from '../log';
import { isNumberedPosition } from '../numbered';
import { sharedRead } from '../reading';
import { Appender } from './appender';
import { askFunction } from './call-function';
import { appendGroup } from './group-append';
import { PostgresJoining } from './joining';
import { migrate } from './migrations';
import { Notifications } from './notifications';
import { PostgresTables } from './postgres-tables';
import { PostgresReader } from './reader';
import { removeEvents } from './removal';

/** The log in a PostgreSQL schema, shared by any number of instances. */
export class PostgresLog implements Log {
  readonly lateCommitMs = 0;
  readonly gapless = true;
  readonly tables: PostgresTables;
  readonly joining: PostgresJoining;
  private readonly reader: PostgresReader;
  private readonly appender: Appender;
  private readonly notifications: Notifications;

  private constructor(private readonly connection: PostgresConnection) {
    this.notifications = new Notifications(connection);
    this.reader = new PostgresReader(connection.ask, this.number);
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

  readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    return this.reader.readStream(stream, afterVersion, limit);
  }

  readAll(after: Position, limit: number): Promise<EventPage> {
    return this.reader.readAll(after, limit);
  }

  head(): Promise<Position> {
    return this.reader.head();
  }

  readerIn(locked: Database): LogReader {
    const ask = locked instanceof PostgresDatabase && locked.transactionOn(this.connection);
    return ask ? new PostgresReader(ask) : this;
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
}
