import type { Client } from 'pg';
import type { PostgresConnection } from '../../dialects/postgres/connection';
import { Listeners } from '../listeners';

const NOTIFY_EVERY_MS = 25;
const RECONNECT_MS = 1000;

/** Tells other instances of a commit, outside its transaction. Only a hint: a lost one costs a poll's delay. */
export class Notifications {
  readonly listeners = new Listeners();
  private client: Client | undefined;
  private pending: NodeJS.Timeout | undefined;
  private reconnect: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(private readonly connection: PostgresConnection) {}

  listen(): void {
    if (this.client || this.closed) return;
    const client = (this.client = this.connection.listener());
    if (!client) return;
    client.on('notification', () => this.listeners.notify());
    client.once('end', () => {
      this.client = undefined;
      this.reconnect = setTimeout(() => this.listen(), RECONNECT_MS).unref();
    });
    client
      .connect()
      .then(() => client.query(`LISTEN "${this.connection.schema}"`))
      .catch(() => client.end());
  }

  send(): void {
    this.listeners.notify();
    this.pending ??= setTimeout(() => {
      this.pending = undefined;
      this.connection.ask(`NOTIFY "${this.connection.schema}"`).catch(() => undefined);
    }, NOTIFY_EVERY_MS);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.pending);
    clearTimeout(this.reconnect);
    this.client?.end().catch(() => undefined);
  }
}
