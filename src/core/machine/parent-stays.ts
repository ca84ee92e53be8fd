// A parent's stay lasts while the states inside it change. Its timers count from its start.
import { isTimed, isWithin, type Machine, type Parent, type StateField } from '../definition/machine';
import { statesIn } from '../definition/marking';
import { nestingWhere } from '../definition/nesting';
import type { EntityState } from './evolve';
import type { FieldState, ParentStay } from './field-state';
import { stateAfter, type Timeline } from './timeline';

/** Undefined if the field came into the parent before there was one. */
export function stayIn(held: FieldState | undefined, { spellings }: Parent): ParentStay | undefined {
  return held?.parents?.find(({ value }) => spellings.includes(value));
}

const depending = new WeakMap<StateField, Set<Parent>>();

/** The parents for whose transitions it matters when the stay began, or where from. */
function parentsWithRules(field: StateField): Set<Parent> {
  let found = depending.get(field);
  if (!found) {
    const ruled = field.transitions.filter(
      (each) => isTimed(each) || each.source.back || each.guards.length + each.set.length > 0 || each.merge,
    );
    depending.set(field, (found = new Set(ruled.flatMap(({ origin }) => origin ?? []))));
  }
  return found;
}

function lacksStay(field: StateField, held: FieldState | undefined): boolean {
  const [state] = field.parents.length > 0 ? statesIn(field, held?.value ?? null) : [];
  return (
    state?.parents.some((parent) => parentsWithRules(field).has(parent) && !stayIn(held, parent)) ?? false
  );
}

/** Whether a rule needs the stay in a parent that the entity's events do not tell of, since its states were grouped later. */
export function lacksParentStays(machine: Machine, entity: EntityState): boolean {
  return machine.isNested && machine.stateFields.some((field) => lacksStay(field, entity.fields[field.key]));
}

/** The entity as it would be if its states had always been grouped as they are now. */
export function withParentStays(machine: Machine, entity: EntityState, timeline: Timeline): EntityState {
  const fields = { ...entity.fields };
  for (const field of machine.stateFields) {
    const held = fields[field.key];
    if (!held || !lacksStay(field, held)) continue;
    const regrouped = timeline.of(field.key).map((entry) => {
      const { from, to, nesting: { left = [], entered = [] } = {} } = entry.change;
      const again = left
        .filter((name) => entered.includes(name))
        .map((name) => field.spelledParents.get(name));
      const nesting = nestingWhere(field, from, to, (parent) =>
        again.some((each) => each && isWithin(parent, each)),
      );
      return { ...entry, change: { ...entry.change, nesting } };
    });
    const { parents, visits } = stateAfter(regrouped) ?? {};
    fields[field.key] = { ...held, parents, visits };
  }
  return { ...entity, fields };
}
