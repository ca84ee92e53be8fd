import type * as api from './types';

/** A state that has no figure is left out. */
type ByState<State extends string, Figure> = { [Name in State]?: Figure };

interface Counts<State extends string> extends Omit<api.Counts, 'counts' | 'parents'> {
  counts: ByState<State, number>;
  parents?: ByState<State, number>;
}

interface Stays<State extends string> {
  states: ByState<State, api.DurationStats>;
  transitions: (api.Flow & { from: State; to: State })[];
}

interface Spent<State extends string> {
  states: ByState<State, number>;
}

/** What each report answers about a field with these states. */
export interface Figures<State extends string> {
  counts: Counts<State>;
  timeline: { points: (Counts<State> & { at: string })[] };
  durations: Stays<State> & {
    waiting: ByState<State, api.DurationReport['waiting'][string]>;
    periods?: (Stays<State> & { from: string })[];
    spent?: Spent<State> & { periods?: (Spent<State> & { from: string })[] };
  };
  paths: Omit<api.PathReport, 'paths'> & {
    paths: (Omit<api.PathReport['paths'][number], 'states'> & { states: (State | State[] | null)[] })[];
  };
  timeInStates: Omit<api.TimeInStates, 'states'> & Spent<State>;
}
