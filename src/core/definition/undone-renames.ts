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
    (field) => 'states' in field && statesOf(field).some(([, { was }]) => was !== undefined),
  );
}

function statesUnder(key: string, { definition, fieldKeys }: KeyedDefinition): NamedState[] {
  return Object.entries(definition.fields).flatMap(([name, field]) =>
    (own(fieldKeys, name) ?? name) === key && 'states' in field ? statesOf(field) : [],
  );
}

function spellingsOf([name, { value = name, was }]: NamedState): string[] {
  return [...new Set([name, value, ...listOf(was)].map(String))];
}

function withLaterNames(field: StateFieldDefinition, past: NamedState[][]): StateFieldDefinition {
  const states = new Map(statesOf(field));
  const owners = new Map([...states].flatMap((state) => spellingsOf(state).map((each) => [each, state[0]])));
  const wereApart = (some: string[]) =>
    past.some(
      (version) =>
        version.filter((state) => spellingsOf(state).some((each) => some.includes(each))).length > 1,
    );
  let isChanged = false;
  for (const renamed of past.flat()) {
    if (renamed[1].was === undefined || owners.has(renamed[0])) continue;
    const spellings = spellingsOf(renamed);
    const [heir, another] = new Set(spellings.flatMap((each) => owners.get(each) ?? []));
    if (heir === undefined || another !== undefined || wereApart([heir, ...spellings])) continue;
    const state = states.get(heir);
    const added = spellings.filter((each) => !owners.has(each));
    states.set(heir, { ...state, was: [...listOf(state?.was), ...added] });
    for (const each of added) owners.set(each, heir);
    isChanged = true;
  }
  return isChanged ? { ...field, states: Object.fromEntries(states) } : field;
}
