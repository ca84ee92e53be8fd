import type { Counts, DurationReport, Window } from 'statebook/client';
import { hrefOf } from '../browser/route';
import { type Arrow, arrowId, asDrawn, type Graph } from '../diagram/graph';
import { everyState, type Field, figureOf, type State, stateNamed } from '../machine/outline';
import { counted, formatDuration } from '../ui/format';

/** What is known of one state at one instant. */
export interface Figures {
  state: State;
  count: number;
  /** Stays that had ended. */
  stays?: DurationReport['states'][string];
  /** Stays that have not. Known only of the present, and of no interest in a state where cases end. */
  waiting?: DurationReport['waiting'][string];
}

export function figuresOf(
  field: Field,
  counts: Counts | undefined,
  report: DurationReport | undefined,
  waits: DurationReport['waiting'] | undefined,
): Figures[] {
  return everyState(field).map((state) => ({
    state,
    count: figureOf(state.isParent ? counts?.parents : counts?.counts, state.name) ?? 0,
    stays: figureOf(report?.states, state.name),
    waiting: !state.end ? figureOf(waits, state.name) : undefined,
  }));
}

export function trafficGraph(
  field: Field,
  figures: Figures[],
  arrows: Arrow[],
  report: DurationReport | undefined,
): Graph {
  const traffic = new Map<string, number>();
  for (const { from, to, count } of asDrawn(field, report?.transitions ?? []))
    traffic.set(arrowId(from, to), (traffic.get(arrowId(from, to)) ?? 0) + count);
  return {
    boxes: figures.map(({ state, count, stays }) => ({
      state,
      count,
      note: stays && !state.end ? `typically ${formatDuration(stays.p50Ms)}` : undefined,
    })),
    arrows: arrows.map((arrow) => {
      const count = traffic.get(arrow.id) ?? 0;
      return { ...arrow, count, tone: count === 0 && traffic.size > 0 ? 'faint' : 'plain' };
    }),
  };
}

/** An arrow that has been taken leads to the changes that it stands for. */
export function changesLink(model: string, field: Field, { from: since, to: until }: Window) {
  const labelOf = (name: string) => stateNamed(field, name)?.label ?? name;
  // A window includes its end, and a period of changes does not.
  const period = { since, until: until && new Date(Date.parse(until) + 1).toISOString() };
  return ({ from, to, count }: { from: string; to: string; count?: number }) =>
    count
      ? {
          href: hrefOf(
            { page: 'activity' },
            { view: 'changes', model, field: field.name, from, to, ...period },
          ),
          title: `${counted(count, 'change')} from ${labelOf(from)} to ${labelOf(to)}`,
        }
      : undefined;
}
