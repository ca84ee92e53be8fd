import type { Actor, Side } from '../machine/event';
import type { Json } from '../values/json';

/** A bound column that does not hold what history says. */
export interface ColumnDifference {
  id: string;
  field: string;
  column: Json;
  history: Json;
}

export interface DriftReport {
  /** The entities whose row differs. */
  drifted: number;
  /** The first differences, up to the limit. An entity has one for each field that differs. */
  items: ColumnDifference[];
}

export interface ReconcileBody {
  /** Which is right where they differ. */
  take: Side;
  comment: string;
  /** Only counts the entities, and checks that they could be reconciled. */
  dryRun?: boolean;
  actor?: Actor;
}

export interface Reconciled {
  /** The entities whose row differed. */
  reconciled: number;
}
