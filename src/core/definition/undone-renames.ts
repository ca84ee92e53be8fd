import { listOf, own } from '../values/json';
import { type Definition, type StateDefinition, type StateFieldDefinition, statesOf } from './definition';
import { fieldKeysAfter, type KeyedDefinition } from './field-keys';

type NamedState = [name: string, state: StateDefinition];

/**
 * A definition from before a rename, with the later name under its state's `was`. Entities that have entered the state
 * since hold that name, so without it a rename could not be rolled back. A merge is not undone: nothing says which of
 * its states an entity would be in.
 */
export function withRenamesUndone(earlier: readonly KeyedDefinition[], next: Definition): Definition {
  if (!earlier.some(renamesAState)) return next;
  const keys = fieldKeysAfter(earlier, next);
  const fields = Object.entries(next.fields).map(([name, field]) => {
    const past = earlier.map((version) => statesUnder(own(keys, name) ?? name, version));
    return [name, 'states' in field ? withLaterNames(field, past) : field] as const;
  });
  return { ...next, fields: Object.fromEntries(fields) };
}

function renamesAState({ definition }: KeyedDefinition): boolean {
  return Object.values(definition.fields).some(
    (field) => 'states' in field && leavesIn(field).some(([, { was }]) => was !== undefined),
  );
}

function statesUnder(key: string, { definition, fieldKeys }: KeyedDefinition): NamedState[] {
  return Object.entries(definition.fields).flatMap(([name, field]) =>
    (own(fieldKeys, name) ?? name) === key && 'states' in field ? leavesIn(field) : [],
  );
}

function spellingsOf([name, { value = name, was }]: NamedState): string[] {
  return [...new Set([name, value, ...listOf(was)].map(String))];
}

function withLaterNames(field: StateFieldDefinition, past: NamedState[][]): StateFieldDefinition {
  const states = new Map(leavesIn(field));
  const owners = new Map([...states].flatMap((state) => spellingsOf(state).map((each) => [each, state[0]])));
  const wereApart = (some: string[]) =>
    past.some(
      (version) =>
        version.filter((state) => spellingsOf(state).some((each) => some.includes(each))).length > 1,
    );
  const later = new Map<string, string[]>();
  for (const renamed of past.flat()) {
    if (renamed[1].was === undefined || owners.has(renamed[0])) continue;
    const spellings = spellingsOf(renamed);
    const [heir, another] = new Set(spellings.flatMap((each) => owners.get(each) ?? []));
    if (heir === undefined || another !== undefined || wereApart([heir, ...spellings])) continue;
    const added = spellings.filter((each) => !owners.has(each));
    later.set(heir, [...(later.get(heir) ?? []), ...added]);
    for (const each of added) owners.set(each, heir);
  }
  return later.size > 0 ? withNames(field, later, '') : field;
}

function withNames<Holder extends Pick<StateDefinition, 'states'>>(
  holder: Holder,
  later: Map<string, string[]>,
  prefix: string,
): Holder {
  const states = statesOf(holder).map(([key, state]): NamedState => {
    const added = later.get(prefix + key);
    if (state.states) return [key, withNames(state, later, `${prefix}${key}.`)];
    return [key, added ? { ...state, was: [...listOf(state.was), ...added] } : state];
  });
  return { ...holder, states: Object.fromEntries(states) };
}

/** The states that have none inside them, each with the former names that it has from its parents. */
function leavesIn(holder: Pick<StateDefinition, 'states'>, prefix = '', former: string[] = []): NamedState[] {
  return statesOf(holder).flatMap(([key, state]): NamedState[] => {
    const was = [...listOf(state.was), ...former.map((name) => `${name}.${key}`)];
    if (state.states) return leavesIn(state, `${prefix}${key}.`, was.map(String));
    return [[prefix + key, former.length > 0 ? { ...state, was } : state]];
  });
}
