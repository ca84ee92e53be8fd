import { listOf } from '../values/json';
import type { Path } from '../values/shape';
import type { Definition, TransitionDefinition } from './definition';

/** The expressions and templates that a definition has, and the code that it names. */
export type Inventory = Record<'expression' | 'template' | 'guard' | 'effect' | 'cast', Set<string>>;

/** What a stored definition has stays allowed in the next, though a check that came later would refuse it. */
export function inventoryOf(definition: Definition): Inventory {
  const transitions = transitionsOf(definition);
  const guards = transitions.flatMap(({ guards = [] }) => guards);
  const effects = transitions.flatMap(({ effects = [] }) => effects);
  const attributes = [definition.data, ...transitions.map(({ input }) => input)];
  const typed = attributes.flatMap((each) => Object.values<string | { type: string }>(each ?? {}));
  return {
    expression: new Set([
      ...guards.flatMap((guard) => ('if' in guard ? guard.if : [])),
      ...transitions.flatMap(({ at, merge, set = {}, approvals }) => [
        ...listOf(approvals?.count).map(String),
        ...listOf(at),
        ...listOf(merge),
        ...Object.values(set).map(String),
      ]),
    ]),
    template: new Set(textsIn(effects.filter((effect) => !('use' in effect)))),
    guard: new Set(guards.flatMap((guard) => ('use' in guard ? guard.use : []))),
    effect: new Set(effects.flatMap((effect) => ('use' in effect ? effect.use : []))),
    cast: new Set(
      [...typed, ...Object.values(definition.fields)].flatMap((each) =>
        typeof each === 'string' ? each : 'type' in each ? each.type : [],
      ),
    ),
  };
}

export function transitionsOf({ fields }: Definition): TransitionDefinition[] {
  return Object.values(fields).flatMap((field) => ('states' in field ? (field.transitions ?? []) : []));
}

/** Every transition as it was written, with its place in the definition. */
export function transitionsIn({ fields }: Definition): { transition: TransitionDefinition; path: Path }[] {
  return Object.entries(fields).flatMap(([name, field]) =>
    ('states' in field ? (field.transitions ?? []) : []).map((transition, index) => ({
      transition,
      path: ['fields', name, 'transitions', index],
    })),
  );
}

/** Every text in a value, at any depth. */
export function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [];
}
