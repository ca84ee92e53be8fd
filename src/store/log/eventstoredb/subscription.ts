import { type AllStreamSubscription, END, streamNameFilter } from '@eventstore/db-client';
import { backoffMs } from '../../../timing/backoff';
import { Listeners } from '../listeners';
import type { Connection } from './connection';

const BACKOFF = { firstMs: 100, longestMs: 5000 };

/**
 * A subscription that wakes the log's readers. It always starts at the end, which is there even after a restore.
 * The readers read from their own checkpoints, so nothing is lost if it lags, drops or hangs.
 */
export class Subscription {
  readonly listeners = new Listeners();
  private current: AllStreamSubscription | undefined;
  private retry: NodeJS.Timeout | undefined;
  private retries = 0;
  private closed = false;

  constructor(private readonly connection: Connection) {}

  open(): void {
    if (this.current || this.retry || this.closed) return;
    const { client, names } = this.connection;
    const filter = streamNameFilter({ prefixes: [names.prefix] });
    const subscription = (this.current = client.subscribeToAll({ fromPosition: END, filter }));
    const dropped = () => {
      if (this.current !== subscription) return;
      this.current = undefined;
      this.retry = setTimeout(
        () => {
          this.retry = undefined;
          this.open();
        },
        backoffMs(BACKOFF, this.retries++),
      ).unref();
    };
    subscription.on('error', dropped).on('end', dropped);
    subscription.on('data', () => {
      this.retries = 0;
      this.listeners.notify();
    });
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.retry);
    this.current?.unsubscribe().catch(() => undefined);
    this.current = undefined;
  }
}
