/** Lets a bounded number of jobs run at once, in the order in which they came. */
export class Slots {
  private readonly waiting = new Set<() => void>();

  constructor(private free: number) {}

  /** Resolves with the way to give the slot back, or rejects with the signal's reason. */
  async take(signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted();
    if (this.free > 0) this.free--;
    else if (!(await this.turn(signal))) signal?.throwIfAborted();
    return () => {
      const [next] = this.waiting;
      if (next) next();
      else this.free++;
    };
  }

  private turn(signal: AbortSignal | undefined): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (granted: boolean) => {
        this.waiting.delete(grant);
        signal?.removeEventListener('abort', giveUp);
        resolve(granted);
      };
      const grant = () => end(true);
      const giveUp = () => end(false);
      this.waiting.add(grant);
      signal?.addEventListener('abort', giveUp);
    });
  }
}
