import type { DurationReport } from 'statebook/client';
import {
  type Arrow,
  arrowId,
  asDrawn,
  type Box,
  type Edge,
  type Graph,
  stepsBetween,
} from '../diagram/graph';
import { type Field, figureOf, type State } from '../machine/outline';
import { placesIn } from '../machine/state-chip';
import { formatDuration, formatShare, shortCount } from '../ui/format';
import type { Path } from './path-list';
import type { TimeSpent } from './time-spent';

export type Measure = 'time' | 'volume';

export function stepsOf(field: Field, { states }: Path): Edge[] {
  return states.slice(1).flatMap((to, index) => stepsBetween(field, states[index], to));
}

interface Flow {
  field: Field;
  report: DurationReport;
  spent: TimeSpent[];
  /** Every arrow, and those that the reader's level of detail has. */
  arrows: Arrow[];
  shown: Arrow[];
  measure: Measure;
  path: Path | undefined;
}

/** The steps that were taken, with each state coloured by its time or its volume, and one path picked out. */
export function flowGraph({ field, report, spent, arrows, shown, measure, path }: Flow): Graph {
  const onPath = new Set(
    path && asDrawn(field, stepsOf(field, path)).map(({ from, to }) => arrowId(from, to)),
  );
  const visited = new Set(path?.states.flatMap((state) => placesIn(field, state)));
  const drawn = arrows.filter((arrow) => shown.includes(arrow) || onPath.has(arrow.id));
  const [worst] = spent;
  const isDrawn = (state: State) =>
    drawn.length === 0 ||
    state === worst?.state ||
    visited.has(state.name) ||
    [state, ...state.parents].some(({ name }) => drawn.some(({ from, to }) => from === name || to === name));

  // Stays are counted, not arrows: in a net, several arrows lead into one stay.
  const countIn = (figures: DurationReport['states'], { name }: State) => figureOf(figures, name)?.count ?? 0;
  const visitsTo = (state: State) => countIn(report.states, state) + countIn(report.waiting, state);
  const mostVisits = Math.max(1, ...field.states.map(visitsTo));
  const figuresOf = (state: State): Partial<Box> => {
    const time = spent.find((each) => each.state === state);
    const visits = visitsTo(state);
    if (measure === 'volume')
      return {
        figure: shortCount(visits),
        note: visits === 1 ? 'visit' : 'visits',
        heat: { of: measure, level: visits / mostVisits },
      };
    if (!time)
      return {
        figure: shortCount(countIn(report.waiting, state)),
        note: state.end ? 'ended here' : 'still here',
      };
    return {
      figure: formatShare(time.share),
      note: time.stays && `typically ${formatDuration(time.stays.p50Ms)}`,
      heat: { of: measure, level: time.share / (worst?.share || 1) },
    };
  };
  const toneOf = (isOn: boolean) => (!path ? 'plain' : isOn ? 'strong' : 'faint');

  return {
    boxes: [
      ...field.parents.map((state) => ({ state, figure: shortCount(visitsTo(state)), note: 'visits' })),
      ...field.states
        .filter(isDrawn)
        .map((state): Box => ({ state, ...figuresOf(state), tone: toneOf(visited.has(state.name)) })),
    ],
    arrows: drawn.map((arrow) => ({ ...arrow, count: arrow.weight, tone: toneOf(onPath.has(arrow.id)) })),
  };
}
