import { placeInRanks, type RankedEdge } from '../../../src/portable/ranked-layout';
import type { Size } from '../ui/size';
import {
  across,
  alongSweep,
  type Axis,
  bowed,
  centreOf,
  type Curve,
  extent,
  flowing,
  loop,
  type Point,
  pointOn,
  type Rect,
} from './curves';
import { type Arrow, arrowId, type Graph, isCrowded } from './graph';
import { clearestOf, isBare, type Labelled, runsUnder, sizeOfLabel } from './labels';
import { FOLD_ROOM } from './state-box';
import { STATE_FONT, widthOf } from './text-metrics';
import { orient } from './orientation';

/** Where everything is: boxes by state, and curves by arrow. */
export interface Layout {
  axis: Axis;
  boxes: Map<string, Rect>;
  curves: Map<string, Curve>;
  bounds: Rect;
  /** Only then are the states of a parent together, so that a frame can go round them. */
  isRanked: boolean;
}

const MARGIN = 20;
const LOOP_ROOM = 24;
const TWIN_GAP = 7;
/** How far along its arrow a label may sit, best first. */
const LABEL_STOPS = [0.5, 0.4, 0.6, 0.3, 0.7];
const SAMPLES = Array.from({ length: 16 }, (_, i) => i / 15);
/** Ranking takes time in proportion to states times arrows, and beyond this would freeze the page. */
const MOST_RANKED = 5000;

/** One end of an arrow, at the side of a box, and where it heads: the point in the next gap, then in the next rank. */
interface Port {
  box: Rect;
  heading: Point;
  beyond: Point;
}

interface Route {
  arrow: Arrow;
  start: Port;
  end: Port;
  via: Point[];
  label: Point;
}

export function layOut(graph: Graph, axis: Axis): Layout {
  if (graph.boxes.length * graph.arrows.length > MOST_RANKED) return grid(graph, axis);
  const { boxes, edges, size } = rank(graph, axis);
  const boxSize = sizeOfBoxes(graph);
  const curves = new Map<string, Curve>();
  const routes: Route[] = [];
  const isNested = graph.boxes.some(({ fold }) => fold === 'open');

  for (const { arrow, backward, edge, offset } of edges) {
    const [from, to] = [boxes.get(arrow.from), boxes.get(arrow.to)];
    if (!from || !to) continue;
    const { points } = edge;
    const inner = (backward ? points.toReversed() : points)
      .slice(1, -1)
      .map((point) => pointOn(axis, point[axis], point[across(axis)] + offset));
    const [first, last] = [inner[0], inner.at(-1)];
    if (from === to || !first || !last) {
      curves.set(arrow.id, freehand(axis, arrow, from, to));
      continue;
    }
    // Every second point lies in a rank of boxes. Running straight for that rank's length keeps clear of them.
    // The borders of parents take ranks of their own, and then no such order holds.
    const half = (Math.sign(first[axis] - centreOf(from)[axis]) * extent(boxSize, axis)) / 2;
    const via = inner.flatMap((point, i) =>
      i % 2 === 0 || isNested
        ? point
        : [-half, half].map((shift) => pointOn(axis, point[axis] + shift, point[across(axis)])),
    );
    const label = inner.find((point) => point[axis] === edge[axis]) ?? first;
    routes.push({
      arrow,
      start: { box: from, heading: first, beyond: inner[1] ?? centreOf(to) },
      end: { box: to, heading: last, beyond: inner.at(-2) ?? centreOf(from) },
      via,
      label,
    });
  }

  for (const [id, curve] of curvesOf(routes, axis)) curves.set(id, curve);
  return { axis, boxes, curves, bounds: { x: 0, y: 0, ...size }, isRanked: true };
}

/** The layout with some boxes moved by hand, and their arrows drawn after them. */
export function rearranged(base: Layout, { arrows }: Graph, moved: ReadonlyMap<string, Point>): Layout {
  if (moved.size === 0) return base;
  const boxes = new Map([...base.boxes].map(([name, box]) => [name, { ...box, ...moved.get(name) }]));
  const curves = new Map(base.curves);
  for (const arrow of arrows) {
    const [from, to] = [boxes.get(arrow.from), boxes.get(arrow.to)];
    if (from && to && (moved.has(arrow.from) || moved.has(arrow.to)))
      curves.set(arrow.id, freehand(base.axis, arrow, from, to));
  }
  const bounds = [...boxes.values()].reduce((all, box) => {
    const [x, y] = [Math.min(all.x, box.x - 3 * MARGIN), Math.min(all.y, box.y - 3 * MARGIN)];
    const right = Math.max(all.x + all.width, box.x + box.width + 3 * MARGIN);
    const bottom = Math.max(all.y + all.height, box.y + box.height + 3 * MARGIN);
    return { x, y, width: right - x, height: bottom - y };
  }, base.bounds);
  return { ...base, boxes, curves, bounds };
}

/** The zoom at which a layout fills a frame. A small machine is not blown up. */
export function zoomToFit({ bounds }: Layout, frame: Size): number {
  return Math.min(frame.width / bounds.width, frame.height / bounds.height, 1.1);
}

function rank(graph: Graph, axis: Axis) {
  const size = sizeOfBoxes(graph);
  const nodes = graph.boxes.map(({ state }) => ({
    id: state.name,
    inside: state.parents.at(-1)?.name,
    x: 0,
    y: 0,
    ...size,
  }));
  const ranked: RankedEdge[] = [];

  // Bare arrows there and back share a lane, side by side. That spares a dense map many crossings.
  const lanes = new Map<string, RankedEdge>();
  const edges = orient(graph).map(({ arrow, backward }) => {
    const { from, to } = arrow;
    const bare = isBare(arrow) && from !== to;
    const shared = bare ? lanes.get(arrowId(to, from)) : undefined;
    if (shared) return { arrow, backward, edge: shared, offset: TWIN_GAP };

    const room = from === to ? LOOP_ROOM : 0;
    const { width, height } = bare ? { width: TWIN_GAP, height: TWIN_GAP } : sizeOfLabel(arrow);
    const weight = 1 + Math.round(Math.log2(1 + arrow.weight));
    const ends = backward ? { from: to, to: from } : { from, to };
    const edge = { ...ends, x: 0, y: 0, width: width + room, height: height + room, weight, points: [] };
    if (bare) lanes.set(arrow.id, edge);
    ranked.push(edge);
    return { arrow, backward, edge, offset: 0 };
  });
  const whole = placeInRanks(nodes, ranked, {
    rankdir: axis === 'x' ? 'LR' : 'TB',
    // Many arrows need more room between ranks to fan out in.
    ranksep: isCrowded(graph.arrows) ? 60 : 46,
    nodesep: 26,
    edgesep: 12,
    marginx: MARGIN,
    marginy: MARGIN,
  });
  const boxes = new Map<string, Rect>(
    nodes.map(({ id, x, y }) => [id, { x: x - size.width / 2, y: y - size.height / 2, ...size }]),
  );
  return { boxes, edges, size: whole };
}

function curvesOf(routes: Route[], axis: Axis): [id: string, curve: Curve][] {
  const ports = routes.flatMap(({ start, end }) => [start, end]);
  const lines = routes.map((route) => {
    const [start, end] = [placeOf(route.start, ports, axis), placeOf(route.end, ports, axis)];
    const stops = [start, ...route.via.slice(1, -1), end];
    const trace = stops
      .slice(1)
      .flatMap((to, i) => SAMPLES.map((share) => alongSweep(axis, stops[i] ?? start, to, share)));
    return { ...route, start, end, trace };
  });

  const besides = (line: Labelled) => lines.filter((other) => other !== line);
  // Between neighbours, one sweep looks better than a bend at the label, if the label finds room along it.
  for (const line of lines.filter(({ via }) => via.length === 1)) {
    const places = LABEL_STOPS.map((share) => alongSweep(axis, line.start, line.end, share));
    line.label = clearestOf(places, line.arrow, besides(line)) ?? line.label;
  }
  // A longer arrow cuts its first and last corners, unless that would take it under another's label.
  return lines.map((line) => {
    const { arrow, start, end, via, label } = line;
    const keepsLane = via.length > 1 && runsUnder(line, besides(line));
    const needed = via.filter((point, i) => keepsLane || (i > 0 && i < via.length - 1) || point === label);
    return [arrow.id, flowing(axis, start, needed, end, label)];
  });
}

/** Rows and columns, in the order of the definition. */
function grid(graph: Graph, axis: Axis): Layout {
  const size = sizeOfBoxes(graph);
  const columns = Math.ceil(Math.sqrt(graph.boxes.length));
  const places = new Map(
    graph.boxes.map(({ state }, i) => [
      state.name,
      { x: (i % columns) * size.width * 1.8, y: Math.floor(i / columns) * size.height * 3 },
    ]),
  );
  const boxes = new Map([...places].map(([name, place]) => [name, { ...place, ...size }]));
  return rearranged(
    { axis, boxes, curves: new Map(), bounds: { x: 0, y: 0, ...size }, isRanked: false },
    graph,
    places,
  );
}

/** Arrows that share a side of a box are spread along it, in the order that keeps them from crossing. */
function placeOf(port: Port, all: Port[], axis: Axis): Point {
  const { box } = port;
  const side = across(axis);
  const centre = centreOf(box);
  const facing = ({ heading }: Port) => Math.sign(heading[axis] - centre[axis]);
  const neighbours = all
    .filter((other) => other.box === box && facing(other) === facing(port))
    .sort((a, b) => a.beyond[side] - b.beyond[side] || a.heading[side] - b.heading[side]);
  const gap = Math.min(axis === 'x' ? 18 : 34, (extent(box, side) - 14) / neighbours.length);
  const shift = (neighbours.indexOf(port) - (neighbours.length - 1) / 2) * gap;
  return pointOn(axis, centre[axis] + (facing(port) * extent(box, axis)) / 2, centre[side] + shift);
}

function freehand(axis: Axis, arrow: Arrow, from: Rect, to: Rect): Curve {
  return from === to ? loop(axis, from, extent(sizeOfLabel(arrow), across(axis))) : bowed(from, to);
}

/** All boxes are of one size, which reads as calmer and lets the arrows between ranks run alike. */
function sizeOfBoxes({ boxes }: Graph): Size {
  const hasFigures = boxes.some(({ count, figure }) => (count ?? figure) !== undefined);
  const widest = Math.max(
    0,
    ...boxes.map(({ state, fold }) => widthOf(state.ownLabel, STATE_FONT) + (fold ? FOLD_ROOM : 0)),
  );
  return {
    width: Math.min(270, Math.max(hasFigures ? 176 : 116, widest + 44)),
    height: hasFigures ? 64 : 44,
  };
}
