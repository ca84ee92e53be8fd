import type { Purged } from '../../core/api/purges';
import { SYSTEM } from '../../core/machine/event';
import { type Retained, retainedIn } from '../../core/machine/purge';
import { endOf, lastOverBy } from '../../core/values/retention';
import type { ModelName } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import { Leases } from '../../store/leases/leases';
import { ReadModels } from '../../store/projector/read-models';
import {
  categoriesExpired,
  type Expired,
  expiredAfter,
  type Expiry,
  type Sized,
} from '../../store/views/purges/queries';
import { Catalogue } from '../catalogue/catalogue';
import { announceReading, unlessLogIsRead } from './long-readings';
import { Purger } from './purger';
import { BATCH, inBatches } from './removals';

const SWEEP_MS = { least: 250, most: 5000 };

interface Parts {
  catalogue: Catalogue;
  readModels: ReadModels;
  leases: Leases;
  purger: Purger;
  clock: Clock;
}

/** The stays that a retention has run out for by now. A state may be stored under several names. */
export function expiriesOf({ field, state, retention }: Retained, now: number): Expiry[] {
  const upTo = lastOverBy(retention, now);
  return state.spellings.map((spelling) => ({ field: field.key, state: spelling, upTo }));
}

/** Purges the entities whose `retain` has run out. One under a hold is left until its release, and a parent until its children have gone. */
export class RetentionSweep {
  private swept = { clock: -Infinity, process: -Infinity };

  constructor(private readonly parts: Parts) {}

  /** For the background. It looks a tenth of the shortest retention after the last time, and at least every five seconds. */
  async sweepIfDue(signal: AbortSignal): Promise<void> {
    const now = this.parts.clock();
    const lengths = this.retained().map(({ retention }) => endOf(retention, now) - now);
    const interval = Math.max(SWEEP_MS.least, Math.min(SWEEP_MS.most, ...lengths.map((ms) => ms / 10)));
    // A test's clock may leap, or stand still.
    const times = { clock: now, process: performance.now() };
    const passed = Math.max(Math.abs(now - this.swept.clock), times.process - this.swept.process);
    if (lengths.length > 0 && passed >= interval && (await this.sweep(signal)).isWhole) this.swept = times;
  }

  /** It gives way to a backup or a rebuild, and is then not whole. */
  async sweep(signal?: AbortSignal): Promise<Purged & { isWhole: boolean }> {
    const { catalogue, leases, purger } = this.parts;
    const total = { entities: 0, events: 0, isWhole: true };
    await catalogue.refresh();
    // A parent may be due once its children have gone.
    for (let before = -1; total.isWhole && total.entities > before;) {
      before = total.entities;
      for await (const [batch, retain] of this.due()) {
        const reason = { actor: SYSTEM, comment: `retain: ${retain}`, ifExpired: true } as const;
        const purged = signal?.aborted
          ? undefined
          : await unlessLogIsRead(leases, () => purger.purgeBatch(batch, reason));
        total.isWhole = purged !== undefined;
        if (!purged) break;
        total.entities += purged.entities;
        total.events += purged.events;
      }
    }
    if (total.entities > 0) await purger.ending(total);
    return total;
  }

  /** Keeps every process from sweeping until the function that it gives is called. */
  async pause(): Promise<() => Promise<void>> {
    await this.parts.catalogue.refresh();
    return this.retained().length > 0 ? announceReading(this.parts.leases) : () => Promise.resolve();
  }

  /** The same while a reading of the whole log lasts. */
  async *pausedFor<Item>(reading: AsyncIterable<Item>): AsyncGenerator<Item> {
    const resume = await this.pause();
    try {
      yield* reading;
    } finally {
      await resume();
    }
  }

  private retained(): (Retained & { model: ModelName })[] {
    const { catalogue } = this.parts;
    return catalogue.retainingModels.flatMap((model) =>
      retainedIn(catalogue.require(model)).map((each) => ({ ...each, model })),
    );
  }

  private async *due(): AsyncGenerator<[Sized[], string | undefined]> {
    const { readModels, clock } = this.parts;
    for (const retained of this.retained()) {
      for (const expiry of expiriesOf(retained, clock())) {
        for (const category of await readModels.readLogged((database) =>
          categoriesExpired(database, retained.model, expiry),
        )) {
          let after: Expired | undefined;
          do {
            const page = await readModels.readLogged((database) =>
              expiredAfter(database, category, expiry, after, BATCH.entities),
            );
            for (const batch of inBatches(page)) yield [batch, retained.state.source.retain];
            after = page[BATCH.entities - 1];
          } while (after);
        }
      }
    }
  }
}
