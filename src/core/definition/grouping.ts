import { type StateDefinition, type StateFieldDefinition, type StateRef, statesOf } from './definition';

/** A parent, by its path, and the states or parents directly inside it, by the names that they have so far. */
export interface Group {
  name: string;
  members: string[];
  options: StateDefinition;
}

/** A flat field with its states put inside parents. Each keeps its stored value, so nothing has to be rewritten. */
export function grouped(field: StateFieldDefinition, groups: readonly Group[]): StateFieldDefinition {
  const flat = new Map(statesOf(field));
  const holderOf = (name: string) => groups.find(({ members }) => members.includes(name));
  const keyOf = (name: string, holder = holderOf(name)) =>
    holder && name.startsWith(`${holder.name}.`) ? name.slice(holder.name.length + 1) : name;
  const pathOf = (name: string, holder = holderOf(name)) => (holder ? `${holder.name}.${keyOf(name)}` : name);
  const outermost = (name: string, holder = holderOf(name)): string =>
    holder ? outermost(holder.name) : name;

  const entryFor = (name: string): [string, StateDefinition] => {
    const group = groups.find((each) => each.name === name);
    const state = flat.get(name);
    if (!group) return [keyOf(name), pathOf(name) === name ? { ...state } : { value: name, ...state }];
    const { initial, ...options } = group.options;
    const states = Object.fromEntries(group.members.map(entryFor));
    return [
      keyOf(name),
      { ...options, initial: initial === undefined ? undefined : keyOf(String(initial)), states },
    ];
  };
  const toPath = <Ref extends StateRef | null>(ref: Ref) => (typeof ref === 'string' ? pathOf(ref) : ref);
  const toPaths = <Ref extends StateRef | null>(end: Ref | Ref[]) =>
    Array.isArray(end) ? end.map(toPath) : toPath(end);
  const names = [...flat.keys(), ...groups.map(({ name }) => name)].map((name) => outermost(name));
  return {
    ...field,
    ...(field.initial !== undefined && { initial: toPaths(field.initial) }),
    states: Object.fromEntries([...new Set(names)].map(entryFor)),
    transitions: field.transitions?.map((transition) => ({
      ...transition,
      from: toPaths(transition.from),
      ...(transition.to !== undefined && { to: toPaths(transition.to) }),
    })),
  };
}
