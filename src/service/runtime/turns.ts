/** Lets work run side by side, except for work that must be alone. Turns are given in the order asked for. */
export class Turns {
  private readonly running = new Set<Promise<unknown>>();
  /** Ends when the last who asked to be alone is done. */
  private barrier: Promise<void> | undefined;

  constructor(private readonly onIdle: () => void = () => undefined) {}

  get isTaken(): boolean {
    return this.barrier !== undefined;
  }

  async share<T>(work: () => Promise<T>): Promise<T> {
    const running = this.barrier ? this.barrier.then(work) : work();
    this.running.add(running);
    try {
      return await running;
    } finally {
      this.running.delete(running);
      this.noteIfIdle();
    }
  }

  /** Resolves once nothing else runs, with the function that ends the turn. */
  async alone(): Promise<() => void> {
    const ahead = [this.barrier ?? Promise.resolve(), ...this.running];
    let end: () => void;
    const barrier = (this.barrier = new Promise<void>((resolve) => (end = resolve)));
    await Promise.allSettled(ahead);
    return () => {
      if (this.barrier === barrier) this.barrier = undefined;
      end();
      this.noteIfIdle();
    };
  }

  private noteIfIdle(): void {
    if (!this.barrier && this.running.size === 0) this.onIdle();
  }
}
