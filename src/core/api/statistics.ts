import type { Json } from '../values/json';
import type { When } from './paging';
import type { EntitiesMeant } from './search';

export interface Counts {
  total: number;
  /** A state that no entity is in is left out. In a net, an entity counts under each marked place. */
  counts: Record<string, number>;
  /** If the field has parents: how many are inside each. */
  parents?: Record<string, number>;
}

export interface Timeline {
  points: (Counts & { at: string })[];
}

/** Instants as ISO 8601, both inclusive. */
export interface Window {
  field?: string;
  from?: string;
  to?: string;
}

export interface DurationStats {
  count: number;
  meanMs: number;
  p50Ms: number;
  p90Ms: number;
  p99Ms: number;
  maxMs: number;
}

export type Period = 'day' | 'week' | 'month';

export interface CountsQuery extends When, EntitiesMeant {
  field?: string;
}

/** How many stays in one state were followed by another. */
export interface Flow {
  from: string;
  to: string;
  count: number;
}

export interface DurationQuery extends Window, EntitiesMeant {
  /** Adds `periods` to the report. */
  every?: Period;
  /** False leaves `waiting` empty, which saves reading every entity. */
  waiting?: boolean;
  /** Adds `spent` to the report. It reads every entity. */
  spent?: boolean;
  /** Counts only the open hours of this calendar of the model's. */
  calendar?: string;
  /** As it had been recorded by then. */
  knownAt?: string;
}

/** The milliseconds that all entities together spent in each state, whether or not the stay has ended. */
export interface TimeSpent {
  states: Record<string, number>;
  /** With `every`: the same for each day, week or month in UTC, from the first stay to the end of the window. */
  periods?: { from: string; states: Record<string, number> }[];
}

export interface DurationReport {
  /** Stays that have ended. */
  states: Record<string, DurationStats>;
  transitions: Flow[];
  /** Stays that have not. */
  waiting: Record<string, DurationStats & { oldest: { id: string; since: string } }>;
  /** With `every`: the stays that ended in each day, week or month, in UTC. Periods with none are left out. */
  periods?: { from: string; states: Record<string, DurationStats>; transitions: Flow[] }[];
  /** With `spent`: the time within the window, which ends now at the latest. */
  spent?: TimeSpent;
}

export interface PathReport {
  /** The entities whose field has had a state. */
  total: number;
  /** How many different paths they have taken. */
  distinct: number;
  /** The commonest first. */
  paths: {
    /** Lists the entities that took it, as the filter `path`. */
    key: string;
    /** In a net, each is a list of places. */
    states: Json[];
    count: number;
    /** The median time from the first state to the last. */
    p50Ms: number;
  }[];
}

/** A tenant, and how many entities it has in all models together. */
export interface TenantSize {
  tenant: string;
  entities: number;
}
