import type { DurationStats, Flow } from '../../../core/api/statistics';
import type { Category } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { END_OF_TIME } from '../contract/view';
import { CURRENT } from '../states/tables';
import { STAYS, staysKnownAt } from './as-known';
import { statesIn } from './changes';
import type { TimeScale } from './time-scale';

/** How long the entities now in a state have been there, and the one that has waited longest. */
export interface WaitingStats extends DurationStats {
  oldest: { id: string; since: number };
}

/** The stays of one field that a figure is about. */
export interface StayWindow {
  model: Category;
  field: string;
  from?: number;
  to?: number;
  knownAt?: number;
  now: number;
  scale: TimeScale;
  /** Where to read stays from, ended or not, in place of those of the states themselves. */
  stays?: string;
  /** A condition, with no parameters, that the entity of a row `c` must meet to be waiting. */
  isWaiting?: string;
}

export interface Durations {
  states: Map<string, DurationStats>;
  waiting: Map<string, WaitingStats>;
  transitions: Flow[];
}

/** Stays whose lengths are within half a percent of each other. */
export interface Band {
  band: number;
  n: number;
  sum: number;
  max: number;
}

export const bandColumns = (length: string) =>
  `floor(ln(CAST(${length} AS double precision) + 1) * 200) AS band, count(*) AS n, sum(CAST(${length} AS double precision)) AS sum, max(${length}) AS max`;

/** The length of a stay that has ended. */
export const stayOn = (scale: TimeScale) => `${scale.sql('until')} - ${scale.sql('since')}`;

/** `nameOf` turns a stored state into the name that it is reported under; several may share one. */
export async function measureDurations(
  database: Pick<Database, 'scan'>,
  query: StayWindow & { waiting?: boolean },
  nameOf: (state: string) => string,
): Promise<Durations> {
  const {
    model,
    field,
    from = -END_OF_TIME,
    to = END_OF_TIME,
    knownAt,
    now,
    scale,
    isWaiting = 'true',
  } = query;
  const known = query.stays ?? (knownAt === undefined ? undefined : staysKnownAt(knownAt));
  const unended = known ? `(SELECT *, 0 AS imported FROM ${known} stay WHERE until IS NULL)` : CURRENT.name;
  const statements = [
    {
      sql: `SELECT state, next, ${bandColumns(stayOn(scale))} FROM ${known ?? STAYS.sql} stay
            WHERE model = ? AND field = ? AND until >= ? AND until <= ? GROUP BY state, next, band`,
      params: [model, field, from, to],
    },
    {
      // Finding an id may read all of a state's entities, so it is done only for the band that holds the oldest.
      sql: `SELECT bands.*, CASE WHEN since = min(since) OVER (PARTITION BY state) THEN
              (SELECT min(id) FROM ${unended} c WHERE c.model = ? AND c.field = ? AND c.state = bands.state AND c.imported IN (0, 1) AND c.since = bands.since AND ${isWaiting}) END AS id
            FROM (SELECT state, min(since) AS since, ${bandColumns('waited')}
                  FROM (SELECT state, since, CASE WHEN since < ? THEN ? - ${scale.sql('since')} ELSE 0 END AS waited FROM ${unended} c WHERE model = ? AND field = ? AND ${isWaiting}) stay
                  GROUP BY state, band) bands`,
      params: [model, field, now, scale.read(now), model, field],
    },
  ];
  const [ended = [], open = []] = await database.scan<
    Band & { state: string; next: string; since: number; id: string }
  >(statements.slice(0, query.waiting === false ? 1 : 2));

  return {
    states: byName(ended, nameOf, summarize),
    waiting: byName(open, nameOf, (bands) => {
      const { id, since } = bands.reduce((oldest, band) => (band.since < oldest.since ? band : oldest));
      return { ...summarize(bands), oldest: { id, since } };
    }),
    transitions: flowsOf(ended, nameOf),
  };
}

/** Where these stays led. */
export function flowsOf(
  ended: { state: string; next: string; n: number }[],
  nameOf: (state: string) => string,
): Flow[] {
  const flows = new Map<string, Flow>();
  for (const { state, next, n } of ended) {
    for (const target of statesIn(next)) {
      const step = { from: nameOf(state), to: nameOf(target) };
      const key = JSON.stringify(step);
      flows.set(key, { ...step, count: (flows.get(key)?.count ?? 0) + n });
    }
  }
  const order = (a: string, b: string) => (a < b ? -1 : a > b ? 1 : 0);
  return [...flows.values()].sort((a, b) => order(a.from, b.from) || order(a.to, b.to));
}

export function byName<Row extends { state: string }, T>(
  rows: Row[],
  nameOf: (state: string) => string,
  summary: (rows: Row[]) => T,
) {
  const groups = new Map<string, Row[]>();
  for (const row of rows) {
    const name = nameOf(row.state);
    if (!groups.get(name)?.push(row)) groups.set(name, [row]);
  }
  return new Map([...groups].map(([name, group]) => [name, summary(group)]));
}

/** A percentile is the longest stay of the band that holds its nearest rank. */
export function summarize(bands: Band[]): DurationStats {
  const sorted = bands.toSorted((a, b) => a.max - b.max);
  const count = sorted.reduce((total, { n }) => total + n, 0);
  const percentile = (percent: number) => {
    let rank = Math.ceil((percent * count) / 100);
    return sorted.find(({ n }) => (rank -= n) <= 0)?.max ?? 0;
  };
  return {
    count,
    meanMs: Math.round(sorted.reduce((total, { sum }) => total + sum, 0) / count),
    p50Ms: percentile(50),
    p90Ms: percentile(90),
    p99Ms: percentile(99),
    maxMs: percentile(100),
  };
}
