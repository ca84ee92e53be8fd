import type { Field, Transition } from '../definition/machine';
import type { Nesting } from '../definition/nesting';
import type { Json } from '../values/json';
import type { RecordedChange } from './event';
import type { Step } from './step';
import type { Entity } from './view';

// Several transitions may share a name and both ends, so neither a step nor an event says which was taken. Hooks
// need to know, and users' code and the log do not, so it is kept beside them for as long as they are in memory.
const taken = new WeakMap<Step | RecordedChange, readonly Transition[]>();

export function through<Subject extends Step | RecordedChange>(
  subject: Subject,
  transitions: readonly Transition[],
): Subject {
  if (transitions.length > 0) taken.set(subject, transitions);
  return subject;
}

/** One, or in a net all that fire under a name. None for a start in an initial state, or for a change off the map. */
export function transitionsOf(subject: Step | RecordedChange): readonly Transition[] {
  return taken.get(subject) ?? [];
}

const internal = new WeakSet<Step>();
const subjects = new WeakMap<Step, () => Entity | undefined>();

/** Notes that the step leaves its field's stay running. */
export function asInternal(step: Step): void {
  internal.add(step);
}

export function isInternal(step: Step): boolean {
  return internal.has(step);
}

/** Notes how to get the entity of a step that is about to be recorded. */
export function withSubject(step: Step, view: () => Entity | undefined): void {
  subjects.set(step, view);
}

export function subjectOf(step: Step): Entity | undefined {
  return subjects.get(step)?.();
}

/** Gives a step in a field that has parents its `left` and `entered`. */
export function crossing<Given extends Step>(
  step: Given,
  field: Field | undefined,
  nesting: Nesting = {},
): Given {
  if (field?.kind !== 'machine' || field.parents.length === 0) return step;
  const present = (names: string[] = []) => names.map((name) => field.spelledParents.get(name)?.name ?? name);
  const leaf = (state: Json) => (typeof state === 'string' && !isInternal(step) ? [state] : []);
  step.left = [...leaf(step.from), ...present(nesting.left)];
  step.entered = [...present(nesting.entered), ...leaf(step.to)];
  return step;
}

/** The states that a step leaves and enters. In a net, those of other branches stay marked, and are neither. */
export function movement(step: Step): { left: Json; entered: Json } {
  const { from, to, left, entered } = step;
  if (left && entered) return { left, entered };
  if (!Array.isArray(from) || !Array.isArray(to)) return { left: from, entered: to };
  const transitions = transitionsOf(step);
  const places = (end: 'from' | 'to') => [
    ...new Set(transitions.flatMap((each) => each[end].map(({ name }) => name))),
  ];
  if (transitions.length > 0) return { left: places('from'), entered: places('to') };
  return {
    left: from.filter((place) => !to.includes(place)),
    entered: to.filter((place) => !from.includes(place)),
  };
}
