import type { BulkResult } from '../../core/api/bulk';
import type { Result } from '../../core/api/commands';
import type { Machine } from '../../core/definition/machine';

/** Adds up where the entities of a dry run would end, after any automatic steps. */
export class Forecast {
  private readonly destinations = new Map<string, Map<string, number>>();
  private held = 0;

  constructor(
    private readonly machine: Machine,
    private readonly isForced: boolean,
  ) {}

  add({ changed, changes, entity }: Result): void {
    if (changed && (entity.paused ?? entity.lock)) this.held++;
    for (const field of new Set(changes.map((change) => change.field))) {
      if (this.machine.field(field).kind === 'value') continue;
      const counts = this.destinations.get(field) ?? new Map<string, number>();
      for (const state of [entity.state[field]].flat())
        if (typeof state === 'string') counts.set(state, (counts.get(state) ?? 0) + 1);
      this.destinations.set(field, counts);
    }
  }

  get figures(): Pick<BulkResult, 'destinations' | 'held'> {
    const destinations = [...this.destinations].map(
      ([field, counts]) => [field, Object.fromEntries(counts)] as const,
    );
    return { destinations: Object.fromEntries(destinations), ...(this.isForced && { held: this.held }) };
  }
}
