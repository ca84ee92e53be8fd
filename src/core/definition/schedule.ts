// A transition's `after`, `every` and `calendar`: the instants of a stay at which it comes due.
import type { Calendar } from '../values/calendar';
import { didYouMean } from '../values/did-you-mean';
import { listOf } from '../values/json';
import type { Path, Report } from '../values/shape';
import { type Delay, firstWhere, lengthOf, LONGEST_MS, parseDelay } from '../values/time';
import type { TransitionDefinition } from './definition';

/** A delay from the start of a stay, and the instant that it comes to. */
export interface Due {
  delay: Delay;
  dueAt: number;
}

export class Schedule {
  constructor(
    readonly delays: readonly Delay[],
    /** Its one delay is a period. */
    private readonly repeats: boolean,
    private readonly calendar: Calendar | undefined,
  ) {}

  /** Its one delay in milliseconds, if that is all that there is to it. */
  get plainMs(): number | undefined {
    const [only, another] = this.delays;
    return only && !another && !this.repeats && !this.calendar ? lengthOf(only) : undefined;
  }

  dueAt(start: number, delay: Delay): number {
    return this.calendar ? this.calendar.after(start, delay) : start + lengthOf(delay);
  }

  /** Of its instants that are later than `done`: the last that has come by `now`, or else the first. */
  next(start: number, done: number, now: number): Due | undefined {
    const due = (delay: Delay): Due => ({ delay, dueAt: this.dueAt(start, delay) });
    const [period] = this.delays;
    if (!this.repeats || !period) {
      const left = this.delays
        .map(due)
        .filter(({ dueAt }) => dueAt > done)
        .sort((a, b) => a.dueAt - b.dueAt);
      return left.findLast(({ dueAt }) => dueAt <= now) ?? left[0];
    }
    const nth = (n: number) => due({ days: n * period.days, ms: n * period.ms });
    const firstPast = (instant: number) => {
      let n = 1;
      while (nth(n).dueAt <= instant) n *= 2;
      return firstWhere(Math.floor(n / 2), n, (each) => nth(each).dueAt > instant);
    };
    return nth(Math.max(firstPast(done), firstPast(now) - 1));
  }
}

export function compileSchedule(
  { after, every, internal, calendar: name }: TransitionDefinition,
  calendars: ReadonlyMap<string, Calendar>,
  path: Path,
  report: Report,
): Schedule | undefined {
  const texts = listOf(every ?? after);
  const place = [...path, every === undefined ? 'after' : 'every'];
  const delays = texts.flatMap((text) => parseDelay(text) ?? []);
  const calendar = name === undefined ? undefined : calendars.get(name);
  if (name !== undefined && texts.length === 0)
    report([...path, 'calendar'], 'needs "after" or "every", whose open hours it counts');
  else if (name !== undefined && !calendar)
    report([...path, 'calendar'], `unknown calendar "${name}"${didYouMean(name, [...calendars.keys()])}`);
  if (!internal && (every !== undefined || texts.length > 1))
    report(place, 'comes due more than once in a stay, so it needs "internal: true"');
  if (new Set(delays.map((delay) => JSON.stringify(calendar ? delay : lengthOf(delay)))).size < delays.length)
    report(place, 'has the same delay twice. Each counts from the start of the stay, as in [P1D, P3D, P7D]');
  if (calendar && texts.some((text) => text.includes('W')))
    report(place, 'cannot be in weeks under a calendar. Give open days, such as P5D');
  if (calendar && calendar.weekMs > 0 && delays.some((delay) => calendar.roughly(delay) > LONGEST_MS))
    report(place, `would take over 100 years in the open hours of "${name}"`);
  return delays.length > 0 ? new Schedule(delays, every !== undefined, calendar) : undefined;
}
