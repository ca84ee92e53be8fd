// A parent's stay lasts while the states inside it change. Its timers count from its start.
import {
  type Field,
  findState,
  isWithin,
  type Machine,
  type Parent,
  type StateField,
  type Transition,
} from '../definition/machine';
import { nestingWhere, recall } from '../definition/nesting';
import type { EntityState } from './evolve';
import type { FieldState, ParentStay } from './field-state';
import { goesOn } from './marks';
import { stateAfter, type Timeline, type TimelineEntry } from './timeline';

/** Undefined if the field came into the parent before there was one. */
export function stayIn(held: FieldState | undefined, { spellings }: Parent): ParentStay | undefined {
  return held?.parents?.find(({ value }) => spellings.includes(value));
}

/** The transitions for which it matters when a parent was entered, from where, or where it was left. */
const depending = new WeakMap<StateField, Transition[]>();

function lacksPast(field: StateField, held: FieldState | undefined): boolean {
  const state =
    held?.previous === undefined || field.parents.length === 0 ? undefined : findState(field, held.value);
  if (!held || !state) return false;
  let transitions = depending.get(field);
  if (!transitions)
    depending.set(field, (transitions = field.transitions.filter((each) => each.origin ?? each.resumes)));
  return transitions.some(
    ({ from, origin, resumes, source }) =>
      from.includes(state) &&
      ((origin !== undefined && !stayIn(held, origin)) ||
        (origin !== undefined && source.back === true && recall(origin, held, 'came') === undefined) ||
        (resumes !== undefined && recall(resumes, held, 'last') === undefined)),
  );
}

/** Whether a transition needs more of a parent's past than the entity has kept, as when its states were grouped later. */
export function lacksParentStays(machine: Machine, entity: EntityState): boolean {
  return machine.isNested && machine.stateFields.some((field) => lacksPast(field, entity.fields[field.key]));
}

/** The entity as it would be if its states had always been grouped as they are now. */
export function withParentStays(machine: Machine, entity: EntityState, timeline: Timeline): EntityState {
  const fields = { ...entity.fields };
  for (const field of machine.stateFields) {
    const held = fields[field.key];
    if (!held || !lacksPast(field, held)) continue;
    const { parents, visits } = stateAfter(asGroupedNow(field, timeline.of(field.key))) ?? {};
    fields[field.key] = { ...held, parents, visits };
  }
  return { ...entity, fields };
}

/** The names of the parents whose stays go on, if an amendment of this timeline leaves the field in these. */
export function parentsGoingOn(
  field: Field,
  timeline: Timeline,
  after: Pick<FieldState, 'parents'> | undefined,
): string[] | undefined {
  if (field.kind === 'value' || !after?.parents) return undefined;
  const before = stateAfter(asGroupedNow(field, timeline.of(field.key)))?.parents ?? [];
  return after.parents
    .filter((stay) => before.some((was) => was.value === stay.value && goesOn(was, stay)))
    .flatMap(({ value }) => field.spelledParents.get(value)?.spellings ?? []);
}

/** Changes with what they do to the parents that the field has now. One that entered a parent anew still does. */
export function asGroupedNow(field: Field, entries: TimelineEntry[]): TimelineEntry[] {
  if (field.kind === 'value' || field.parents.length === 0) return entries;
  return entries.map((entry) => {
    const { from, to, nesting: { left = [], entered = [] } = {} } = entry.change;
    const again = left.filter((name) => entered.includes(name)).map((name) => field.spelledParents.get(name));
    const nesting = nestingWhere(field, from, to, (parent) =>
      again.some((each) => each && isWithin(parent, each)),
    );
    return { ...entry, change: { ...entry.change, nesting } };
  });
}
