// Marks whose stay is not the one that they were made in, because the definition or the past has changed.
import { isSameState } from '../definition/legality';
import type { Field, Machine, StateField, Transition } from '../definition/machine';
import { enabledAt } from '../definition/marking';
import { lengthOf } from '../values/time';
import type { Facts, RecordedChange } from './event';
import type { EntityState } from './evolve';
import type { FieldState } from './field-state';
import { distinct, markName, type Reminder } from './marks';
import { heedsMarks, marksOf, timerName } from './reminders';
import { staysFor } from './stays';
import type { Timeline, TimelineEntry } from './timeline';

const MOST_RESTORED = 100;

/** Notes in each move inside a parent, however it came about, which marks of the state that it leaves pass to that parent. */
export function noteHandsUp(facts: Facts, machine: Machine, entity: EntityState | undefined): void {
  if (!machine.isNested || !entity || !(entity.votes ?? entity.reminders)) return;
  const note = (move: Pick<RecordedChange, 'field' | 'handsUp'>, within: string[] = []) => {
    const field = machine.storedAs(move.field);
    const marks = field?.kind === 'machine' ? marksForParents(entity, field) : [];
    const handsUp = marks.filter(([, parent]) => within.includes(parent));
    if (handsUp.length > 0) move.handsUp = handsUp;
  };
  for (const change of facts.changes ?? []) note(change, change.nesting?.within);
  if (facts.amendment) note(facts.amendment, facts.amendment.within);
}

/** The marks of the present state that only a parent's transitions heed. They date from before it had those. */
function marksForParents(entity: EntityState, field: StateField): [name: string, parent: string][] {
  const held = entity.fields[field.key];
  const exits = enabledAt(field, held?.value ?? null, held);
  const marks = [...(entity.votes ?? []), ...(entity.reminders ?? [])];
  const parents = new Map<string, string>();
  for (const mark of marks.filter((each) => each.field === field.key && typeof each.stay === 'number')) {
    const name = markName(mark);
    const heeds = (exit: Transition) =>
      'timer' in mark
        ? heedsMarks(field, exit) &&
          marksOf(entity, field, exit, staysFor(entity, field, exit)).includes(mark)
        : exit.approvals !== undefined && exit.name === name;
    const heeding = exits.filter(heeds);
    const parent = heeding.at(-1)?.origin;
    if (parent && !heeding.some((exit) => !exit.origin && timerName(field, exit) === name))
      parents.set(name, parent.name);
  }
  return [...parents];
}

/** The reminders that were taken in the stays which an amendment leaves running. One that it reopens has lost its marks. */
export function remindersTaken(
  field: Field,
  timeline: Timeline,
  standing: readonly TimelineEntry[],
  state: Omit<FieldState, 'knownSince'> | undefined,
): Reminder[] | undefined {
  if (!state || field.kind === 'value') return undefined;
  const taken = [
    ...timeline.reminders,
    ...standing.map(({ version, original }) => ({ version, ...original })),
  ];
  // A state's reminder that is now only a parent's counts for that parent's stay.
  const heirs = new Map(
    field.transitions.flatMap((each) =>
      each.origin && heedsMarks(field, each) ? [[timerName(field, each), each.origin.name] as const] : [],
    ),
  );
  for (const each of field.transitions)
    if (!each.origin && heedsMarks(field, each)) heirs.delete(timerName(field, each));
  const marks = new Set<Reminder>();
  const latest = new Map<string, Reminder>();
  for (const { version, change } of taken) {
    const { reminder, from } = change;
    if (!reminder || change.field !== field.key) continue;
    const owner = typeof reminder.stay === 'string' ? reminder.stay : heirs.get(reminder.timer);
    const parent = owner === undefined ? undefined : field.spelledParents.get(owner);
    const stay =
      owner !== undefined
        ? state.parents?.find(({ value }) => value === parent?.name)
        : isSameState(field, from, state.value) && state;
    if (!stay || version <= stay.version) continue;
    const mark = { ...reminder, stay: parent?.name ?? stay.version };
    const before = latest.get(mark.timer);
    if (
      before?.delay &&
      mark.delay &&
      before.stay === mark.stay &&
      lengthOf(before.delay) < lengthOf(mark.delay)
    )
      marks.delete(before);
    latest.set(mark.timer, mark);
    marks.add(mark);
  }
  return marks.size > 0 ? distinct([...marks]).slice(-MOST_RESTORED) : undefined;
}
