/** This many tries that fail in a row mean that the target is down, and not that one effect is bad. */
const DOWN_AFTER = 16;
/** How long a target that is down rests between rounds of tries. */
const REST_MS = { alone: 100, besideOthers: 1000, longest: 5000 };
/** A look that takes longer has walked past a long queue of effects that wait for earlier ones. */
const SLOW_LOOK_MS = 10;
/** Such looks may take one part in this many of the time. */
const SLOW_LOOK_SHARE = 30;

/**
 * Keeps a target that gets nowhere from taking the others' time. One that refuses connections fails faster than a healthy
 * one answers, and each failure is two commits.
 */
export class TargetRests {
  private readonly failures = new Map<string, number>();
  private readonly restsUntil = new Map<string, number>();
  private deliveredAt = -Infinity;

  isResting(target: string): boolean {
    if ((this.restsUntil.get(target) ?? 0) > performance.now()) return true;
    this.restsUntil.delete(target);
    return false;
  }

  isHealthy(target: string): boolean {
    return !this.failures.has(target);
  }

  noteLook(target: string, tookMs: number, isBusy: boolean): void {
    const now = performance.now();
    const failures = this.failures.get(target) ?? 0;
    const whileDown = now - this.deliveredAt < REST_MS.longest ? REST_MS.besideOthers : REST_MS.alone;
    const isWasted = tookMs > SLOW_LOOK_MS && (failures > 0 || !isBusy);
    const rest = Math.max(failures >= DOWN_AFTER ? whileDown : 0, isWasted ? tookMs * SLOW_LOOK_SHARE : 0);
    if (rest > 0) this.restsUntil.set(target, now + Math.min(rest, REST_MS.longest));
  }

  noteFailure(target: string): void {
    this.failures.set(target, (this.failures.get(target) ?? 0) + 1);
  }

  noteDelivery(target: string): void {
    this.failures.delete(target);
    this.restsUntil.delete(target);
    this.deliveredAt = performance.now();
  }
}
