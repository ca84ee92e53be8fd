import { type Box, framesOf, placeInRanks } from '../../portable/ranked-layout';
import type { Graph, GraphEdge, Layout, Point } from './graph';
import { placeInGrid } from './grid';
import { columnsOf } from './text-width';

/** With no font at hand to measure, the text is set in a fixed-width one, whose advance is known. */
export const FONT = { size: 12, advance: 7.3, lineHeight: 16 };

const START_SIZE = 12;
const LOOP_REACH = 26;

/** Dagre's time grows with the nodes times the arrows that close a cycle or skip a rank, and it recurses by node. */
const MOST_TANGLE = 5000;
const MOST_RANKED_NODES = 500;

export function layOut({ nodes, edges }: Graph): Layout {
  const placed: Layout = { width: 0, height: 0, nodes: [], edges: [], frames: [] };
  for (const node of nodes) {
    const box = node.shape === 'start' ? boxOf([], START_SIZE, START_SIZE) : boxOf(node.lines, 32, 18);
    placed.nodes.push({ ...node, ...box });
  }
  for (const edge of withOneLoopEach(edges)) {
    const padding = edge.from === edge.to ? 2 * LOOP_REACH : 8;
    const box =
      edge.lines.length > 0 || edge.from === edge.to ? boxOf(edge.lines, padding, 2) : boxOf([], 0, 0);
    placed.edges.push({ ...edge, ...box, points: [] });
  }
  const tangle = nodes.length * (placed.edges.length - nodes.length);
  if (tangle > MOST_TANGLE || nodes.length > MOST_RANKED_NODES) placeInGrid(placed);
  else {
    placeInRanks(placed.nodes, placed.edges, { nodesep: 36, edgesep: 18, ranksep: 44 });
    placed.frames = [...framesOf(placed.nodes).values()];
  }

  for (const edge of placed.edges) {
    const node = edge.from === edge.to ? placed.nodes.find(({ id }) => id === edge.from) : undefined;
    if (node) Object.assign(edge, loopBeside(node, edge.lines));
  }
  const boxes = [...placed.frames, ...placed.nodes, ...placed.edges.filter(({ lines }) => lines.length > 0)];
  const corners = [
    ...boxes.map(({ x, y, width, height }) => ({ x: x + width / 2, y: y + height / 2 })),
    ...placed.edges.flatMap(({ points }) => points),
  ];
  placed.width = corners.reduce((most, { x }) => Math.max(most, x), 0);
  placed.height = corners.reduce((most, { y }) => Math.max(most, y), 0);
  return placed;
}

export function textWidth(lines: string[]): number {
  return lines.reduce((most, line) => Math.max(most, columnsOf(line)), 0) * FONT.advance;
}

function boxOf(lines: string[], across: number, down: number): Box {
  return { x: 0, y: 0, width: textWidth(lines) + across, height: lines.length * FONT.lineHeight + down };
}

/** A state's self-transitions share one loop, where several would be drawn over each other. */
function withOneLoopEach(edges: GraphEdge[]): GraphEdge[] {
  const loops = new Map<string, GraphEdge>();
  for (const edge of edges.filter(({ from, to }) => from === to)) {
    loops.set(edge.from, { ...edge, lines: [...(loops.get(edge.from)?.lines ?? []), ...edge.lines] });
  }
  return [...edges.filter(({ from, to }) => from !== to), ...loops.values()];
}

/** Dagre keeps room for a loop to the right of its node, but its own route through that room is a zigzag. */
function loopBeside({ x, y, width }: Box, lines: string[]): Box & { points: Point[] } {
  const side = x + width / 2;
  const far = side + LOOP_REACH;
  const label = boxOf(lines, 8, 2);
  const points = [
    { x: side - 2, y: y - 7 },
    { x: far, y: y - 18 },
    { x: far, y: y + 18 },
    { x: side - 1, y: y + 7 },
  ];
  return { ...label, x: far + 2 + label.width / 2, y, points };
}
