import { refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { Slots } from './slots';

/** How long a scan waits for its turn. */
const WAIT_MS = 10_000;

/** Runs a few long queries at a time, so that they never take the threads or connections that other work needs. */
export class ScanLane {
  private readonly slots: Slots;

  constructor(atOnce: number) {
    this.slots = new Slots(atOnce);
  }

  /** The caller is let go at the time limit. The slot is kept until the work has really ended. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    const release = await this.slots.take(AbortSignal.timeout(WAIT_MS)).catch(() => {
      throw refusal('overloaded', 'Too many long queries are running. Try again shortly.');
    });
    return new Promise((resolve, reject) => {
      const message = `The query was stopped at the time limit of ${LIMITS.scanMs} ms. Ask for a shorter period, or add filters.`;
      const timer = setTimeout(() => reject(refusal('query_too_slow', message)), LIMITS.scanMs);
      work()
        .finally(() => (clearTimeout(timer), release()))
        .then(resolve, reject);
    });
  }
}
