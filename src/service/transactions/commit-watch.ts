import { AsyncResource } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { type EntityName, type Envelope, refOf } from '../../core/machine/event';
import { messageOf } from '../../core/values/errors';
import type { JoinedEvent, Joining, Position } from '../../store/log/log';
import { sharedRead } from '../../store/log/reading';
import type { Logger } from '../runtime/logger';

const PAUSE_MS = { shortest: 15, whenBusy: 80, longest: 200 };

export interface Watched extends JoinedEvent {
  /** The entity's parent, if it has one. */
  parent: EntityName | undefined;
  onCommit(position: Position): Promise<void>;
  onRollback: (() => Promise<void>) | undefined;
}

/**
 * Learns what became of the events appended in applications' transactions. Few libraries tell of a commit, and those
 * that do also tell of savepoints, so it asks the database: an event that is in the log was committed.
 */
export class CommitWatch {
  private watched: Watched[] = [];
  private readonly reacting = new Set<Promise<void>>();
  private watching: Promise<void> | undefined;
  private pause = PAUSE_MS.shortest;
  private isClosed = false;
  /** Listeners must not find themselves in the context of the request, with its transaction that has ended. */
  private readonly outside = new AsyncResource('CommitWatch');

  constructor(
    private readonly joining: Joining,
    private readonly logger: Logger,
  ) {}

  add(event: Watched): void {
    this.watched.push(event);
    // A look costs several round trips, so the more events there are, the more of them share one.
    this.pause = Math.min(PAUSE_MS.shortest + this.watched.length * 2, PAUSE_MS.whenBusy);
    this.watching ??= this.outside.runInAsyncScope(() => this.watch());
  }

  /** The events of an open transaction. Some may have been undone with a savepoint. */
  eventsOf(transaction: string): Watched[] {
    return this.watched.filter((event) => event.transaction === transaction);
  }

  /** Resolves once listeners have been handed what came before this event. Undefined if nothing is waiting. */
  catchUpTo(later: Envelope): Promise<void> | undefined {
    if (this.watched.length === 0) return undefined;
    const [{ model, id }, { version }] = [refOf(later), later];
    const isEarlier = (event: Watched) => event.id === id && event.model === model && event.version < version;
    if (!this.watched.some(isEarlier)) return undefined;
    return this.outside.runInAsyncScope(this.look).catch(() => undefined);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.watching;
    await Promise.all(this.reacting);
  }

  private async watch(): Promise<void> {
    for (let isLast = false; this.watched.length > 0 && !isLast;) {
      await sleep(this.pause);
      isLast = this.isClosed;
      this.pause = Math.min(1.2 * this.pause, PAUSE_MS.longest);
      // While the store is away, the events simply stay watched.
      await this.look().catch(() => undefined);
    }
    this.watching = undefined;
  }

  private readonly look = sharedRead(async () => {
    const events = [...this.watched];
    if (events.length === 0) return;
    const outcomes = await this.joining.outcomes(events);
    this.watched = this.watched.filter((_event, index) => outcomes[index] === undefined);
    const committed = events.flatMap((event, index) => {
      const position = outcomes[index];
      return position ? [{ event, position }] : [];
    });
    for (const { event, position } of committed.sort((a, b) => (a.position < b.position ? -1 : 1)))
      this.react(event, event.onCommit(position));
    for (const [index, event] of events.entries())
      if (outcomes[index] === null && event.onRollback) this.react(event, event.onRollback());
  });

  private react({ model, id }: Watched, work: Promise<void>): void {
    const reaction: Promise<void> = work
      .catch((error: unknown) =>
        this.logger.error({ model, id, cause: messageOf(error) }, 'Work after a commit failed'),
      )
      .finally(() => this.reacting.delete(reaction));
    this.reacting.add(reaction);
  }
}
