import type { Json } from '../values/json';
import {
  findAny,
  findState,
  isParent,
  type Machine,
  type Parent,
  type State,
  type StateField,
} from './machine';

/** What stands for a state or a parent in another definition of its model, whatever it is called there. */
export function counterpart(machine: Machine | undefined, { key }: StateField, node: State | Parent) {
  const field = machine?.storedAs(key);
  if (!field || field.kind === 'value') return undefined;
  const find = (name: string) => (isParent(node) ? field.spelledParents.get(name) : findState(field, name));
  return node.spellings.map(find).find(Boolean);
}

/** The name under which a state was first published, which no rename changes. */
export function firstNameOf(machine: Machine, field: StateField, ref: Json): string {
  const node = findState(field, ref) ?? findAny(field, ref);
  for (const earlier of node && node.spellings.length > 1 ? machine.predecessorsAfter(0) : []) {
    const first = node && counterpart(earlier, field, node);
    if (first) return first.name;
  }
  return node?.name ?? JSON.stringify(ref);
}
