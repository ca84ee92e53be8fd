import type { Box } from '../../portable/ranked-layout';
import type { Layout, Point } from './graph';

const GAP = 120;
/** How far an arrow bows to one side, so that it is clear of the one that comes back and of the boxes in its row. */
const BOW = 48;

/** Puts the nodes in rows, in their order, and joins them directly. It takes no longer than writing them out. */
export function placeInGrid({ nodes, edges }: Layout): void {
  const columns = Math.ceil(Math.sqrt(nodes.length));
  const width = nodes.reduce((most, node) => Math.max(most, node.width), 0) + GAP;
  const height = nodes.reduce((most, node) => Math.max(most, node.height), 0) + GAP;
  nodes.forEach((node, index) => {
    node.x = ((index % columns) + 0.5) * width;
    node.y = (Math.floor(index / columns) + 0.5) * height;
  });

  const byId = new Map(nodes.map((node) => [node.id, node]));
  for (const edge of edges) {
    const [from, to] = [byId.get(edge.from), byId.get(edge.to)];
    if (!from || !to || from === to) continue;
    const [across, down] = [to.x - from.x, to.y - from.y];
    const bow = BOW / Math.hypot(across, down);
    edge.x = from.x + across / 2 - down * bow;
    edge.y = from.y + down / 2 + across * bow;
    edge.points = [borderOf(from, edge), { x: edge.x, y: edge.y }, borderOf(to, edge)];
  }
}

/** Where the line from a box's centre to a point leaves the box. */
function borderOf({ x, y, width, height }: Box, towards: Point): Point {
  const [across, down] = [towards.x - x, towards.y - y];
  const part = Math.min(width / 2 / Math.abs(across), height / 2 / Math.abs(down), 1);
  return { x: x + across * part, y: y + down * part };
}
