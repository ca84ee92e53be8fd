import type { DurationReport, DurationStats } from 'statebook/client';
import { type Field, figureOf, type State } from '../machine/outline';

/** How much of all the time that entities have spent went to one state. */
export interface TimeSpent {
  state: State;
  share: number;
  stays?: DurationStats;
  waiting?: DurationStats;
}

/** The states that took most time come first. Time in a state where cases end is nobody's wait, and is left out. */
export function timeSpentIn(field: Field, { states, waiting, spent }: DurationReport): TimeSpent[] {
  const timeOf = ({ name }: State) => figureOf(spent?.states, name) ?? 0;
  const open = field.states.filter((state) => !state.end && timeOf(state) > 0);
  const all = open.reduce((sum, state) => sum + timeOf(state), 0);
  return open
    .map((state) => ({
      state,
      share: timeOf(state) / all,
      stays: figureOf(states, state.name),
      waiting: figureOf(waiting, state.name),
    }))
    .sort((a, b) => b.share - a.share);
}
