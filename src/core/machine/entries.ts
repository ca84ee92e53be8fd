import type { State, StateField, Transition } from '../definition/machine';

const entries = new WeakMap<StateField, Transition[]>();

/**
 * A field that was added after an entity was created has no state there. It may then enter an initial state, as a
 * creation does: by a declared transition from null if there is one, and otherwise by one of these.
 */
export function entriesOf(field: StateField): Transition[] {
  let found = entries.get(field);
  if (!found) {
    const starts = field.kind === 'net' ? [field.initial] : field.initial.map((state) => [state]);
    const isDeclared = (states: State[]) =>
      field.transitions.some(
        ({ fromNull, to }) =>
          fromNull && to.length === states.length && states.every((state) => to.includes(state)),
      );
    entries.set(
      field,
      (found = starts.filter((states) => states.length > 0 && !isDeclared(states)).map(entryTo)),
    );
  }
  return found;
}

function entryTo(to: State[]): Transition {
  return {
    name: null,
    from: [],
    fromNull: true,
    to,
    guards: [],
    input: undefined,
    merge: undefined,
    set: [],
    schedule: undefined,
    at: undefined,
    cooldownMs: undefined,
    source: { from: null, to: to.map(({ name }) => name) },
  };
}
