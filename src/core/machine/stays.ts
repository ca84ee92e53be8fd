import { findState, type StateField, type Transition } from '../definition/machine';
import { type EntityState, staysOf } from './evolve';
import type { Stay } from './field-state';

/** The stays that a transition leads out of: one, or in a net that of each of its places. */
export function staysFor(entity: EntityState, field: StateField, { from }: Transition): Stay[] {
  return staysOf(entity.fields[field.key]).filter((stay) =>
    from.some((state) => state === findState(field, stay.value)),
  );
}

/** What a transition's marks belong to: the version that began the last of its stays. It changes if any of them ends. */
export function stayNumber(stays: readonly Stay[]): number {
  return Math.max(...stays.map(({ version }) => version));
}
