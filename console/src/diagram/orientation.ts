import { type Arrow, type Graph, isRare } from './graph';

/** Up to this many states, a machine is short enough without folding. */
const SMALL = 10;

export interface Oriented {
  arrow: Arrow;
  /** Whether it is drawn against the flow. */
  backward: boolean;
}

/**
 * Decides which arrows point back, so that the rest have no cycle. Busy arrows choose first and so run with the flow.
 * In a large machine a minor arrow also points back if that makes the picture shorter: one ticket's detour must not
 * push the main road apart.
 */
export function orient({ boxes, arrows }: Graph): Oriented[] {
  const map = new Paths(arrows);
  const starts = boxes
    .toSorted((a, b) => Number(b.state.initial) - Number(a.state.initial))
    .map(({ state }) => state.name);
  const order = [...new Set(starts.flatMap((start) => [...map.from(start)]))];
  const busiest = Math.max(0, ...arrows.map(({ weight }) => weight));
  // With no traffic to go by, an arrow that lies on a cycle is the kind that could as well be the way back.
  const isMinor = (arrow: Arrow) =>
    busiest > 0 ? isRare(arrow, busiest) : map.from(arrow.to).has(arrow.from);

  const flow = new Paths([]);
  const entered = new Set<string>();
  const inTurn = arrows.toSorted(
    (a, b) => b.weight - a.weight || order.indexOf(a.from) - order.indexOf(b.from),
  );
  return inTurn.map((arrow) => {
    const { from, to } = arrow;
    if (from === to) return { arrow, backward: false };
    const mayFold = boxes.length > SMALL && entered.has(to) && isMinor(arrow) && !flow.from(from).has(to);
    const backward =
      flow.from(to).has(from) || (mayFold && flow.longestWith(to, from) < flow.longestWith(from, to));
    flow.add(backward ? { from: to, to: from } : arrow);
    if (!backward) entered.add(to);
    return { arrow, backward };
  });
}

type Link = Pick<Arrow, 'from' | 'to'>;

class Paths {
  private readonly next = new Map<string, string[]>();
  private readonly previous = new Map<string, string[]>();

  constructor(links: Link[]) {
    for (const link of links) this.add(link);
  }

  add({ from, to }: Link): void {
    this.next.set(from, [...(this.next.get(from) ?? []), to]);
    this.previous.set(to, [...(this.previous.get(to) ?? []), from]);
  }

  /** A state and all that it leads to, nearest first. */
  from(start: string): Set<string> {
    const reached = new Set([start]);
    for (const state of reached) for (const other of this.next.get(state) ?? []) reached.add(other);
    return reached;
  }

  /** The longest path that a new link would be part of. There must be no cycle. */
  longestWith(from: string, to: string): number {
    return depth(this.previous, from) + 1 + depth(this.next, to);
  }
}

function depth(links: Map<string, string[]>, state: string, known = new Map<string, number>()): number {
  const found =
    known.get(state) ??
    Math.max(0, ...(links.get(state) ?? []).map((other) => 1 + depth(links, other, known)));
  known.set(state, found);
  return found;
}
