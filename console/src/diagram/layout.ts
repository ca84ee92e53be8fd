import { type EdgeLabel, Graph as Dagre, type GraphLabel, layout, type NodeLabel } from '@dagrejs/dagre';
import type { Size } from '../ui/size';
import {
  across,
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
import type { Arrow, Graph } from './graph';
import { ARROW_FONT, STATE_FONT, widthOf } from './lettering';

/** Where everything is: boxes by state, and curves by arrow. */
export interface Layout {
  axis: Axis;
  boxes: Map<string, Rect>;
  curves: Map<string, Curve>;
  bounds: Rect;
}

export const LABEL = { height: 20, padding: 7, widest: 150, roomForCount: 30 };
const MARGIN = 20;
const LOOP_ROOM = 24;

/** One end of an arrow, at the side of a box, and the point that it heads for from there. */
interface Port {
  box: Rect;
  heading: Point;
}

interface Route {
  arrow: Arrow;
  start: Port;
  end: Port;
  via: Point[];
  label: Point;
}

export function layOut(graph: Graph, axis: Axis): Layout {
  const { boxes, edges, size } = rank(graph, axis);
  const boxSize = sizeOfBoxes(graph);
  const curves = new Map<string, Curve>();
  const routes: Route[] = [];

  for (const arrow of graph.arrows) {
    const [from, to] = [boxes.get(arrow.from), boxes.get(arrow.to)];
    if (!from || !to) continue;
    const { points = [], x, y } = edges.get(arrow.id) ?? {};
    const inner = points.slice(1, -1);
    const [first, last] = [inner[0], inner.at(-1)];
    if (from === to || !first || !last) {
      curves.set(arrow.id, freehand(axis, arrow, from, to));
      continue;
    }
    // Every second point lies in a rank of boxes. Running straight for that rank's length keeps clear of them.
    const half = (Math.sign(first[axis] - centreOf(from)[axis]) * extent(boxSize, axis)) / 2;
    const via = inner.flatMap((point, i) =>
      i % 2 === 0
        ? point
        : [-half, half].map((shift) => pointOn(axis, point[axis] + shift, point[across(axis)])),
    );
    const label = { x: x ?? first.x, y: y ?? first.y };
    routes.push({ arrow, start: { box: from, heading: first }, end: { box: to, heading: last }, via, label });
  }

  const ports = routes.flatMap(({ start, end }) => [start, end]);
  for (const route of routes) {
    const [start, end] = [placeOf(route.start, ports, axis), placeOf(route.end, ports, axis)];
    // Between neighbours, one sweep looks better than a bend at the label, if the label has room half way.
    const halfWay = { x: (start.x + end.x) / 2, y: (start.y + end.y) / 2 };
    if (
      route.via.length === 1 &&
      !routes.some((other) => other !== route && labelsTouch({ ...route, label: halfWay }, other))
    )
      route.label = halfWay;
    const via = route.via.filter(
      (point, i, all) =>
        (i > 0 && i < all.length - 1) || (point.x === route.label.x && point.y === route.label.y),
    );
    curves.set(route.arrow.id, flowing(axis, start, route.label === halfWay ? [] : via, end, route.label));
  }
  return { axis, boxes, curves, bounds: { x: 0, y: 0, ...size } };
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
  return { axis: base.axis, boxes, curves, bounds };
}

/** The zoom at which a layout fills a frame. A small machine is not blown up. */
export function zoomToFit({ bounds }: Layout, frame: Size): number {
  return Math.min(frame.width / bounds.width, frame.height / bounds.height, 1.1);
}

function rank(graph: Graph, axis: Axis) {
  const dagre = new Dagre<GraphLabel, NodeLabel, EdgeLabel>();
  const spacing =
    axis === 'x' ? { rankdir: 'LR' as const, ranksep: 44 } : { rankdir: 'TB' as const, ranksep: 36 };
  dagre.setGraph({ ...spacing, nodesep: 26, edgesep: 12, marginx: MARGIN, marginy: MARGIN });

  // Dagre keeps nodes in plain objects, so they go by number and not by a name that a user chose.
  const keys = new Map(graph.boxes.map(({ state }, index) => [state.name, `n${index}`]));
  const keyOf = (name: string) => keys.get(name) ?? '';
  const size = sizeOfBoxes(graph);
  for (const name of startsFirst(graph)) dagre.setNode(keyOf(name), { ...size });

  // It breaks cycles in the order that it meets arrows. With the busiest first, the rare ones point back.
  const edges = new Map<string, EdgeLabel>();
  for (const arrow of graph.arrows.toSorted((a, b) => b.weight - a.weight)) {
    const room = arrow.from === arrow.to ? LOOP_ROOM : 0;
    const { width, height } = sizeOfLabel(arrow);
    const weight = 1 + Math.round(Math.log2(1 + arrow.weight));
    const edge: EdgeLabel = { width: width + room, height: height + room, labelpos: 'c', weight };
    edges.set(arrow.id, edge);
    dagre.setEdge(keyOf(arrow.from), keyOf(arrow.to), edge);
  }
  if (keys.size > 0) layout(dagre, { useDynamic: false });

  const boxes = new Map<string, Rect>();
  for (const [name, key] of keys) {
    const { x = 0, y = 0 } = dagre.node(key);
    boxes.set(name, { x: x - size.width / 2, y: y - size.height / 2, ...size });
  }
  const { width = 1, height = 1 } = dagre.graph();
  return { boxes, edges, size: { width, height } };
}

/** Initial states first; among them, the one that the most entities start from. */
function startsFirst({ boxes, arrows }: Graph): string[] {
  const surplus = (name: string) =>
    arrows.reduce(
      (sum, { from, to, weight }) => sum + weight * (Number(from === name) - Number(to === name)),
      0,
    );
  return boxes
    .map(({ state }) => ({ ...state, surplus: state.initial ? surplus(state.name) : 0 }))
    .sort((a, b) => Number(b.initial) - Number(a.initial) || b.surplus - a.surplus)
    .map(({ name }) => name);
}

/** Arrows that share a side of a box are spread along it, in the order that keeps them from crossing. */
function placeOf(port: Port, all: Port[], axis: Axis): Point {
  const { box } = port;
  const side = across(axis);
  const centre = centreOf(box);
  const facing = ({ heading }: Port) => Math.sign(heading[axis] - centre[axis]);
  const neighbours = all
    .filter((other) => other.box === box && facing(other) === facing(port))
    .sort((a, b) => a.heading[side] - b.heading[side]);
  const gap = Math.min(axis === 'x' ? 18 : 34, (extent(box, side) - 14) / neighbours.length);
  const shift = (neighbours.indexOf(port) - (neighbours.length - 1) / 2) * gap;
  return pointOn(axis, centre[axis] + (facing(port) * extent(box, axis)) / 2, centre[side] + shift);
}

function labelsTouch(a: Route, b: Route): boolean {
  const [one, other] = [sizeOfLabel(a.arrow), sizeOfLabel(b.arrow)];
  const near = (axis: Axis) =>
    Math.abs(a.label[axis] - b.label[axis]) < (extent(one, axis) + extent(other, axis)) / 2 + 4;
  return near('x') && near('y');
}

function freehand(axis: Axis, arrow: Arrow, from: Rect, to: Rect): Curve {
  return from === to ? loop(axis, from, extent(sizeOfLabel(arrow), across(axis))) : bowed(from, to);
}

/** All boxes are of one size, which reads as calmer and lets the arrows between ranks run alike. */
function sizeOfBoxes({ boxes }: Graph): Size {
  const hasFigures = boxes.some(({ count }) => count !== undefined);
  const widest = Math.max(0, ...boxes.map(({ state }) => widthOf(state.label, STATE_FONT)));
  return {
    width: Math.min(230, Math.max(hasFigures ? 152 : 116, widest + 44)),
    height: hasFigures ? 64 : 44,
  };
}

function sizeOfLabel({ label, count }: Arrow): Size {
  const text =
    Math.min(widthOf(label, ARROW_FONT), LABEL.widest) + (count === undefined ? 0 : LABEL.roomForCount);
  return { width: text + 2 * LABEL.padding, height: LABEL.height };
}
