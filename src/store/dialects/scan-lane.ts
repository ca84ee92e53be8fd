import { Semaphore, type SemaphoreInterface, withTimeout } from 'async-mutex';
import { refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { withDeadline } from '../../timing/deadline';

/** How long a scan waits for its turn. */
const WAIT_MS = 10_000;

/** Runs a few long queries at a time, so that they never take the threads or connections that other work needs. */
export class ScanLane {
  private readonly slots: SemaphoreInterface;

  constructor(atOnce: number) {
    this.slots = withTimeout(new Semaphore(atOnce), WAIT_MS);
  }

  /** The caller is let go at the time limit. The slot is kept until the work has really ended. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    const [, release] = await this.slots.acquire().catch(() => {
      throw refusal('overloaded', 'Too many long queries are running. Try again shortly.');
    });
    const message = `The query was stopped at the time limit of ${LIMITS.scanMs} ms. Ask for a shorter period, or add filters.`;
    return withDeadline(work().finally(release), LIMITS.scanMs, () => refusal('query_too_slow', message));
  }
}
