import type { Json } from 'statebook/client';
import { placesIn } from '../machine/state-chip';
import { nameOf, namesOf } from '../machine/untyped';
import { type Field, type State, stateNamed, type Transition } from '../machine/outline';

/** What a diagram shows, before anything has a place. */
export interface Graph {
  boxes: Box[];
  arrows: Arrow[];
}

export type Tone = 'plain' | 'faint' | 'strong' | 'doubtful' | 'faulty';

export interface Box {
  state: State;
  /** How many entities are in it. */
  count?: number;
  /** Shown large, in place of the count. */
  figure?: string;
  note?: string;
  /** How strongly it is coloured, from 0 to 1, and for what. */
  heat?: { level: number; of: 'time' | 'volume' };
  /** A short alert on its corner. */
  flag?: string;
  /** Of a parent: whether the states inside it are shown. */
  fold?: 'open' | 'folded';
  tone?: Tone;
}

/** All the transitions from one state to another. */
export interface Arrow {
  id: string;
  from: string;
  to: string;
  label: string;
  /** Their places in the definition. None for a step that was taken though the map does not have it. */
  transitions: number[];
  /** The traffic to show. */
  count?: number;
  /** The traffic of all time, which the layout goes by so that the picture keeps still. */
  weight: number;
  tone?: Tone;
  /** It is no transition, and leads from a parent to its initial state. */
  isStart?: true;
}

export interface Edge {
  from: string;
  to: string;
  count: number;
}

/** An arrow is rare if it carries less than this share of the busiest one's traffic. */
const RARE = 0.02;
/** Below this share, an arrow of a crowded map is not drawn until more detail is asked for. */
const FAINT = 0.01;
/** Up to this many arrows are easy enough to follow. */
const UNCROWDED = 20;

export function arrowId(from: string, to: string): string {
  return JSON.stringify([from, to]);
}

/** The steps that a change makes. In a net, the places that stayed marked took no part in it. */
export function stepsBetween(field: Field, from: Json | undefined, to: Json): Edge[] {
  const [before, after] = [placesIn(field, from), placesIn(field, to)];
  const only = (these: string[], those: string[]) =>
    field.kind === 'net' ? these.filter((name) => !those.includes(name)) : these;
  return only(before, after).flatMap((source) =>
    only(after, before).map((target) => ({ from: source, to: target, count: 1 })),
  );
}

/** Steps with the ends of the arrows that stand for them, which are parents where a transition is written so. */
export function asDrawn(field: Field, steps: Edge[]): Edge[] {
  if (field.parents.length === 0) return steps;
  const outwards = (name: string) => [
    name,
    ...(stateNamed(field, name)?.parents ?? []).map((parent) => parent.name).reverse(),
  ];
  return steps.map((step) => {
    const ways = field.transitions.filter(({ from, to }) => from.includes(step.from) && to.includes(step.to));
    const [drawn] = outwards(step.from).flatMap((from) =>
      outwards(step.to).flatMap((to) =>
        ways.some(({ written }) => written.from.includes(from) && written.to.includes(to))
          ? { from, to }
          : [],
      ),
    );
    return { ...step, ...drawn };
  });
}

/** The arrows of a field's map, and one for each step that was taken off it. */
export function arrowsOf(field: Field, steps: Edge[] = []): Arrow[] {
  const arrows = new Map<string, Arrow>();
  const between = (from: string, to: string) => {
    const id = arrowId(from, to);
    const arrow = arrows.get(id) ?? { id, from, to, label: '', transitions: [], weight: 0 };
    arrows.set(id, arrow);
    return arrow;
  };
  for (const { index, written, noLoops } of field.transitions) {
    for (const source of written.from)
      for (const target of written.to)
        if (source !== target || !noLoops.includes(source)) between(source, target).transitions.push(index);
  }
  const names = new Set(field.states.map(({ name }) => name));
  for (const { from, to, count } of asDrawn(
    field,
    steps.filter((step) => names.has(step.from) && names.has(step.to)),
  ))
    between(from, to).weight += count;
  return [...arrows.values()].map((arrow) => {
    const labels = new Set(arrow.transitions.flatMap((index) => captionOf(field.transitions[index]) || []));
    return { ...arrow, label: [...labels].join(', ') };
  });
}

function captionOf(transition: Transition | undefined): string {
  const { after, every, calendar, approvals, at, auto, back } = transition?.source ?? {};
  return [
    transition?.label,
    back === true && '(back)',
    transition?.source.history !== undefined && '(history)',
    transition?.source.done === true && 'when done',
    approvals !== undefined && '(approvals)',
    namesOf(after).length > 0 && `after ${namesOf(after).join(', ')}`,
    nameOf(every) && `every ${nameOf(every)}`,
    nameOf(calendar) && `(${nameOf(calendar)})`,
    nameOf(at) && `at ${nameOf(at)}`,
    auto === true && 'auto',
  ]
    .filter(Boolean)
    .join(' ');
}

export function isRare({ weight }: Arrow, busiest: number): boolean {
  return weight < busiest * RARE;
}

export function isCrowded(arrows: Arrow[]): boolean {
  return arrows.length > UNCROWDED;
}

/** The numbers of arrows that can be drawn, rising. Each adds all that were taken equally often. */
export function detailLevels(arrows: Arrow[]): number[] {
  const weights = arrows.map(({ weight }) => weight).sort((a, b) => b - a);
  return weights.flatMap((weight, index) => (weights[index + 1] === weight ? [] : index + 1));
}

/** How many arrows to draw at first: all of a plain map, and of a crowded one those that carry its traffic. */
export function usualDetail(arrows: Arrow[]): number {
  const levels = detailLevels(arrows);
  const busiest = Math.max(0, ...arrows.map(({ weight }) => weight));
  if (!isCrowded(arrows) || busiest === 0) return arrows.length;
  const busy = Math.min(UNCROWDED, arrows.filter(({ weight }) => weight >= busiest * FAINT).length);
  return levels.findLast((level) => level <= busy) ?? levels[0] ?? 0;
}

/** The busiest arrows. None that is left out was taken more often than one that is kept. */
export function busiestOf(arrows: Arrow[], count: number): Arrow[] {
  const least = arrows.map(({ weight }) => weight).sort((a, b) => b - a)[count - 1] ?? 0;
  return arrows.filter(({ weight }) => weight >= least);
}
