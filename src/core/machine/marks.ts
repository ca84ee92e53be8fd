// What is noted during a stay and ends with it. Like all of replay, this consults no definition.
import type { Raw } from '../definition/definition';
import type { Delay } from '../values/time';
import type { FieldState } from './field-state';

export interface Mark {
  field: string;
  /** The version that began the stay. */
  stay: number;
}

/** An approval of a transition. */
export interface Vote extends Mark {
  transition: string;
  /** The states that the transition leads to. */
  to: Raw;
  /** Which it is, if several with that name lead there. The first, if left out. */
  rank?: number;
}

export interface VoteMark extends Vote {
  /** The actor's id. */
  by: string;
}

/** An internal timer that has been taken. */
export interface Reminder {
  stay: number;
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
): Kind[] | undefined {
  const kept = marks.filter(({ field, stay }) => {
    const held = fields[field];
    return held && (held.places ?? [held]).some(({ version }) => version === stay);
  });
  return kept.length > 0 ? kept : undefined;
}

/** A stay goes on through an amendment that only moves its start, or that joins it to the stay before. */
export function amended<Kind extends Mark>(
  marks: Kind[],
  field: string,
  before: FieldState | undefined,
  after: FieldState | undefined,
): Kind[] {
  const goesOn =
    before &&
    after?.value === before.value &&
    (after.version === before.version || after.since <= before.since);
  return marks.flatMap((mark) =>
    mark.field !== field ? mark : goesOn ? { ...mark, stay: after.version } : [],
  );
}
