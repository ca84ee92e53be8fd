// Internal timers. Taking one does not end the stay that it counts from, so each leaves a mark instead.
import { isTimed, isWithin, type StateField, type Transition } from '../definition/machine';
import { listOf } from '../values/json';
import type { EntityState } from './evolve';
import type { Stay } from './field-state';
import type { ReminderMark } from './marks';
import { isMarkOf } from './stays';

export function isReminder(transition: Transition): boolean {
  return transition.source.internal === true && isTimed(transition);
}

/** Whether the stay that a timer counts from may outlast it. That of a parent does, if the timer leads to a state inside. */
function leavesMark(transition: Transition): boolean {
  return (transition.source.internal === true || transition.origin !== undefined) && isTimed(transition);
}

const names = new WeakMap<StateField, Map<Transition['source'], string>>();

/** What each of a field's reminders is called in its marks. Those with one name are alternatives, and share it. */
function namesIn(field: StateField): Map<Transition['source'], string> {
  let found = names.get(field);
  if (!found) {
    names.set(field, (found = new Map<Transition['source'], string>()));
    const seen = new Map<string, number>();
    for (const { name, source } of field.transitions.filter(leavesMark)) {
      if (found.has(source)) continue;
      const when = (['after', 'every', 'at'] as const)
        .flatMap((key) => (source[key] === undefined ? [] : `${key} ${listOf(source[key]).join()}`))
        .join();
      if (name === null) seen.set(when, (seen.get(when) ?? 0) + 1);
      found.set(source, name ?? `${when} #${seen.get(when)}`);
    }
  }
  return found;
}

/** Whether a timer may have been taken in a stay that goes on: itself, or as an alternative of the same name. */
export function heedsMarks(field: StateField, transition: Transition): boolean {
  const marking = namesIn(field);
  if (marking.size === 0 || !isTimed(transition)) return false;
  return leavesMark(transition) || [...marking.values()].some((name) => name === transition.name);
}

export function timerName(field: StateField, { name, source }: Transition): string {
  return namesIn(field).get(source) ?? name ?? '';
}

/** Whether a mark's timer is this one. One that the definition no longer has may be any that it has: none must be sent twice. */
export function mayBeTimer(timer: string, field: StateField, transition: Transition): boolean {
  if (timer === timerName(field, transition)) return true;
  const { origin, to } = transition;
  const mayRepeat = origin ? to.some((state) => isWithin(state, origin)) : isReminder(transition);
  return mayRepeat && ![...namesIn(field).values()].includes(timer);
}

/** What a reminder has done in a stay. */
export function marksOf(
  { reminders = [] }: EntityState,
  field: StateField,
  transition: Transition,
  stays: readonly Stay[],
): ReminderMark[] {
  return reminders.filter(
    (mark) =>
      mark.field === field.key &&
      isMarkOf(mark, stays, transition) &&
      mayBeTimer(mark.timer, field, transition),
  );
}
