import Sqlite from 'better-sqlite3';
import { checkDefinition } from '../../../src/core/definition/analysis/check';
import { compileCalendars } from '../../../src/core/definition/calendars';
import { parseDelay } from '../../../src/core/values/time';
import { openHours } from '../../../src/store/views/history/time-scale';
import { Random } from '../../support/random.cjs';

const [MINUTE, DAY] = [60_000, 86_400_000];
const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'];
const OFFICE = {
  zone: 'Europe/Berlin',
  hours: { 'mon-fri': ['09:00-12:00', '13:00-17:00'] },
  closed: ['2026-12-25'],
};

function calendarOf(given) {
  return compileCalendars({ given }, (_path, message) => {
    throw new Error(message);
  }).get('given');
}

const after = (given, start, delay) =>
  new Date(calendarOf(given).after(Date.parse(start), parseDelay(delay))).toISOString().slice(0, 16);

it.each([
  ['Friday evening', '2026-11-06T18:30+01:00', 'PT2H', '2026-11-09T10:00'],
  ['over lunch', '2026-11-09T11:30+01:00', 'PT1H', '2026-11-09T12:30'],
  ['to the end of a day', '2026-11-09T09:00+01:00', 'PT7H', '2026-11-09T16:00'],
  ['over a closed day', '2026-12-24T16:00+01:00', 'PT2H', '2026-12-28T09:00'],
  ['in days', '2026-11-06T16:00+01:00', 'P2D', '2026-11-10T15:00'],
  ['in days from a weekend', '2026-11-07T10:00+01:00', 'P1D', '2026-11-09T09:00'],
  ['in days over a change of the clocks', '2026-03-27T16:00+01:00', 'P1D', '2026-03-30T14:00'],
  ['in days and then hours', '2026-11-05T16:00+01:00', 'P1DT2H', '2026-11-09T09:00'],
])('counts %s', (_name, start, delay, due) => expect(after(OFFICE, start, delay)).toBe(due));

it('takes the first of a time that the clocks show twice, and moves one that they skip', () => {
  const always = { zone: 'Europe/Berlin', hours: { 'mon-sun': '00:00-24:00' } };
  expect(after(always, '2026-10-24T02:30+02:00', 'P1D')).toBe('2026-10-25T00:30');
  expect(after(always, '2026-03-28T02:30+01:00', 'P1D')).toBe('2026-03-29T01:30');
});

/** Each is some days before a change of the clocks. Lord Howe's is by half an hour, Santiago's is at midnight, and Apia skipped a day. */
const CHANGES = [
  ['Europe/Berlin', '2026-03-24', '2026-10-20'],
  ['America/New_York', '2026-03-03', '2026-10-27'],
  ['Africa/Casablanca', '2025-02-18', '2025-04-01'],
  ['Australia/Sydney', '2026-03-31', '2026-09-29'],
  ['Australia/Lord_Howe', '2026-03-31', '2026-09-29'],
  ['America/Santiago', '2025-04-01', '2025-09-02'],
  ['Pacific/Apia', '2011-12-25', '2012-03-27'],
  ['Europe/Rome', '1969-05-27', '1969-09-23'],
].flatMap(([zone, ...days]) => days.map((day) => [zone, day]));
const MINUTES = 14 * 1440;

/** What the clocks show in each minute, by `Intl` alone. These zones change them on a quarter of an hour. */
function wallClock(zone, start) {
  const format = new Intl.DateTimeFormat('sv', { timeZone: zone, dateStyle: 'short', timeStyle: 'short' });
  const quarters = Array.from({ length: MINUTES / 15 }, (_, n) =>
    Date.parse(`${format.format(start + n * 15 * MINUTE).replace(' ', 'T')}Z`),
  );
  return Array.from({ length: MINUTES }, (_, n) => quarters[Math.floor(n / 15)] / MINUTE + (n % 15));
}

/** Hours in minutes from the start of each day. Many begin or end in the small hours, where the clocks change. */
function randomWeek(random) {
  const handover = random.pick([0, 30, 135, 150, 360]);
  return DAYS.map(() => {
    if (random.chance(0.2)) return [];
    const early = [handover, handover + 20, handover + 100].filter(() => random.chance(0.5));
    const late = [1440 + handover].filter(() => random.chance(0.5));
    const times = [...new Set([...early, ...random.times(2, 4, () => random.int(480, 1439)), ...late])];
    times.sort((a, b) => a - b);
    return times.flatMap((from, n) =>
      n % 2 === 0 && times[n + 1] - from < 1440 ? [[from, times[n + 1]]] : [],
    );
  });
}

it.each(CHANGES)('agrees with a count by minutes in %s from %s', (zone, firstDay) => {
  const start = Date.parse(firstDay);
  const random = new Random(start / DAY + zone.length);
  const wall = wallClock(zone, start);
  expect(wall.at(-1) - wall[0]).not.toBe(MINUTES - 1);
  const database = new Sqlite(':memory:');
  const timeOf = (minutes) => new Date(minutes * MINUTE).toISOString().slice(11, 16);

  for (let round = 0; round < 8; round++) {
    const week = randomWeek(random);
    const closed = random.times(0, 3, () => start / DAY + random.int(0, 13));
    const hoursOn = (day) => (closed.includes(day) ? [] : week[(((day + 3) % 7) + 7) % 7]);
    const calendar = calendarOf({
      zone,
      hours: Object.fromEntries(
        DAYS.map((day, n) => [day, week[n].map((each) => each.map(timeOf).join('-'))]),
      ),
      closed: closed.map((day) => new Date(day * DAY).toISOString().slice(0, 10)),
    });
    const openBy = [0];
    for (const minute of wall) {
      const today = Math.floor(minute / 1440);
      const isOpen = [today - 1, today].some((day) =>
        hoursOn(day).some(([from, to]) => minute >= day * 1440 + from && minute < day * 1440 + to),
      );
      openBy.push(openBy.at(-1) + Number(isOpen));
    }
    const scale = openHours(calendar, start, start + MINUTES * MINUTE);
    const inSql = database.prepare(`SELECT ${scale.sql('?')}`).pluck();
    const [found, counted] = [[], []];
    for (let tries = 0; tries < 100; tries++) {
      const from = random.int(0, 7 * 1440);
      const at = start + from * MINUTE;
      found.push(scale.read(at) / MINUTE, inSql.get(at) / MINUTE);
      counted.push(openBy[from], openBy[from]);

      const minutes = random.int(1, openBy.at(-1) - openBy[from]);
      found.push((calendar.after(at, { days: 0, ms: minutes * MINUTE }) - start) / MINUTE);
      counted.push(openBy.indexOf(openBy[from] + minutes));

      const days = random.int(1, 3);
      const later = [1, 2, 3, 4, 5].filter((n) => hoursOn(Math.floor(wall[from] / 1440) + n).length > 0);
      const sameTime = wall.indexOf(wall[from] + later[days - 1] * 1440);
      if (sameTime < 0) continue;
      found.push((calendar.after(at, { days, ms: 0 }) - start) / MINUTE);
      counted.push(sameTime);
    }
    expect(found).toEqual(counted);
  }
  database.close();
});

it.each([
  [{ zone: 'Berlin' }, {}, 'IANA time zone'],
  [{ zone: '+01:00' }, {}, 'IANA time zone'],
  [{ hours: { monday: '09:00-17:00' } }, {}, 'must be days such as'],
  [{ hours: { mon: '9-17' } }, {}, 'two different times'],
  [{ hours: { mon: '09:00-09:00' } }, {}, 'two different times'],
  [{ hours: { mon: '09:00-24:30' } }, {}, 'two different times'],
  [{ hours: { 'mon-fri': '09:00-17:00', fri: [] } }, {}, 'fri is given twice'],
  [{ hours: { sun: '22:00-06:00', mon: '05:00-12:00' } }, {}, 'overlap, on mon at 05:00'],
  [{ hours: { mon: [] } }, {}, 'never open'],
  [{ closed: ['2026-02-30'] }, {}, 'must be a day'],
  [{}, { calendar: 'ofice' }, 'did you mean "office"'],
  [{}, { after: undefined, at: "'2026-01-01'" }, 'needs "after" or "every"'],
  [{}, { after: 'P1W' }, 'Give open days'],
  [{ hours: { mon: '09:00-09:01' } }, { after: 'PT100H' }, 'over 100 years'],
  [{}, { after: ['P1D', 'P2D'] }, 'needs "internal: true"'],
  [{}, { after: undefined, every: 'P1D' }, 'needs "internal: true"'],
  [{}, { to: 'a', internal: true, every: 'P1D' }, 'together with "after"'],
  [{}, { to: 'a', internal: true, after: ['P1D', 'P1D'] }, 'same delay twice'],
  [{}, { to: 'a', internal: true, after: [] }, 'empty list'],
  [{}, { from: ['a', 'b'], to: 'a', internal: true }, 'must be the same as "to"'],
])('refuses the calendar %j with the timer %j', (calendar, timer, message) => {
  const transitions = [{ from: 'a', to: 'b', after: 'PT1H', calendar: 'office', ...timer }];
  const definition = {
    model: 'ticket',
    calendars: { office: { ...OFFICE, ...calendar } },
    fields: { status: { initial: 'a', states: ['a', 'b'], transitions } },
  };
  expect(checkDefinition(JSON.stringify(definition)).errors.map((each) => each.message)).toEqual([
    expect.stringContaining(message),
  ]);
});
