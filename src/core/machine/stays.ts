import { findState, type StateField, type Transition } from '../definition/machine';
import { type EntityState, staysOf } from './evolve';
import type { Stay } from './field-state';
import type { Mark, StayKey } from './marks';

/** The stays that a transition leads out of: one, or in a net that of each of its places. */
export function staysFor(entity: EntityState, field: StateField, { from }: Transition): Stay[] {
  return staysOf(entity.fields[field.key]).filter((stay) =>
    from.some((state) => state === findState(field, stay.value)),
  );
}

/**
 * What a transition's marks belong to: the parent that it is written from, or else the version that began the last of its
 * stays, which changes if any of them ends.
 */
export function stayKey(stays: readonly Stay[], { origin }: Transition): StayKey {
  return origin?.name ?? lastBegun(stays);
}

/** A parent's transition also has the marks from before the parent had that name, or before there was one. */
export function isMarkOf({ stay }: Mark, stays: readonly Stay[], { origin }: Transition): boolean {
  return typeof stay === 'number' ? stay === lastBegun(stays) : origin?.spellings.includes(stay) === true;
}

function lastBegun(stays: readonly Stay[]): number {
  return Math.max(...stays.map(({ version }) => version));
}
