import { messageOf } from '../../core/values/errors';
import type { Logger } from './logger';
import { WakeableSleep } from './wakeable-sleep';

/** Runs background work when woken and at an interval, one run at a time, and outlives its failures. */
export class Poller {
  private readonly stopping = new AbortController();
  private readonly sleeper = new WakeableSleep();
  private loop: Promise<void> | undefined;
  private running: Promise<void> | undefined;
  private lastCause: string | undefined;

  constructor(
    private readonly name: string,
    private readonly intervalMs: number,
    private readonly logger: Logger,
    private readonly work: (signal: AbortSignal) => Promise<unknown>,
  ) {}

  start(): void {
    this.loop ??= this.repeat(true);
  }

  /** Starts work that renews a lease. That has just been taken, so the first run waits. It keeps no process alive. */
  startRenewing(): void {
    this.loop ??= this.sleeper.sleep(this.intervalMs, false).then(() => this.repeat(false));
  }

  wake(): void {
    this.sleeper.wake();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.wake();
    await Promise.all([this.loop, this.running]);
  }

  /** Runs the work now, or joins the run that is under way. Never rejects. */
  run(): Promise<void> {
    return (this.running ??= this.attempt().finally(() => (this.running = undefined)));
  }

  private async repeat(keepsProcessAlive: boolean): Promise<void> {
    while (!this.stopping.signal.aborted) {
      await this.run();
      await this.sleeper.sleep(this.intervalMs, keepsProcessAlive);
    }
  }

  private async attempt(): Promise<void> {
    try {
      await this.work(this.stopping.signal);
      this.lastCause = undefined;
    } catch (error) {
      const cause = messageOf(error);
      if (cause !== this.lastCause)
        this.logger.warn({ cause }, `${this.name} stalled, and will be tried again`);
      this.lastCause = cause;
    }
  }
}
