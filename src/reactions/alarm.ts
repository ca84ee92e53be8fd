/** A sleep that can be cut short. A ring that comes while nobody sleeps is kept for the next sleep. */
export class Alarm {
  private rung = false;
  private interrupt: (() => void) | undefined;

  ring(): void {
    this.rung = true;
    this.interrupt?.();
  }

  async sleep(ms: number): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, this.rung ? 0 : ms);
      this.interrupt = () => {
        clearTimeout(timer);
        resolve();
      };
    });
    this.rung = false;
    this.interrupt = undefined;
  }
}
