// What is noted during a stay and ends with it. Like all of replay, this consults no definition.
import type { Raw } from '../definition/definition';
import type { Nesting } from '../definition/nesting';
import { sortedJson } from '../values/json';
import type { Delay } from '../values/time';
import type { FieldState, Onset } from './field-state';

/** Which stay: that of a state by the version that began it, or that of a parent by its name. */
export type StayKey = number | string;

export interface Mark {
  field: string;
  stay: StayKey;
}

/** An approval of a transition. */
export interface Vote extends Mark {
  transition: string;
  /** The states that the transition leads to. */
  to: Raw;
  /** The roles and guards that it passed, as one text. Left out if there are none. */
  rules?: string;
}

export interface VoteMark extends Vote {
  /** The actor's id. */
  by: string;
  /** The definition under which it was cast. */
  definitionVersion: number;
}

/** A timer that has been taken, and whose stay went on. */
export interface Reminder {
  stay: StayKey;
  /** Its name, or for one that has none, when it comes due. */
  timer: string;
  /** Which of its delays it was. It is no instant, so that it stays taken when a calendar or an amendment moves that. */
  delay?: Delay;
  /** In place of that, for an `at` timer. */
  dueAt?: number;
}

export type ReminderMark = Mark & Reminder;

const MOST_INSTANTS = 32;

/** A timer's latest delay stands for those before it. An `at` timer may go back to an instant, so its last few are kept. */
export function withReminder(marks: readonly ReminderMark[] = [], mark: ReminderMark): ReminderMark[] {
  const same = marks.filter(
    ({ field, stay, timer, delay }) =>
      field === mark.field && stay === mark.stay && timer === mark.timer && !delay === !mark.delay,
  );
  const replaced = mark.delay ? same : same.slice(0, -MOST_INSTANTS);
  return [...marks.filter((each) => !replaced.includes(each)), mark];
}

/** The marks whose stays go on. */
export function lasting<Kind extends Mark>(
  marks: Kind[],
  fields: Record<string, FieldState>,
  changes: readonly { field: string; nesting?: Nesting }[] = [],
): Kind[] | undefined {
  const kept = marks.filter(({ field, stay }) => {
    if (typeof stay === 'string')
      return changes.every((change) => change.field !== field || change.nesting?.within?.includes(stay));
    const held = fields[field];
    return held && (held.places ?? [held]).some(({ version }) => version === stay);
  });
  return kept.length > 0 ? kept : undefined;
}

/** The marks of a state that a change hands up to a parent, where they outlast that state. */
export function handedUp<Kind extends Vote | ReminderMark>(
  marks: Kind[],
  { field, handsUp = [] }: { field: string; handsUp?: [name: string, parent: string][] },
): Kind[] {
  return marks.map((mark) => {
    const isOfState = mark.field === field && typeof mark.stay === 'number';
    const [, parent] = handsUp.find(([name]) => isOfState && name === markName(mark)) ?? [];
    return parent === undefined ? mark : { ...mark, stay: parent };
  });
}

export function markName(mark: Vote | ReminderMark): string {
  return 'timer' in mark ? mark.timer : mark.transition;
}

/** Each mark once, however its keys are ordered. */
export function distinct<Kind extends Reminder>(marks: Kind[]): Kind[] {
  return [...new Map(marks.map((mark) => [sortedJson(mark), mark])).values()];
}

/** A stay goes on through an amendment that only moves its start, or that joins it to the stay before. */
export function amended<Kind extends Mark>(
  marks: Kind[],
  { field, stayed, within = [] }: { field: string; stayed?: true; within?: string[] },
  before: FieldState | undefined,
  after: FieldState | undefined,
): Kind[] {
  return marks.flatMap((mark) => {
    if (mark.field !== field) return mark;
    if (typeof mark.stay === 'string') return within.includes(mark.stay) ? mark : [];
    return before && after && (stayed ?? after.value === before.value) && goesOn(before, after)
      ? { ...mark, stay: after.version }
      : [];
  });
}

/** Whether two onsets of a stay in one state, before an amendment and after it, are of the same stay. */
export function goesOn(before: Onset, after: Onset): boolean {
  return after.version === before.version || after.since <= before.since;
}
