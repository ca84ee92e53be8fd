import type { DurationReport, Period, TimeSpent } from '../../../core/api/statistics';
import type { Field, Parent } from '../../../core/definition/machine';
import { own } from '../../../core/values/json';
import { type Durations, measureDurations, type StayWindow } from './durations';
import { PARENT_STAYS, type Scanner, withParentStays } from './parent-stays';
import { measurePeriods } from './periods';

type Figures = [Durations, DurationReport['periods'], TimeSpent | false | undefined];

/** The figures of a field's states, with a row for each parent beside them. */
export async function withParents(
  database: Scanner,
  field: Field,
  window: StayWindow & { waiting?: boolean; every?: Period },
  figures: Figures,
): Promise<Figures> {
  if (field.kind === 'value' || field.parents.length === 0) return figures;
  const { parents } = field;
  const [durations, periods, spent] = figures;
  const [scanner, query] = [
    withParentStays(database, { ...window, parents }),
    { ...window, stays: PARENT_STAYS },
  ];
  const { every } = window;
  const [outer, outerPeriods = []] = await Promise.all([
    measureDurations(scanner, query, String),
    every && measurePeriods(scanner, { ...query, every }, String),
  ]);
  // A parent's stay ends with that of a state inside it, so it brings no period of its own.
  const byStart = new Map(outerPeriods.map(({ from, states }) => [from, states]));
  return [
    {
      ...durations,
      states: new Map([...durations.states, ...outer.states]),
      waiting: new Map([...durations.waiting, ...outer.waiting]),
    },
    periods?.map((period) => ({ ...period, states: { ...period.states, ...byStart.get(period.from) } })),
    spent && {
      ...withSums(spent, parents),
      ...(spent.periods && { periods: spent.periods.map((period) => withSums(period, parents)) }),
    },
  ];
}

function withSums<Spent extends Pick<TimeSpent, 'states'>>(spent: Spent, parents: readonly Parent[]): Spent {
  const sums = parents
    .map(
      ({ name, leaves }) =>
        [name, leaves.reduce((sum, leaf) => sum + (own(spent.states, leaf.name) ?? 0), 0)] as const,
    )
    .filter(([, ms]) => ms > 0);
  return { ...spent, states: { ...spent.states, ...Object.fromEntries(sums) } };
}
