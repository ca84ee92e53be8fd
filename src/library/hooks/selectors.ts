import {
  isWithin,
  type Machine,
  type Parent,
  type State,
  type Transition,
} from '../../core/definition/machine';
import { invalidRequest } from '../../core/values/errors';
import { listOf } from '../../core/values/json';
import { assertKnownKeys, assertKnownName, type KeysOf } from '../../core/values/known-names';
import { chosen, type Selector } from '../../service/hooks/selector';
import type { TypedHook } from './classes';

const HOOK: KeysOf<TypedHook> = { phase: true, name: true, on: true, run: true };
const SELECTOR: KeysOf<Selector> = {
  model: true,
  field: true,
  from: true,
  to: true,
  transition: true,
  exceptFrom: true,
  exceptTo: true,
  exceptTransition: true,
};
const PHASES = ['guard', 'data', 'before', 'after', 'effect'];

/** A misspelt key would make a hook match every step. */
export function checkHook(hook: TypedHook): void {
  assertKnownKeys(hook, HOOK, 'key of a hook');
  assertKnownName(String(hook.phase), PHASES, 'phase of a hook');
  assertKnownKeys(hook.on, SELECTOR, 'key of a selector');
}

/** A misspelt name would make it match none. */
export function checkSelection(on: Selector, known: readonly Machine[], phase?: TypedHook['phase']): void {
  const among = <T>(choice: unknown, all: readonly T[], spellings: (each: T) => string[], what: string) => {
    const given = listOf(choice)
      .filter((name) => name !== null)
      .map(String);
    for (const name of given) if (name !== '*') assertKnownName(name, all.flatMap(spellings), what);
    if (choice === undefined || given.includes('*')) return all;
    return all.filter((each) => given.some((name) => spellings(each).includes(name)));
  };
  const machines = among(on.model, known, ({ model }) => [model], 'model');
  if (machines.length === 0) return;
  const owner = machines.map(({ model }) => model).join(' or ');
  const everyField = machines.flatMap((machine) => [...machine.fields.values()]);
  const fields = among(
    on.field,
    everyField,
    ({ name, formerNames }) => [name, ...formerNames],
    `field of ${owner}`,
  );
  const withStates = fields.filter((field) => field.kind !== 'value');

  const transitions = withStates.flatMap((field) => field.transitions);
  for (const choice of [on.transition, on.exceptTransition])
    among(choice, transitions, ({ name }) => [name ?? ''], `transition of ${owner}`);
  // A field that has no states may hold any value.
  if (withStates.length === 0 || (on.field !== undefined && withStates.length < fields.length)) return;
  const states = withStates.flatMap((field) => [...field.parents, ...field.states]);
  for (const choice of [on.from, on.to, on.exceptFrom, on.exceptTo])
    among(choice, states, ({ spellings }) => spellings, `state of ${owner}`);

  // Other hooks also run for a creation or a forced change, which need no transition.
  const parts = [on.from, on.to, on.transition].filter((part) => part !== undefined && part !== '*');
  if (phase === 'guard' && parts.length > 0 && !transitions.some((each) => maySelect(on, each)))
    throw invalidRequest(
      JSON.stringify(on),
      `selects no transition of ${owner}, so the guard would never be asked`,
    );
}

function maySelect(on: Selector, { name, from, fromNull, to, origin, target, source }: Transition): boolean {
  // A parent that holds both ends is neither left nor entered, unless the transition names it.
  const isCrossed = (parent: Parent, others: State[]) =>
    others.length === 0 ||
    others.some((other) => !isWithin(other, parent)) ||
    [origin, target].some((named) => named && isWithin(parent, named));
  const spellings = (states: State[], others: State[]) =>
    states
      .flatMap((state) => [state, ...state.parents.filter((parent) => isCrossed(parent, others))])
      .flatMap((node) => node.spellings);
  const entered = source.internal
    ? to.flatMap((state) => state.spellings)
    : spellings(to, fromNull ? [] : from);
  return (
    chosen(on.transition, [name ?? '']) &&
    // A field that was added later starts as null in any entity.
    chosen(on.from, [null, ...spellings(from, to)]) &&
    (source.back === true || source.history !== undefined || chosen(on.to, entered))
  );
}
