import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { DurationReport, Period } from '../../../core/api/statistics';
import { refusal } from '../../../core/values/errors';
import { DAY_MS, iso } from '../../../core/values/time';
import type { Database } from '../../dialects/database';
import { joined, raw, sql } from '../../dialects/fragment';
import { END_OF_TIME } from '../contract/view';
import { STAYS, staysKnownAt } from './as-known';
import { type Band, bandColumns, byName, flowsOf, stayOn, type StayWindow, summarize } from './durations';

const PERIODS_AT_ONCE = 24;
/** How many figures of a state in a period one answer may hold. */
const MOST_FIGURES = 100_000;

export function assertFewFigures(figures: number): void {
  if (figures > MOST_FIGURES)
    throw refusal(
      'too_large',
      `The answer would have over ${MOST_FIGURES} figures. Ask for longer periods, or give "from" and "to".`,
    );
}

/** The start of the period that holds an instant, or of one that many later. Weeks begin on Monday. */
export function startOf(period: Period, at: number, later = 0): number {
  const date = new Date(Math.floor(at / DAY_MS) * DAY_MS);
  if (period === 'month') return date.setUTCMonth(date.getUTCMonth() + later, 1);
  const days = period === 'day' ? later : 7 * later - ((date.getUTCDay() + 6) % 7);
  return date.getTime() + days * DAY_MS;
}

/** The stays that ended in each period. A period in which none did is left out. */
export async function measurePeriods(
  database: Pick<Database, 'scan'>,
  query: StayWindow & { every: Period },
  nameOf: (state: string) => string,
): Promise<NonNullable<DurationReport['periods']>> {
  const { model, field, from = -END_OF_TIME, to = END_OF_TIME, knownAt, every } = query;
  const stays = raw(query.stays ?? (knownAt === undefined ? STAYS.sql : staysKnownAt(knownAt)));
  const ended = (since: number, until: number) =>
    sql`${stays} t WHERE t.model = ${model} AND t.field = ${field} AND t.until >= ${since} AND t.until <= ${until}`;
  const periods = [];
  for (let after = from, figures = 0; ; await yieldToEventLoop()) {
    const [[next] = []] = await database.scan<{ until: number }>([
      sql`SELECT until FROM ${ended(after, to)} ORDER BY until LIMIT 1`,
    ]);
    const first = next?.until;
    if (first === undefined) return periods;
    const ends = Array.from({ length: PERIODS_AT_ONCE }, (_, n) => startOf(every, first, n + 1));
    after = startOf(every, first, PERIODS_AT_ONCE);
    const period = joined(
      ends.map((end, n) => sql`WHEN until < ${end} THEN ${raw(String(n))}`),
      ' ',
    );
    const [rows = []] = await database.scan<Band & { state: string; next: string; period: number }>([
      sql`SELECT CASE ${period} END AS period, state, next, ${raw(bandColumns(stayOn(query.scale)))}
          FROM ${ended(first, Math.min(to, after - 1))} GROUP BY 1, state, next, band`,
    ]);
    for (const n of ends.keys()) {
      const own = rows.filter((row) => row.period === n);
      const byState = byName(own, nameOf, summarize);
      if (byState.size > 0)
        periods.push({
          from: iso(startOf(every, first, n)),
          states: Object.fromEntries(byState),
          transitions: flowsOf(own, nameOf),
        });
      figures += byState.size;
    }
    assertFewFigures(figures);
  }
}
