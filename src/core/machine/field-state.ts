import type { Raw } from '../definition/definition';
import type { Memory } from '../definition/nesting';

/** When something began: on both time axes, and in the entity's stream. */
export interface Onset {
  since: number;
  knownSince: number;
  version: number;
  /** It was imported, and no timer runs in it. */
  imported?: true;
  /** Where `after` counts from, if not from `since`. */
  timersFrom?: number;
  /** The `at` timers that have led here with only the system's steps since, each as the state that it left and its instant. */
  fired?: [from: Raw, dueAt: number, timer?: FiredTimer][];
  /** The same for the `at` reminders of the states that those steps left. */
  reminded?: [from: Raw, dueAt: number, timer: string][];
}

/** An entity's time in one state, or in one place of a net. */
export interface Stay extends Onset {
  value: Exclude<Raw, null | unknown[]>;
}

/** What an event tells of the `at` timer that made it. */
export interface FiredTimer {
  name: string | null;
  to: Raw;
  rank: number;
}

/** An entity's time in a parent, which is known by its name. */
export interface ParentStay extends Onset {
  value: string;
}

export interface FieldState extends Onset, Memory {
  value: Raw;
  cooldownUntil?: number;
  /** The stays in the parents that it lies in, the outermost first. */
  parents?: ParentStay[];
  /** In a net, each marked place has a stay of its own. */
  places?: Stay[];
}
