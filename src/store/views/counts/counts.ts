import { type Category, tenantOf } from '../../../core/values/tenants';
import { Sums } from '../contract/sums';
import { USES, type View, viewTable } from '../contract/view';
import { eachFlow } from '../states/flows';

/** The spans of time that are tallied, in milliseconds. */
export const GRAIN = { instant: 1, hour: 3_600_000, day: 86_400_000 } as const;

/** A tenant has no hours: they would cost a row for almost every event, and save little. */
export function shortestSpanOf(model: Category): number {
  return tenantOf(model) === undefined ? GRAIN.hour : GRAIN.day;
}

/**
 * The flows in the `grain` of time that ends at `at`. Within the shortest span, each ended stay is read as an exit from its state
 * and an entry into those that follow. That is right if a change ends one stay. A beginning ends none and a join several,
 * and the difference is noted at its instant.
 */
export const TALLIES = viewTable(
  'tallies',
  // With the grain first, the rows that are added to lie on few pages, apart from the many instants.
  { grain: 'integer', model: 'text', field: 'text', at: 'integer', state: 'text', source: 'text' },
  { n: 'integer', [USES]: 'integer' },
);

/** How many entities were in each state at any instant. */
export const counts: View = {
  part: 'past',
  tables: [TALLIES],
  fold() {
    const tallies = new Sums(TALLIES, ['n', USES]);
    return {
      event(folded) {
        const { model } = folded.event;
        eachFlow(folded, ({ field, state, source, n }, at, unpaired) => {
          const tally = (grain: number, amount: number) =>
            tallies.add([grain, model, field, Math.ceil(at / grain) * grain, state, source, amount, 1]);
          tally(GRAIN.day, n);
          if (shortestSpanOf(model) === GRAIN.hour) tally(GRAIN.hour, n);
          if (unpaired !== 0) tally(GRAIN.instant, unpaired);
        });
      },
      finish: () => [tallies.write()],
      weight: () => tallies.weight,
    };
  },
};
