// Internal timers. Taking one does not end the stay that it counts from, so each leaves a mark instead.
import { isTimed, type StateField, type Transition } from '../definition/machine';
import { listOf } from '../values/json';
import type { EntityState } from './evolve';
import type { ReminderMark } from './marks';

export function isReminder(transition: Transition): boolean {
  return transition.source.internal === true && isTimed(transition);
}

const names = new WeakMap<StateField, Map<Transition['source'], string>>();

/** What each of a field's reminders is called in its marks. Those with one name are alternatives, and share it. */
function namesIn(field: StateField): Map<Transition['source'], string> {
  let found = names.get(field);
  if (!found) {
    names.set(field, (found = new Map<Transition['source'], string>()));
    const seen = new Map<string, number>();
    for (const { name, source } of field.transitions.filter(isReminder)) {
      const when = (['after', 'every', 'at'] as const)
        .flatMap((key) => (source[key] === undefined ? [] : `${key} ${listOf(source[key]).join()}`))
        .join();
      if (name === null) seen.set(when, (seen.get(when) ?? 0) + 1);
      found.set(source, name ?? `${when} #${seen.get(when)}`);
    }
  }
  return found;
}

export function timerName(field: StateField, { source }: Transition): string {
  return namesIn(field).get(source) ?? '';
}

/** What a reminder has done in a stay. One that the definition no longer has may be any that it has: none must be sent twice. */
export function marksOf(
  { reminders = [] }: EntityState,
  field: StateField,
  transition: Transition,
  stay: number,
): ReminderMark[] {
  const own = timerName(field, transition);
  return reminders.filter(
    (mark) =>
      mark.field === field.key &&
      mark.stay === stay &&
      (mark.timer === own || ![...namesIn(field).values()].includes(mark.timer)),
  );
}
