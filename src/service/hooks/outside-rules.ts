import type { Machine } from '../../core/definition/machine';
import type { Hooks } from './hooks';

const withOutsideGuards = new WeakMap<Machine, boolean>();

function hasOutsideGuards(machine: Machine): boolean {
  let looks = withOutsideGuards.get(machine.shared);
  if (looks === undefined) {
    const guards = machine.stateFields.flatMap((field) =>
      field.transitions.flatMap((transition) => transition.guards),
    );
    withOutsideGuards.set(machine.shared, (looks = guards.some((guard) => !('test' in guard))));
  }
  return looks;
}

/** Whether a decision on this model can run code, or depend on anything but its own entity. */
export function looksOutside(machine: Machine, hooks: Hooks): boolean {
  return hasOutsideGuards(machine) || hooks.hasAny(machine, ['guard', 'data', 'before']);
}
