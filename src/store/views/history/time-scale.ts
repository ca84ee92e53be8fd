import { type Calendar, SINCE_MONDAY_MS, WEEK_MS } from '../../../core/values/calendar';
import { firstWhere } from '../../../core/values/time';
import type { Stretch } from '../../../core/values/offsets';

/** A clock that figures are measured by. The time between two instants is the difference of its readings. */
export interface TimeScale {
  read(instant: number): number;
  /** The same in SQL, of an expression that gives a whole number. It has no parameters. */
  sql(instant: string): string;
}

export const ELAPSED: TimeScale = { read: (instant) => instant, sql: (instant) => instant };

/** More weeks than there are from the year 0 to 1970. SQL rounds a quotient towards zero, so times are kept above it. */
const WEEKS_BEFORE = 110_000;

/** A clock that runs only while a calendar is open. It stands still before `from` and after `to`. */
export function openHours(calendar: Calendar, from: number, to: number): TimeScale {
  const stretches: (Stretch & { base: number })[] = [
    { from, to: from, offset: 0, base: -calendar.openBy(from) },
  ];
  let total = 0;
  for (const each of calendar.stretches(from, to)) {
    const [last, atStart] = [stretches.at(-1), calendar.openBy(each.from + each.offset)];
    if (last?.to === each.from && last.offset === each.offset && last.to > from) last.to = each.to;
    else stretches.push({ ...each, base: total - atStart });
    total += calendar.openBy(each.to + each.offset) - atStart;
  }
  const shift = SINCE_MONDAY_MS + WEEKS_BEFORE * WEEK_MS;
  let earlier = 0;
  const inWeek = calendar.week.flatMap(([opens, closes]): Piece[] => [
    [opens, `wall % ${WEEK_MS} + (${earlier - opens})`],
    [closes, String((earlier += closes - opens))],
  ]);
  const weekly = `wall / ${WEEK_MS} * ${calendar.weekMs} + ${piecewise(`wall % ${WEEK_MS}`, [[0, '0'], ...inWeek])}`;
  const walls = stretches.flatMap(({ from: start, to: end, offset }): Piece[] => [
    [start, `t + ${offset + shift}`],
    [end, String(end + offset + shift)],
  ]);
  const wall = piecewise('t', walls.slice(1));
  const base = piecewise(
    't',
    stretches.map((each) => [each.from, String(each.base - WEEKS_BEFORE * calendar.weekMs)]),
  );
  return {
    read(instant) {
      const next = firstWhere(0, stretches.length, (n) => (stretches[n]?.from ?? Infinity) > instant);
      const { to: end = 0, offset = 0, base: before = 0 } = stretches[next - 1] ?? {};
      return before + calendar.openBy(Math.min(Math.max(instant, from), end) + offset);
    },
    // Each limit keeps the planner from writing a subquery out again wherever its columns are used.
    sql: (instant) =>
      `(SELECT base + ${weekly} FROM (SELECT ${wall} AS wall, ${base} AS base
        FROM (SELECT CAST(${instant} AS bigint) AS t LIMIT 1) given LIMIT 1) placed)`,
  };
}

/** A value in SQL, and from where on it holds. */
type Piece = [from: number, value: string];

/** Chooses by halving. The first piece also holds before its start. */
function piecewise(column: string, pieces: readonly Piece[]): string {
  const half = pieces.length >> 1;
  const [from, value] = pieces[half] ?? [0, '0'];
  if (half === 0) return value;
  return `CASE WHEN ${column} < ${from} THEN ${piecewise(column, pieces.slice(0, half))} ELSE ${piecewise(column, pieces.slice(half))} END`;
}
