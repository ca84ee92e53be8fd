import { instantAt, offsetAt, type Stretch, stretchesOf } from './offsets';
import { DAY_MS, type Delay } from './time';

export const WEEK_MS = 7 * DAY_MS;
/** 1970 began this long after the start of a Monday. */
export const SINCE_MONDAY_MS = 3 * DAY_MS;

/** From one time on the clock to a later one. */
export type Hours = readonly [from: number, to: number];

/**
 * When a business is open. An instant is open if the clocks of its zone then show an open time. So an hour that a
 * change of the clocks repeats counts twice, and one that it skips does not count.
 */
export class Calendar {
  /** The open hours of a week in order, from the start of its Monday. */
  readonly week: readonly Hours[];
  readonly weekMs: number;
  private readonly closed: ReadonlySet<number>;
  /** From the first opening of each closed day to its last closing, in order. */
  private readonly closures: readonly Hours[];

  constructor(
    private readonly zone: string,
    /** For each day from Monday on. Hours that go past midnight belong to the day on which they begin. */
    private readonly days: readonly (readonly Hours[])[],
    /** In days since 1970. */
    closed: readonly number[],
  ) {
    this.week = days
      .flatMap((hours, day) => hours.map(([from, to]): Hours => [day * DAY_MS + from, day * DAY_MS + to]))
      .flatMap(([from, to]): Hours[] =>
        to > WEEK_MS
          ? [
              [from, WEEK_MS],
              [0, to - WEEK_MS],
            ]
          : [[from, to]],
      )
      .sort(([a], [b]) => a - b);
    this.weekMs = this.week.reduce((sum, [from, to]) => sum + to - from, 0);
    this.closed = new Set(closed);
    this.closures = [...this.closed]
      .sort((a, b) => a - b)
      .flatMap((day): Hours[] => {
        const times = this.hoursOn(day).flatMap((hours) => hours.map((time) => day * DAY_MS + time));
        return times.length > 0 ? [[Math.min(...times), Math.max(...times)]] : [];
      });
  }

  /** That many open days later at the same local time, and from there the first instant by which that much open time has passed. */
  after(instant: number, { days, ms }: Delay): number {
    const start = days > 0 ? this.openDaysAfter(instant, days) : instant;
    if (ms === 0) return start;
    let left = ms;
    for (const { from, to, offset } of this.stretches(start)) {
      const goal = this.openBy(from + offset) + left;
      left = goal - this.openBy(to + offset);
      if (left <= 0) return this.timeOf(goal) - offset;
    }
    throw new Error('A calendar has no end.');
  }

  /** About how long a delay takes, if no day is closed. */
  roughly({ days, ms }: Delay): number {
    return WEEK_MS * (days / this.days.filter((hours) => hours.length > 0).length + ms / this.weekMs);
  }

  /** The stretches in which the weekly hours hold as they are: each has one offset, and no closed day. */
  *stretches(from: number, to = Infinity): Generator<Stretch> {
    for (const { from: start, to: end, offset } of stretchesOf(this.zone, from, to)) {
      let at = start;
      for (const [closes, opens] of this.closures) {
        if (closes - offset >= end) break;
        if (closes - offset > at) yield { from: at, to: closes - offset, offset };
        at = Math.max(at, opens - offset);
      }
      if (at < end) yield { from: at, to: end, offset };
    }
  }

  /** The open time that the weekly hours add up to by a time on the clock, from a Monday long ago. */
  openBy(wall: number): number {
    const weeks = Math.floor((wall + SINCE_MONDAY_MS) / WEEK_MS);
    const time = wall + SINCE_MONDAY_MS - weeks * WEEK_MS;
    let total = weeks * this.weekMs;
    for (const [from, to] of this.week) if (from < time) total += Math.min(time, to) - from;
    return total;
  }

  /** The first time on the clock by which they add up to a total. */
  private timeOf(total: number): number {
    const weeks = Math.ceil(total / this.weekMs) - 1;
    let left = total - weeks * this.weekMs;
    const [, end = 0] = this.week.find(([from, to]) => (left -= to - from) <= 0) ?? [];
    return weeks * WEEK_MS - SINCE_MONDAY_MS + end + left;
  }

  private openDaysAfter(instant: number, days: number): number {
    let wall = instant + offsetAt(this.zone, instant);
    for (let left = days; left > 0;) {
      const day = Math.floor((wall += DAY_MS) / DAY_MS);
      if (this.hoursOn(day).length > 0 && !this.closed.has(day)) left--;
    }
    return instantAt(this.zone, wall);
  }

  private hoursOn(day: number): readonly Hours[] {
    return this.days.at((day + SINCE_MONDAY_MS / DAY_MS) % 7) ?? [];
  }
}
