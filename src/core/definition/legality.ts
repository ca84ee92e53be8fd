import type { Raw } from './definition';
import { type Field, findState, isWithin, type StateField, type Transition } from './machine';
import { enabledAt, fire, placesOf, rawOf } from './marking';
import type { Memory } from './nesting';

/** Past this many transitions of one name that are enabled together, their selections are not tried one by one. */
const MOST_NAMESAKES = 12;

/** Whether two stored values are one state, perhaps under a former name or in another spelling. */
export function isSameState(field: Field, a: Raw, b: Raw): boolean {
  if (a === b || a === null || b === null) return a === b;
  if (field.kind === 'value') return field.type.equals(a, b);
  if (typeof a === 'string' && typeof b === 'string')
    return (findState(field, a) ?? a) === (findState(field, b) ?? b);
  const spelled = (raw: Raw) => new Set(placesOf(raw).map((place) => findState(field, place) ?? place));
  const [left, right] = [spelled(a), spelled(b)];
  return left.size === right.size && [...left].every((state) => right.has(state));
}

/** Whether a field may be created in a state without taking a transition. */
export function isInitial(field: StateField, raw: Raw): boolean {
  const starts = field.kind === 'net' ? [field.initial] : field.initial.map((state) => [state]);
  return starts.some((states) => isSameState(field, rawOf(field, states), raw));
}

/** Whether the map has a step, if the guards allow. With a name, it must be by a transition of that name. */
export function isOnMap(
  field: Field,
  step: { from: Raw; to: Raw; transition?: string },
  memory?: Memory,
): boolean {
  const { from, to, transition } = step;
  if (field.kind === 'value') return true;
  if (from === null && transition === undefined && isInitial(field, to)) return true;
  const enabled = enabledAt(field, from, memory).filter(
    ({ name }) => transition === undefined || name === transition,
  );
  const leadsThere = (fired: readonly Transition[]) => isSameState(field, fire(field, from, fired), to);
  if (enabled.some((one) => leadsThere([one]))) return true;
  if (field.kind === 'machine' || transition === undefined) return false;
  // Version 0.1 fired those that share a name one after another.
  const ledThere = (fired: readonly Transition[]) =>
    isSameState(
      field,
      fired.reduce((raw, one) => fire(field, raw, [one]), from),
      to,
    );
  return (
    enabled.length > MOST_NAMESAKES ||
    selectionsOf(enabled).some((fired) => leadsThere(fired) || ledThere(fired))
  );
}

/** Whether `back` from a parent, or a parent's `history`, could have led there after some past or other. */
export function mayBeRemembered(field: Field, step: { from: Raw; to: Raw; transition?: string }): boolean {
  if (field.kind === 'value') return false;
  const [from, to] = [findState(field, step.from), findState(field, step.to)];
  return field.transitions.some(
    ({ name, from: starts, origin, resumes, source }) =>
      name === (step.transition ?? null) &&
      starts.some((state) => state === from) &&
      to !== undefined &&
      (resumes ? isWithin(to, resumes) : source.back && origin && !isWithin(to, origin)),
  );
}

/** Guards decide which of a net's transitions that share a name fire, so any selection of them may. */
export function selectionsOf(namesakes: readonly Transition[]): Transition[][] {
  const selections: Transition[][] = [[]];
  for (const transition of namesakes) selections.push(...selections.map((others) => [...others, transition]));
  return selections.slice(1);
}
