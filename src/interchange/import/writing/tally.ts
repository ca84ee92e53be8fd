import type { RecordedChange } from '../../../core/machine/event';
import type { Observation } from '../../../store/spool/observation';

/** A step that the definition does not allow, with how often it was taken and where first. */
export interface Violation extends Pick<RecordedChange, 'field' | 'from' | 'to'> {
  count: number;
  first: Observation;
}

/** What an import did, or would do. */
export class Tally {
  entities = 0;
  rows = 0;
  events = 0;
  /** Rows that the store already had. */
  known = 0;
  late = 0;
  /** Of the events, those that are amendments. */
  amended = 0;
  /** Entities that it leaves in a state with a timer. Only a survey counts them. */
  timed = 0;
  firstLate: Observation | undefined;
  private readonly steps = new Map<string, Violation>();

  /** The most common first. */
  get violations(): Violation[] {
    return [...this.steps.values()].sort(
      (a, b) => b.count - a.count || placeInFile(a.first) - placeInFile(b.first),
    );
  }

  addEvent(row: Observation, { from, to, violation }: RecordedChange): void {
    const { field } = row;
    this.events++;
    if (!violation) return;
    const key = JSON.stringify([field, from, to]);
    const step = this.steps.get(key) ?? { field, from, to, count: 0, first: row };
    step.count++;
    if (placeInFile(row) < placeInFile(step.first)) step.first = row;
    this.steps.set(key, step);
  }

  addLate(count: number, first: Observation | undefined): void {
    this.late += count;
    if (first && (!this.firstLate || placeInFile(first) < placeInFile(this.firstLate)))
      this.firstLate = first;
  }
}

function placeInFile({ seq }: Observation): number {
  return Math.abs(seq);
}
