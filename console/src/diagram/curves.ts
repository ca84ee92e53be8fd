export interface Point {
  x: number;
  y: number;
}

export interface Rect extends Point {
  width: number;
  height: number;
}

/** A line that ends where its arrowhead begins, the point of that head, and where its label sits. */
export interface Curve {
  path: string;
  base: Point;
  tip: Point;
  label: Point;
}

/** The way that a diagram flows. */
export type Axis = 'x' | 'y';

const HEAD_LENGTH = 9;
/** How far a curve holds its course from either end, as a share of its length. */
const REACH = 0.4;

export const across = (axis: Axis): Axis => (axis === 'x' ? 'y' : 'x');
export const extent = ({ width, height }: Pick<Rect, 'width' | 'height'>, axis: Axis) =>
  axis === 'x' ? width : height;
export const centreOf = ({ x, y, width, height }: Rect): Point => ({ x: x + width / 2, y: y + height / 2 });

export function pointOn(axis: Axis, along: number, aside: number): Point {
  return axis === 'x' ? { x: along, y: aside } : { x: aside, y: along };
}

const svg = (...points: Point[]) => points.map(({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`).join(' ');

function toward(from: Point, to: Point, distance: number): Point {
  const share = distance / (Math.hypot(to.x - from.x, to.y - from.y) || 1);
  return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
}

/** Passes through each point, leaves and arrives along the axis, and never overshoots sideways. */
export function flowing(axis: Axis, start: Point, via: Point[], tip: Point, label: Point): Curve {
  const side = across(axis);
  const base = pointOn(axis, tip[axis] - Math.sign(tip[axis] - start[axis]) * HEAD_LENGTH, tip[side]);
  const points = [start, ...via, base];
  const slope = (a: Point, b: Point) => (b[side] - a[side]) / (b[axis] - a[axis] || 1);
  const tangents = points.map((point, i) => {
    const [before, after] = [points[i - 1], points[i + 1]];
    if (!before || !after) return 0;
    const [into, onward] = [slope(before, point), slope(point, after)];
    return into * onward > 0 ? (3 * into * onward) / (into + onward) : 0;
  });
  const segments = points.slice(1).map((to, i) => {
    const from = points[i] ?? start;
    const reach = (to[axis] - from[axis]) * REACH;
    const leave = pointOn(axis, from[axis] + reach, from[side] + reach * (tangents[i] ?? 0));
    const arrive = pointOn(axis, to[axis] - reach, to[side] - reach * (tangents[i + 1] ?? 0));
    return `C${svg(leave, arrive, to)}`;
  });
  return { path: `M${svg(start)}${segments.join('')}`, base, tip, label };
}

/** A point of the curve that `flowing` draws with nothing to pass through. */
export function alongSweep(axis: Axis, start: Point, tip: Point, t: number): Point {
  const side = across(axis);
  const eased = (hold: number) => 3 * (1 - t) ** 2 * t * hold + 3 * (1 - t) * t ** 2 * (1 - hold) + t ** 3;
  const length = tip[axis] - start[axis];
  return pointOn(
    axis,
    start[axis] + (length - Math.sign(length) * HEAD_LENGTH) * eased(REACH),
    start[side] + (tip[side] - start[side]) * eased(0),
  );
}

/** From a box back to itself, on the side where the layout leaves room. */
export function loop(axis: Axis, box: Rect, labelExtent: number): Curve {
  const side = across(axis);
  const middle = centreOf(box)[axis];
  const edge = box[side] + extent(box, side);
  const at = (along: number, out: number) => pointOn(axis, middle + along, edge + out);
  const base = at(12, HEAD_LENGTH);
  return {
    path: `M${svg(at(-12, 0))}C${svg(at(-16, 34), at(12, 34), base)}`,
    base,
    tip: at(12, 0),
    label: at(0, 30 + labelExtent / 2),
  };
}

/** Between boxes that were placed by hand. It bows to one side, so that the way back takes the other. */
export function bowed(from: Rect, to: Rect): Curve {
  const [a, b] = [centreOf(from), centreOf(to)];
  const bend = { x: (a.x + b.x) / 2 + (b.y - a.y) * 0.2, y: (a.y + b.y) / 2 - (b.x - a.x) * 0.2 };
  const start = borderToward(from, bend);
  const tip = borderToward(to, bend);
  const base = toward(tip, bend, HEAD_LENGTH);
  const label = { x: (start.x + 2 * bend.x + base.x) / 4, y: (start.y + 2 * bend.y + base.y) / 4 };
  return { path: `M${svg(start)}Q${svg(bend, base)}`, base, tip, label };
}

function borderToward(box: Rect, target: Point): Point {
  const centre = centreOf(box);
  const [dx, dy] = [target.x - centre.x, target.y - centre.y];
  const share = 0.5 / (Math.max(Math.abs(dx) / box.width, Math.abs(dy) / box.height) || 1);
  return { x: centre.x + dx * share, y: centre.y + dy * share };
}

/** The corners of an arrowhead, for a polygon. */
export function headOf({ base, tip }: Curve, halfWidth: number): string {
  const normal = { x: base.x + (tip.y - base.y), y: base.y - (tip.x - base.x) };
  return svg(tip, toward(base, normal, halfWidth), toward(base, normal, -halfWidth));
}
