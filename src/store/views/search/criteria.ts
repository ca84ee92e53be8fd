import type { Parent } from '../../../core/definition/machine';
import type { EntityRef } from '../../../core/machine/event';
import type { EntityState } from '../../../core/machine/evolve';
import type { Json } from '../../../core/values/json';
import type { Category } from '../../../core/values/tenants';
import type { AsOf } from '../contract/view';
import type { TakenPaths } from '../paths/queries';

/** The field is in one of these stored states, or in any if none is given. */
export interface InState {
  field: string;
  states?: string[];
  enteredBefore?: number;
  /** The states are those inside this parent, and it is the parent that was entered before then. Only in `either`. */
  parent?: Parent;
}

/** A declared attribute, and how its values become sort keys. */
export interface Searchable {
  attribute: string;
  keyOf: (stored: Json | undefined) => string;
  /** The number of its index, if that is ready. Without one, each entity's data has to be read. */
  index?: number;
  /** Its index is declared, and still being built. */
  building?: boolean;
}

/** An attribute's sort key is one of `anyOf`, if that is given, and within all the bounds. */
export interface DataClause extends Searchable {
  anyOf?: string[];
  bounds: [operator: '>' | '>=' | '<' | '<=', key: string][];
}

/** A filter over stored values. */
export interface Criteria extends AsOf {
  model: Category;
  /** The fields that can be in several states at once. */
  nets: string[];
  all: InState[];
  none: InState[];
  /** Each must hold for at least one of its alternatives, and an alternative needs all of its parts. */
  either: InState[][][];
  data: DataClause[];
  /** The timers are to look at it by this instant. */
  wakesBy?: number;
  /** What SQL cannot tell, asked of each entity that meets the rest. */
  tests: ((id: string, entity: EntityState) => Promise<boolean>)[];
  ids?: readonly string[];
  /** Part of the id, under `foldCase`. */
  text?: string;
  /** The field has taken one of these paths. */
  path?: TakenPaths;
  parent?: EntityRef;
  lockedBy?: string;
  unlocked?: boolean;
  archived?: boolean;
  /** In the past, this stands in for `archived`. */
  wasArchived?: boolean;
  /** The clock that leases are read by. */
  now: number;
}

/** With `places`, a net is ordered by its longest stay in those. Otherwise a field is, by its latest stay. */
interface SinceOrder {
  by: 'since';
  field: string;
  hasStates: boolean;
  places?: string[];
}

/** When entities come due. None does before the timers are to look at it, unless they do that by `unsureUntil`. */
export interface Deadlines {
  dueOf: (id: string, entity: EntityState) => Promise<number | undefined>;
  unsureUntil: number;
}

export type Order = { descending: boolean } & (
  { by: 'id' } | SinceOrder | ({ by: 'data' } & Searchable) | ({ by: 'due' } & Deadlines)
);

/** Where an entity comes in an order. Its key is null if it has no value to sort by, and in an order by id. */
export interface Place {
  sort_key: string | number | null;
  id: string;
}

export function isOfThePast({ at, knownAt }: AsOf): boolean {
  return (at ?? knownAt) !== undefined;
}
