// What it means for states to lie in one another: which are left and entered, which transition wins, and what is remembered.
import { listOf, own } from '../values/json';
import type { Raw } from './definition';
import {
  type Field,
  findState,
  isWithin,
  leafOf,
  type Parent,
  type State,
  type StateField,
  type Transition,
} from './machine';

/** What a change does to the parents around its two states, by their names. */
export interface Nesting {
  /** Their stays end, the innermost first. */
  left?: string[];
  /** Their stays go on, under whichever of these names they began. */
  within?: string[];
  /** Their stays begin, the outermost first. */
  entered?: string[];
}

/** What a field remembers of the states that it was in. */
export interface Memory {
  /** The state before this one. */
  previous?: Raw;
  /** For each parent: the state from which it was last entered, and the one in which it was last left. */
  visits?: Record<string, Visit>;
}

/** A renamed parent has one under each of its names. The turns rise with each change, and so tell which is the latest. */
interface Visit {
  came?: Raw;
  cameTurn?: number;
  last?: Raw;
  lastTurn?: number;
}

/** As in SCXML, a transition leaves and enters all that lies below the innermost parent that holds both its ends. */
export function nestingOf(field: Field, from: Raw, to: Raw, by?: Transition): Nesting | undefined {
  if (field.kind === 'value' || field.parents.length === 0) return undefined;
  return nestingWhere(field, from, to, (parent) => by !== undefined && reenters(by, parent));
}

/** The same, given which of the parents around both states are left and entered again. */
export function nestingWhere(
  field: StateField,
  from: Raw,
  to: Raw,
  isReentered: (parent: Parent) => boolean,
): Nesting | undefined {
  const [before = [], after = []] = [findState(field, from)?.parents, findState(field, to)?.parents];
  const within = before.filter((parent) => after.includes(parent) && !isReentered(parent));
  const names = (parents: readonly Parent[]) =>
    parents.length > 0 ? parents.map(({ name }) => name) : undefined;
  if (before.length + after.length === 0) return undefined;
  return {
    left: names(before.slice(within.length).reverse()),
    within: within.length > 0 ? within.flatMap(({ spellings }) => spellings) : undefined,
    entered: names(after.slice(within.length)),
  };
}

function reenters({ origin, target, source }: Transition, parent: Parent): boolean {
  if (target && isWithin(parent, target)) return true;
  return origin !== undefined && isWithin(parent, origin) && (parent !== origin || source.reenter === true);
}

export function visitsAfter(
  { from, nesting }: { from: Raw; nesting?: Nesting },
  visits: Memory['visits'],
): Memory['visits'] {
  const { left = [], entered = [] } = nesting ?? {};
  if (left.length + entered.length === 0) return visits;
  const next = { ...visits };
  const turn =
    1 +
    Object.values(next).reduce(
      (most, { cameTurn = 0, lastTurn = 0 }) => Math.max(most, cameTurn, lastTurn),
      0,
    );
  for (const name of left) next[name] = { ...own(next, name), last: from, lastTurn: turn };
  for (const name of entered)
    if (!left.includes(name)) next[name] = { ...own(next, name), came: from, cameTurn: turn };
  return next;
}

/** The state from which a parent was last entered, or in which it was last left. */
export function recall({ spellings }: Parent, { visits }: Memory, end: 'came' | 'last'): Raw | undefined {
  const turnOf = (visit: Visit) => visit[`${end}Turn`] ?? 0;
  const known = spellings
    .flatMap((name) => own(visits, name) ?? [])
    .filter((visit) => visit[end] !== undefined);
  return known.sort((a, b) => turnOf(b) - turnOf(a))[0]?.[end];
}

/** Where `back` leads: to the state before this one, or for a transition from a parent, to the one before that parent. */
export function stateBefore(field: StateField, { origin }: Transition, memory: Memory): State | undefined {
  const came = origin && recall(origin, memory, 'came');
  const state = findState(field, (came === undefined ? memory.previous : came) ?? null);
  return state && origin && isWithin(state, origin) ? undefined : state;
}

/** A transition with `history`, as it leads on from a state. */
export function resumed(field: StateField, transition: Transition, here: State, memory: Memory): Transition {
  const { resumes: parent, origin, source } = transition;
  if (!parent) return transition;
  const isLeftFirst =
    origin && isWithin(here, parent) && reenters({ ...transition, target: undefined }, parent);
  // A state that was left before it had this parent is known only as the previous one.
  const before = isWithin(here, parent) ? null : memory.previous;
  const last = isLeftFirst ? here : findState(field, recall(parent, memory, 'last') ?? before ?? null);
  if (!last || !isWithin(last, parent)) return transition;
  const target = source.history === 'deep' ? undefined : last.parents[parent.parents.length + 1];
  const leaf = target ? leafOf(target) : last;
  return leaf && !leaf.retired ? { ...transition, to: [leaf], target, declared: transition } : transition;
}

/**
 * The transitions out of one state in the order in which they are tried: its own, and then those of each parent, from
 * the inside out. `"*"` never overtakes one of its name, and an automatic step for `done` waits for all others.
 */
export function innermostFirst(exits: readonly Transition[]): Transition[] {
  const outermost = new Map<string | null, number>();
  const ranked = exits.map((exit) => {
    const { name, origin, source } = exit;
    const before = outermost.get(name) ?? Infinity;
    const own = origin?.parents.length ?? (listOf(source.from).includes('*') ? before : Infinity);
    outermost.set(name, Math.min(before, own));
    return { exit, depth: source.done && source.auto ? -1 : own };
  });
  return ranked.sort((a, b) => (a.depth === b.depth ? 0 : b.depth - a.depth)).map(({ exit }) => exit);
}
