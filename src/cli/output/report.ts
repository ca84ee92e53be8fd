import type { Counts, DurationReport, DurationStats, Timeline } from '../../core/api/statistics';
import type { Parent } from '../../core/definition/machine';
import { own } from '../../core/values/json';
import { humanDuration } from '../../core/values/time';
import { counted } from './outcome';
import { table } from './table';

export interface Report extends Counts, DurationReport {
  model: string;
  field: string;
  timeline: Timeline['points'];
}

const BAR_WIDTH = 16;
const EIGHTHS = ' ▏▎▍▌▋▊▉';
const HEIGHTS = ' ▁▂▃▄▅▆▇█';
const MOST_STEPS = 10;

const figure = (count: number) => count.toLocaleString('en-US');

/** A report as text for a terminal. */
export function describeReport(report: Report, parents: readonly Parent[]): string {
  const title = `${report.model}, ${report.field}: ${counted(report.total, 'entity', 'entities')}`;
  return [
    title,
    waitingNow(report),
    timeSpent(report, parents),
    commonSteps(report),
    overTime(report),
    byPeriod(report),
  ]
    .filter(Boolean)
    .join('\n\n');
}

function waitingNow({ waiting }: Report): string {
  const states = Object.entries(waiting).sort(([, a], [, b]) => b.count - a.count);
  const bar = barFor(states.map(([, { count }]) => count));
  return table(
    ['Now in', '>entities', '', '>median wait', '>longest', 'oldest'],
    states.map(([state, { count, p50Ms, maxMs, oldest }]) => [
      state,
      figure(count),
      bar(count),
      humanDuration(p50Ms),
      humanDuration(maxMs),
      oldest.id,
    ]),
  );
}

/** A parent's share is that of the states inside it, so no time counts twice in the whole. */
function timeSpent({ states }: Report, parents: readonly Parent[]): string {
  const leaves = new Map(parents.map((parent) => [parent.name, parent.leaves.map(({ name }) => name)]));
  const timeIn = (names: string[]) =>
    names
      .flatMap((name) => own(states, name) ?? [])
      .reduce((sum, { count, meanMs }) => sum + count * meanMs, 0);
  const spent = Object.entries(states)
    .map(([state, stats]) => ({ state, ...stats, total: timeIn(leaves.get(state) ?? [state]) }))
    .sort((a, b) => b.total - a.total);
  const all = timeIn(Object.keys(states).filter((state) => !leaves.has(state)));
  const bar = barFor(spent.map(({ total }) => total));
  return table(
    ['Time spent in', '>share', '', '>stays', '>median', '>p90', '>longest'],
    spent.map(({ state, total, count, p50Ms, p90Ms, maxMs }) => [
      state,
      `${Math.round((100 * total) / (all || 1))}%`,
      bar(total),
      figure(count),
      ...[p50Ms, p90Ms, maxMs].map(humanDuration),
    ]),
  );
}

function commonSteps({ transitions }: Report): string {
  const steps = transitions.toSorted((a, b) => b.count - a.count).slice(0, MOST_STEPS);
  const bar = barFor(steps.map(({ count }) => count));
  return table(
    ['Most common steps', '>taken', ''],
    steps.map(({ from, to, count }) => [`${from} → ${to}`, figure(count), bar(count)]),
  );
}

function overTime({ timeline }: Report): string {
  const states = [...new Set(timeline.flatMap(({ counts }) => Object.keys(counts)))];
  const span = [timeline[0], timeline.at(-1)].map((point) => point?.at.slice(0, 10)).join(' to ');
  return table(
    ['Over time', span, '>peak'],
    states.map((state) => {
      const series = timeline.map(({ counts }) => own(counts, state) ?? 0);
      const peak = Math.max(...series);
      return [
        state,
        series.map((count) => HEIGHTS.charAt(Math.ceil((8 * count) / peak))).join(''),
        figure(peak),
      ];
    }),
  );
}

function byPeriod({ periods = [], states }: Report): string {
  const names = Object.keys(states);
  const median = (stats: DurationStats | undefined) => (stats ? humanDuration(stats.p50Ms) : '');
  return table(
    ['Median stay, from', ...names.map((state) => `>${state}`)],
    periods.map((period) => [
      period.from.slice(0, 10),
      ...names.map((state) => median(own(period.states, state))),
    ]),
  );
}

/** Draws values to the scale of the largest. Anything above nothing shows. */
function barFor(values: readonly number[]): (value: number) => string {
  const most = values.reduce((a, b) => Math.max(a, b), 1);
  return (value) => {
    const eighths = Math.ceil((8 * BAR_WIDTH * value) / most);
    return '█'.repeat(eighths >> 3) + EIGHTHS.charAt(eighths & 7).trim();
  };
}
