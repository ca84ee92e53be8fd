import { type EntityRef, streamName } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { tenantOf } from '../../core/values/tenants';
import { StoreUnavailableError } from '../../store/dialects/errors';

/** Runs the commands for each entity one after another, so that those of one process do not race each other. */
export class EntityQueue {
  /** The last command in line for each entity. */
  private readonly lines = new Map<string, Promise<unknown>>();
  /** How many commands are running or waiting. */
  size = 0;
  private unordered = 0;
  private readonly byTenant = new Map<string, number>();

  async run<T>(ref: EntityRef, work: () => Promise<T>): Promise<T> {
    if (this.size >= LIMITS.queuedCommands) {
      throw refusal(
        'overloaded',
        `The limit of ${LIMITS.queuedCommands} queued commands is reached. Try again shortly.`,
      );
    }
    const tenant = tenantOf(ref.model);
    if (tenant !== undefined && (this.byTenant.get(tenant) ?? 0) >= LIMITS.queuedCommands / 2)
      throw refusal(
        'overloaded',
        `The limit of ${LIMITS.queuedCommands / 2} queued commands of one tenant is reached. Try again shortly.`,
      );
    const name = streamName(ref);
    // While the store is away, those in line hear of it at once, and do not each wait out a timeout.
    const afterFailure = (error: unknown) =>
      error instanceof StoreUnavailableError ? Promise.reject(error.forNextInLine()) : work();
    const running = this.lines.get(name)?.then(work, afterFailure) ?? work();
    this.lines.set(name, running);
    this.count(tenant, 1);
    try {
      return await running;
    } finally {
      this.count(tenant, -1);
      if (this.lines.get(name) === running) this.lines.delete(name);
    }
  }

  private count(tenant: string | undefined, change: number): void {
    this.size += change;
    if (tenant === undefined) return;
    const size = (this.byTenant.get(tenant) ?? 0) + change;
    if (size > 0) this.byTenant.set(tenant, size);
    else this.byTenant.delete(tenant);
  }

  isBusy(ref: EntityRef): boolean {
    return this.lines.has(streamName(ref));
  }

  /** For work that needs no order. It gets a line of its own, so it is counted and waited for like any other. */
  runAtOnce<T>(work: () => Promise<T>): Promise<T> {
    return this.run({ model: '$', id: String(this.unordered++) }, work);
  }

  async drained(): Promise<void> {
    await Promise.allSettled(this.lines.values());
  }
}
