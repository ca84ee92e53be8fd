// The `calendars` of a definition: their form, and what they compile to.
import { Calendar, type Hours } from '../values/calendar';
import { listOf, nameFault } from '../values/json';
import { LIMITS } from '../values/limits';
import { isZone } from '../values/offsets';
import { is, list, map, object, type Path, pick, type Report, rule } from '../values/shape';
import { DAY_MS, isDay } from '../values/time';
import type { CalendarDefinition } from './definition';

const WEEKDAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'];
const HOURS = /^([01]?\d|2[0-3]):([0-5]\d) ?- ?([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)$/;

const ofText = (test: (text: string) => unknown, message: string) =>
  is((value) => typeof value === 'string' && Boolean(test(value)), message);

const hours = ofText(
  hoursIn,
  'must be two different times, such as "09:00-17:00", "22:00-06:00" or "00:00-24:00"',
);

export const calendarsShape = map(
  rule(nameFault),
  object(
    {
      zone: ofText(isZone, 'must be an IANA time zone, such as Europe/Berlin or UTC'),
      hours: map(
        ofText(daysIn, `must be days such as "sat", "mon-fri" or "mon,wed", out of ${WEEKDAYS.join(', ')}`),
        pick((value) => (Array.isArray(value) ? list(hours, LIMITS.hoursInADay) : hours)),
      ),
      closed: list(ofText(isDay, 'must be a day, such as 2026-12-25'), LIMITS.closedDays),
    },
    ['zone', 'hours'],
  ),
  LIMITS.calendars,
);

export function compileCalendars(given: Record<string, CalendarDefinition> = {}, report: Report) {
  return new Map(
    Object.entries(given).map(([name, each]) => [
      name,
      calendarOf(each, ['calendars', name, 'hours'], report),
    ]),
  );
}

function calendarOf({ zone, hours, closed = [] }: CalendarDefinition, path: Path, report: Report): Calendar {
  const byDay = new Map<number, Hours[]>();
  for (const [days, given] of Object.entries(hours)) {
    const open = listOf(given).flatMap((text) => {
      const read = hoursIn(text);
      return read ? [read] : [];
    });
    for (const day of daysIn(days) ?? []) {
      if (byDay.has(day))
        report([...path, days], `${WEEKDAYS[day]} is given twice. List all of a day's hours together`);
      byDay.set(day, open);
    }
  }
  const calendar = new Calendar(
    zone,
    WEEKDAYS.map((_name, day) => byDay.get(day) ?? []),
    closed.map((day) => Date.parse(day) / DAY_MS),
  );
  const { week } = calendar;
  const [overlap] = week.find(([from], n) => from < (week[n - 1]?.[1] ?? 0)) ?? [];
  if (overlap !== undefined) {
    const time = new Date(overlap).toISOString().slice(11, 16);
    report(path, `has hours that overlap, on ${WEEKDAYS[Math.floor(overlap / DAY_MS)]} at ${time}`);
  }
  if (week.length === 0) report(path, 'is never open. Give some hours, such as mon-fri: "09:00-17:00"');
  return calendar;
}

/** Monday is 0. A range may go over the weekend, as `sun-thu` does. */
function daysIn(text: string): number[] | undefined {
  const days: number[] = [];
  for (const part of text.toLowerCase().split(',')) {
    const [first = -1, last = first, ...more] = part.split('-').map((name) => WEEKDAYS.indexOf(name.trim()));
    if (first < 0 || last < 0 || more.length > 0) return undefined;
    for (let n = 0; n <= (last - first + 7) % 7; n++) days.push((first + n) % 7);
  }
  return days;
}

/** From the start of the day. Hours that end before they begin go past midnight. */
function hoursIn(text: string): Hours | undefined {
  const [, ...parts] = HOURS.exec(text) ?? [];
  const [from = 0, to = 0] = [0, 2].map((n) => (Number(parts[n]) * 60 + Number(parts[n + 1])) * 60_000);
  return parts.length === 0 || from === to ? undefined : [from, to < from ? to + DAY_MS : to];
}
