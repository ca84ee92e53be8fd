import type { Value } from '../../dialects/database';
import { USES, type View, viewTable } from '../contract/view';
import { ByState, eachPassage } from '../states/by-state';

/** The spans of time that are tallied, in milliseconds. */
export const GRAIN = { instant: 1, hour: 3_600_000, day: 86_400_000 } as const;

/**
 * Entries less exits in the `grain` of time that ends at `at`. The field "" counts entities. Within an hour, each ended
 * stay is read as an exit from its state and an entry into those that follow. That is right if a change ends one stay.
 * A beginning ends none and a join several, and the difference is noted at its instant.
 */
export const TALLIES = viewTable(
  'tallies',
  { model: 'text', field: 'text', grain: 'integer', state: 'text', at: 'integer' },
  { delta: 'integer', [USES]: 'integer' },
);

/** How many entities were in each state at any instant. */
export const counts: View = {
  part: 'past',
  tables: [TALLIES],
  fold() {
    // Hours are numbered from 1970.
    const tallies = new ByState(() => ({
      hours: new Map<number, Sum>(),
      instants: new Map<number, Sum>(),
    }));
    return {
      event(folded) {
        eachPassage(folded, (field, state, at, delta, unpaired) => {
          const { hours, instants } = tallies.of(folded.event.model, field, state);
          add(hours, Math.ceil(at / GRAIN.hour), delta);
          if (unpaired !== 0) add(instants, at, unpaired);
        });
      },
      finish() {
        const rows: Value[][] = [];
        for (const [model, field, state, { hours, instants }] of tallies.all) {
          const days = new Map<number, Sum>();
          for (const [hour, { delta, uses }] of hours) add(days, Math.ceil(hour / 24), delta, uses);
          for (const [grain, sums] of [
            [GRAIN.instant, instants],
            [GRAIN.hour, hours],
            [GRAIN.day, days],
          ] as const)
            for (const [n, { delta, uses }] of sums)
              rows.push([model, field, grain, state, n * grain, delta, uses]);
        }
        return [{ kind: 'put', table: TALLIES, rows, add: ['delta', USES] }];
      },
      weight: () =>
        tallies.all.reduce((sum, [, , , { hours, instants }]) => sum + 100 * (hours.size + instants.size), 0),
    };
  },
};

interface Sum {
  delta: number;
  uses: number;
}

function add(sums: Map<number, Sum>, key: number, delta: number, uses = 1): void {
  const sum = sums.get(key);
  if (!sum) return void sums.set(key, { delta, uses });
  sum.delta += delta;
  sum.uses += uses;
}
