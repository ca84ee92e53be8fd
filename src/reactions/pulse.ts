import type { Logger } from '../commands/runtime';
import { messageOf } from '../machine/errors';

/** Runs background work when woken and at an interval, one run at a time, and outlives its failures. */
export class Pulse {
  private readonly stopping = new AbortController();
  private loop: Promise<void> | undefined;
  private woken = false;
  private interrupt: (() => void) | undefined;

  constructor(
    private readonly name: string,
    private readonly intervalMs: number,
    private readonly logger: Logger,
    private readonly work: (signal: AbortSignal) => Promise<unknown>,
  ) {}

  start(): void {
    this.loop ??= this.run();
  }

  wake(): void {
    this.woken = true;
    this.interrupt?.();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    this.wake();
    await this.loop;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    let lastCause: string | undefined;
    while (!signal.aborted) {
      this.woken = false;
      try {
        await this.work(signal);
        lastCause = undefined;
      } catch (error) {
        const cause = messageOf(error);
        if (cause !== lastCause) this.logger.warn({ cause }, `${this.name} stalled, and will be tried again`);
        lastCause = cause;
      }
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, this.woken ? 0 : this.intervalMs);
        this.interrupt = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }
}
