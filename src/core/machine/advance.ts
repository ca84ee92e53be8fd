import {
  type Field,
  isAutomatic,
  type Machine,
  isWithin,
  leavesOf,
  requireAny,
  type State,
  type StateField,
  type Transition,
} from '../definition/machine';
import { statesIn } from '../definition/marking';
import { invalidRequest, StatebookError } from '../values/errors';
import type { Move } from './command';
import type { Draft } from './draft';
import type { EntityState } from './evolve';
import { notAllowed, take } from './moves';
import { fieldsTakenTogether } from './together';

/**
 * Takes one step along a shortest way to a state, or none if the field is there. Each step comes nearer, so repeating
 * this ends. A refusal says which `stage` could not be entered.
 */
export async function stepToward(draft: Draft, field: Field, wanted: Move): Promise<void> {
  if (field.kind !== 'machine' || wanted.to === undefined)
    throw invalidRequest('advance', 'needs "to", and a field that is in one state at a time');
  const target = requireAny(field, wanted.to);
  const [here] = statesIn(field, draft.raw(field));
  if (here && isWithin(here, target)) return;

  // A timer is not hurried, and an action of several fields is taken only by its name.
  const isOpen = (each: Transition) =>
    (!isAutomatic(each) || each.source.auto === true) &&
    !fieldsTakenTogether(draft.context.machine, each.name);
  const distances = distancesTo(leavesOf(target), field, isOpen);
  const distanceOf = ({ to: [state] }: Transition) => (state && distances.get(state)) ?? Infinity;
  const exits = draft.enabled(field).filter((each) => isOpen(each) && !each.source.back);
  const least = Math.min(...exits.map(distanceOf));
  if (least === Infinity) throw notAllowed(draft, field, wanted);
  const candidates = exits.filter((each) => distanceOf(each) === least);
  try {
    await take(draft, field, candidates, {});
  } catch (error) {
    if (error instanceof StatebookError)
      Object.assign(error.facts as object, { stage: candidates[0]?.to[0]?.name });
    throw error;
  }
}

/** Whether a field that advances is in the state that it is bound for. */
export function hasArrived(machine: Machine, entity: EntityState, { field: name, to }: Move): boolean {
  const field = machine.field(name);
  if (field.kind !== 'machine' || to === undefined) return false;
  const target = requireAny(field, to);
  return statesIn(field, entity.fields[field.key]?.value ?? null).some((state) => isWithin(state, target));
}

function distancesTo(
  targets: readonly State[],
  field: StateField,
  isOpen: (each: Transition) => boolean,
): Map<State, number> {
  const into = new Map<State | undefined, Transition[]>();
  for (const each of field.transitions.filter(isOpen))
    into.set(each.to[0], [...(into.get(each.to[0]) ?? []), each]);
  const distances = new Map(targets.map((target) => [target, 0]));
  for (const [state, distance] of distances) {
    for (const { from } of state.retired ? [] : (into.get(state) ?? []))
      for (const origin of from) if (!distances.has(origin)) distances.set(origin, distance + 1);
  }
  return distances;
}
