import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FeedEvent } from '../../core/api/feed';
import { messageOf } from '../../core/values/errors';
import { type Log, START } from '../../store/log/log';
import type { UserSql } from '../../store/dialects/database';
import type { Checkpoint, Checkpoints } from '../../store/subscriptions/checkpoints';
import { backoffMs } from '../../timing/backoff';
import { withDeadline } from '../../timing/deadline';
import type { Feed } from '../queries/feed';
import type { Logger } from '../runtime/logger';
import { Poller } from '../runtime/poller';
import { WakeableSleep } from '../runtime/wakeable-sleep';

export interface SubscriptionOptions {
  /** Its checkpoint is kept under this name, so keep it stable. */
  name: string;
  /** Only the events of these models' entities. All events by default, with those that publish definitions. */
  models?: readonly (string | { name: string })[];
  /** A new one calls `reset` and starts again from the first event. 1 by default. */
  version?: number | string;
  /** Clears what an earlier version has built. It is not called the first time that a name is used. */
  reset?(tx: UserSql): unknown;
  /** Takes the next events, in order. If it throws, it is given them again later. */
  handle(events: FeedEvent[], tx: UserSql): unknown;
}

export interface Subscription {
  /** Resolves once every event recorded before the call has been handled, by this process or another. */
  caughtUp(): Promise<void>;
  /** Lets the batch in hand finish, and stops. The checkpoint is kept. */
  close(): Promise<void>;
}

export interface SubscriberParts {
  log: Log;
  feed: Feed;
  checkpoints: Checkpoints;
  logger: Logger;
}

const BATCH = 500;
const POLL_MS = 250;
/** How long after a process has died another takes over from it. */
const LEASE_MS = 5000;
/** How long after the last process that runs a version has died an earlier version may replace it. */
const WANTED_MS = 30_000;
const AFTER_FAILURE = { firstMs: 200, longestMs: 15_000 };
const SHUTDOWN_MS = 5000;

/** One process's part in a subscription. Leases are in the database's time, whatever this host's clock says. */
export class Subscriber implements Subscription {
  private readonly holder = randomUUID();
  private readonly version: string;
  private readonly models: string[] | undefined;
  private readonly closing = new AbortController();
  private readonly abandoned = new AbortController();
  private readonly sleeper = new WakeableSleep();
  private readonly ended: Promise<void>;

  constructor(
    private readonly parts: SubscriberParts,
    private readonly options: SubscriptionOptions,
  ) {
    this.version = String(options.version ?? 1);
    this.models = options.models?.map((model) => (typeof model === 'string' ? model : model.name));
    this.ended = this.run();
  }

  get closed(): boolean {
    return this.closing.signal.aborted;
  }

  async caughtUp(): Promise<void> {
    const { log, checkpoints } = this.parts;
    const { name } = this.options;
    const head = await log.head();
    for (let looks = 0; ; await sleep(backoffMs({ firstMs: 4, longestMs: POLL_MS }, looks++))) {
      if (this.closed) throw new Error(`The subscription "${name}" was closed before it had caught up.`);
      const row = await checkpoints.find(name);
      if (row && row.position >= head && row.version === (this.yieldsTo(row) ? row.wanted : this.version))
        return;
      this.sleeper.wake();
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.sleeper.wake();
    const cutOff = setTimeout(() => this.abandoned.abort(), SHUTDOWN_MS);
    await this.ended;
    clearTimeout(cutOff);
  }

  private async run(): Promise<void> {
    const { log, checkpoints, logger } = this.parts;
    const { name } = this.options;
    const unwatch = log.watch(() => this.sleeper.wake());
    for (let failures = 0; !this.closed;) {
      try {
        const outcome = await this.step();
        if (outcome !== 'not ours') failures = 0;
        if (outcome === 'not ours') await this.rest(POLL_MS);
        else await this.sleeper.sleep(outcome === 'idle' ? POLL_MS : 0);
      } catch (error) {
        const cause = messageOf(error).slice(0, 1000).replaceAll('\0', ' ').toWellFormed();
        logger.error({ subscription: name, cause }, 'A subscription failed, and will be tried again');
        await checkpoints.release(name, this.holder, cause).catch(() => undefined);
        await this.rest(backoffMs(AFTER_FAILURE, failures++));
      }
    }
    unwatch();
    // This only spares the next process a wait, so a store that is away does not matter.
    await this.leave().catch(() => undefined);
  }

  private async step(): Promise<'advanced' | 'idle' | 'not ours'> {
    const { checkpoints, feed } = this.parts;
    const { options, version, holder } = this;
    const row = await checkpoints.find(options.name);
    if (!row) return checkpoints.add(options.name, version).then(() => 'advanced');
    if (this.yieldsTo(row)) {
      if (row.holder === holder) await checkpoints.release(row.name, holder);
      return 'not ours';
    }
    if (row.wanted !== version || row.wanted_until < row.now + WANTED_MS * 0.8) {
      if (!(await checkpoints.want(row, version, WANTED_MS))) return 'not ours';
      row.wanted = version;
    }
    if (row.holder !== holder && isRunning(row.held_until - row.now, LEASE_MS)) return 'not ours';
    if (row.version !== version) return this.advance(row, START, (tx) => options.reset?.(tx));

    // The lease comes first, so that a failure to read the events is shown in the row as well.
    if (row.position >= (await this.parts.log.head())) return 'idle';
    if (!(await this.take(row))) return 'not ours';
    const { events, checkpoint } = await feed.batch(row.position, BATCH, this.models);
    return this.advance(row, checkpoint, (tx) => events.length > 0 && options.handle(events, tx));
  }

  private async take(row: Checkpoint): Promise<boolean> {
    const { now } = row;
    if (row.holder === this.holder && row.held_until > now + LEASE_MS * 0.8) return true;
    if (!(await this.parts.checkpoints.take(row, this.holder, LEASE_MS))) return false;
    Object.assign(row, { holder: this.holder, held_until: now + LEASE_MS });
    return true;
  }

  private async advance(
    row: Checkpoint,
    position: string,
    work: (tx: UserSql) => unknown,
  ): Promise<'advanced' | 'not ours'> {
    const { checkpoints, logger } = this.parts;
    const { holder, version, abandoned } = this;
    if (!(await this.take(row))) return 'not ours';
    const renewal = new Poller("Renewal of a subscription's lease", LEASE_MS / 5, logger, async () => {
      await checkpoints.renew(row.name, holder, LEASE_MS);
      await checkpoints.want(row, version, WANTED_MS);
    });
    renewal.startRenewing();
    const stopped = () => new Error('The process stopped before the handler had finished.');
    try {
      const moved = await checkpoints.advance(row, { version, position }, holder, async (tx) => {
        await withDeadline(work(tx), 2 ** 31 - 1, stopped, abandoned.signal);
      });
      return moved ? 'advanced' : 'not ours';
    } finally {
      void renewal.stop();
    }
  }

  /** While processes of two versions run side by side, as in a deploy, the later version has the subscription. */
  private yieldsTo({ wanted, wanted_until, now }: Checkpoint): boolean {
    return (
      isRunning(wanted_until - now, WANTED_MS) &&
      wanted.localeCompare(this.version, 'en', { numeric: true }) > 0
    );
  }

  private async leave(): Promise<void> {
    const { checkpoints } = this.parts;
    const { name } = this.options;
    await checkpoints.release(name, this.holder);
    // Other processes of this version have time to ask for it again before an earlier one can.
    await checkpoints.want({ name, wanted: this.version }, this.version, 8 * POLL_MS);
  }

  /** A wait that new events do not cut short. */
  private rest(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.closing.signal }).catch(() => undefined);
  }
}

/** Whether a lease with this long to go still counts. One that is far longer than any is given was set by another clock. */
function isRunning(leftMs: number, givenMs: number): boolean {
  return leftMs > 0 && leftMs <= 2 * givenMs;
}
