import { Graph, layout } from '@dagrejs/dagre';

/** A rectangle, by its centre. */
export type Box = Record<'x' | 'y' | 'width' | 'height', number>;

/** An edge's box is that of its label. A heavier edge is kept shorter and straighter. */
export interface RankedEdge extends Box {
  from: string;
  to: string;
  points: { x: number; y: number }[];
  weight?: number;
}

type Spacing = Partial<Record<`${'node' | 'edge' | 'rank'}sep` | `margin${'x' | 'y'}`, number>>;

/** Writes a place into each node and label, and a route into each edge. Returns the size of the whole. */
export function placeInRanks(
  nodes: readonly (Box & { id: string })[],
  edges: readonly RankedEdge[],
  settings: Spacing & { rankdir?: 'LR' | 'TB' },
): Pick<Box, 'width' | 'height'> {
  const whole = { ...settings, width: 1, height: 1 };
  const graph = new Graph({ multigraph: true }).setGraph(whole);
  // Dagre keeps nodes in plain objects, so they go by number and not by a name that a user chose.
  const keys = new Map(nodes.map(({ id }, index) => [id, `n${index}`]));
  const keyOf = (id: string) => keys.get(id) ?? '';
  for (const node of nodes) graph.setNode(keyOf(node.id), node);
  for (const [index, edge] of edges.entries())
    graph.setEdge(keyOf(edge.from), keyOf(edge.to), Object.assign(edge, { labelpos: 'c' }), `e${index}`);
  if (nodes.length > 0) layout(graph, { useDynamic: false });
  return { width: whole.width, height: whole.height };
}
