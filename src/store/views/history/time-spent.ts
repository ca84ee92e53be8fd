import type { Period, TimeSpent } from '../../../core/api/statistics';
import { DAY_MS, iso } from '../../../core/values/time';
import type { Database } from '../../dialects/database';
import { type Fragment, raw, sql } from '../../dialects/fragment';
import { END_OF_TIME } from '../contract/view';
import { staysKnownAt } from './as-known';
import type { StayWindow } from './durations';
import { assertFewFigures, startOf } from './periods';

/** The stays of a state that began (`sign` 1) or ended (-1) on one day, with the sum of their times of day. */
interface Crossings {
  state: string;
  sign: number;
  day: number;
  n: number;
  offsets: number;
}

/** The time in each state within a window. A stay that spans several periods gives each its own part. */
export async function measureTimeSpent(
  database: Database,
  /** `less` selects parts of stays that do not count. */
  query: StayWindow & { every?: Period; less?: Fragment },
  nameOf: (state: string) => string,
): Promise<TimeSpent> {
  const { model, field, from = -END_OF_TIME, knownAt = END_OF_TIME, every, scale, less } = query;
  const to = Math.min(query.to ?? Infinity, query.now);
  const all = sql`SELECT state, since, until, 1 AS weight FROM ${raw(staysKnownAt(knownAt))} stay WHERE model = ${model} AND field = ${field}`;
  const weighted = less ? sql`${all} UNION ALL SELECT state, since, until, -1 FROM (${less}) part` : all;
  const stays = sql`(${weighted}) stay WHERE since < ${to} AND (until IS NULL OR until > ${from})`;
  const day = raw(`floor(CAST(at AS double precision) / ${DAY_MS})`);
  const timeOfDay = raw(`${scale.sql('at')} - ${scale.sql(`${day.sql} * ${DAY_MS}`)}`);
  const [rows = []] = await database.scan<Crossings>([
    sql`SELECT state, sign, ${day} AS day, count(*) AS n, sum(CAST(${timeOfDay} AS double precision)) AS offsets FROM (
          SELECT state, weight AS sign, CASE WHEN since < ${from} THEN ${from} ELSE since END AS at FROM ${stays}
          UNION ALL SELECT state, -weight, until FROM ${stays} AND until < ${to}
        ) crossing GROUP BY 1, 2, 3 ORDER BY 3 DESC`,
  ]);

  const first = rows.at(-1);
  const inside = new Map<string, number>();
  const states = new Map<string, number>();
  const periods: NonNullable<TimeSpent['periods']> = [];
  let start = !first || from >= to ? to : startOf(every ?? 'day', first.day * DAY_MS);
  while (start < to) {
    const end = every ? Math.min(to, startOf(every, start, 1)) : to;
    const since = (instant: number) => scale.read(end) - scale.read(instant);
    const spent = new Map([...inside].map(([state, n]) => [state, n * since(start)]));
    for (let row; (row = rows.at(-1)) && row.day * DAY_MS < end; rows.pop()) {
      const [state, { sign, n, offsets }] = [nameOf(row.state), row];
      inside.set(state, (inside.get(state) ?? 0) + sign * n);
      spent.set(state, (spent.get(state) ?? 0) + sign * (n * since(row.day * DAY_MS) - offsets));
    }
    const some = [...spent].filter(([, ms]) => ms > 0);
    for (const [state, ms] of some) states.set(state, (states.get(state) ?? 0) + ms);
    assertFewFigures(periods.push({ from: iso(start), states: Object.fromEntries(some) }) * inside.size);
    start = end;
  }
  return { states: Object.fromEntries(states), ...(every && { periods }) };
}
