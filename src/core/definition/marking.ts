import type { Raw, StateRef } from './definition';
import { findState, isWithin, type State, type StateField, type Transition } from './machine';
import { innermostFirst, type Memory, type Nesting, resumed, stateBefore, visitsAfter } from './nesting';

/** The values in a stored state: none, one, or a net's several. */
export function placesOf(raw: Raw): StateRef[] {
  if (raw === null) return [];
  return Array.isArray(raw) ? raw : [typeof raw === 'boolean' ? String(raw) : raw];
}

/** The declared states that a stored value stands for. */
export function statesIn(field: StateField, raw: Raw): State[] {
  return placesOf(raw)
    .map((place) => findState(field, place))
    .filter((state) => state !== undefined);
}

/** What is stored for being in exactly these states. */
export function rawOf(field: StateField, states: readonly State[]): Raw {
  if (field.kind === 'machine') return states[0]?.value ?? null;
  return states.length === 0 ? null : sorted(states.map((state) => state.value));
}

const exitsByState = new WeakMap<State, readonly Transition[]>();

/** The transitions that the map allows from a stored state, before any guard is asked, in the order in which they are tried. */
export function enabledAt(field: StateField, raw: Raw, memory: Memory = {}): readonly Transition[] {
  const only = findState(field, raw);
  if (only && !exitsByState.has(only)) exitsByState.set(only, enabledIn(field, raw));
  const exits = (only && exitsByState.get(only)) ?? enabledIn(field, raw);
  if (!exits.some(remembers)) return exits;
  return exits.flatMap((exit) => {
    if (!exit.source.back) return only ? resumed(field, exit, only, memory) : exit;
    const target = stateBefore(field, exit, memory);
    return target && target !== only && !target.retired ? { ...exit, to: [target], declared: exit } : [];
  });
}

function remembers({ source, resumes }: Transition): boolean {
  return source.back === true || resumes !== undefined;
}

/** Where a transition can lead from a state. One that goes back can lead wherever the map comes from. */
export function targetsFrom(field: StateField, transition: Transition, state: State): State[] {
  if (transition.resumes) return transition.resumes.leaves.filter(({ retired }) => !retired);
  if (!transition.source.back) return transition.to;
  const isHere = (other: State) => isWithin(other, transition.origin ?? state);
  const origins = new Set(field.transitions.flatMap(({ from, to }) => (to.some(isHere) ? from : [])));
  return [...origins].filter((origin) => !isHere(origin) && !origin.retired);
}

/** What a field remembers after a change. */
export function memoryAfter(
  change: { from: Raw; to: Raw; stayed?: true; nesting?: Nesting },
  memory: Memory = {},
): Memory {
  return { previous: previousAfter(change, memory.previous), visits: visitsAfter(change, memory.visits) };
}

/** The state before this one, after a change. A step from a state to itself does not count. */
export function previousAfter(
  { from, to, stayed }: { from: Raw; to: Raw; stayed?: true },
  previous: Raw | undefined,
): Raw | undefined {
  return from === to || stayed ? previous : typeof from === 'object' ? undefined : from;
}

function enabledIn(field: StateField, raw: Raw): Transition[] {
  const held = statesIn(field, raw);
  const isHeld = (state: State) => held.includes(state);
  const exits = field.transitions.filter(({ from, fromNull, to }) => {
    if (to.some((state) => state.retired)) return false;
    if (raw === null) return fromNull;
    return field.kind === 'machine'
      ? held.some((state) => from.includes(state))
      : !fromNull && from.every(isHeld);
  });
  return field.parents.length > 0 ? innermostFirst(exits) : exits;
}

/**
 * The stored state after transitions that fire together. In a net all sources are taken before any target is marked, so
 * their order does not matter, and places that none touches keep their stored form.
 */
export function fire(field: StateField, raw: Raw, transitions: readonly Transition[]): Raw {
  const to = transitions.flatMap((transition) => transition.to);
  if (field.kind === 'machine') return rawOf(field, to);
  const from = transitions.flatMap((transition) => transition.from);
  const kept = placesOf(raw).filter((place) => !from.some((state) => state === findState(field, place)));
  const marked = statesIn(field, kept);
  return sorted([...kept, ...to.filter((state) => !marked.includes(state)).map((state) => state.value)]);
}

function sorted(places: StateRef[]): StateRef[] {
  return [...new Set(places)].sort();
}
