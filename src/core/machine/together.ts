import type { Machine, StateField } from '../definition/machine';

const actions = new WeakMap<Machine, Map<string, StateField[]>>();

/** The fields that a name moves as one, if any transition of that name says `together`. */
export function fieldsTakenTogether(
  machine: Machine,
  name: string | null | undefined,
): StateField[] | undefined {
  if (name === null || name === undefined) return undefined;
  let byName = actions.get(machine.shared);
  if (!byName) {
    const { stateFields } = machine;
    const names = stateFields.flatMap(({ transitions }) =>
      transitions.flatMap((each) => (each.source.together ? (each.name ?? []) : [])),
    );
    const having = (action: string) =>
      stateFields.filter(({ transitions }) => transitions.some((each) => each.name === action));
    actions.set(
      machine.shared,
      (byName = new Map([...new Set(names)].map((action) => [action, having(action)]))),
    );
  }
  return byName.get(name);
}
