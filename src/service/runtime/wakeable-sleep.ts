/** A sleep that can be cut short. If `wake()` is called first, the next `sleep()` returns at once. */
export class WakeableSleep {
  private woken = false;
  private interrupt: (() => void) | undefined;

  wake(): void {
    this.woken = true;
    this.interrupt?.();
  }

  async sleep(ms: number, keepsProcessAlive = true): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, this.woken ? 0 : ms);
      if (!keepsProcessAlive) timer.unref();
      this.interrupt = () => {
        clearTimeout(timer);
        resolve();
      };
    });
    this.woken = false;
    this.interrupt = undefined;
  }
}
