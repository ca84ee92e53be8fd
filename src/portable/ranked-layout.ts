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

/** A node that others are `inside` stands for their parent. It is kept together with them, and nothing else comes between. */
export interface RankedNode extends Box {
  id: string;
  inside?: string;
}

/** The room between a parent's frame and what it holds. */
const FRAME_PADDING = 10;

/** The frame of each parent: around its own node, and the nodes and frames inside it. The outermost come first. */
export function framesOf(nodes: readonly RankedNode[]): Map<string, Box> {
  const inside = new Map<string | undefined, RankedNode[]>();
  for (const node of nodes) if (!inside.get(node.inside)?.push(node)) inside.set(node.inside, [node]);
  const frames: [string, Box][] = [];
  const outlineOf = (node: RankedNode): Box => {
    const parts = inside.get(node.id)?.map(outlineOf);
    if (!parts) return node;
    const span = (axis: 'x' | 'y', size: 'width' | 'height') => {
      const ends = [node, ...parts].flatMap((box) => [box[axis] - box[size] / 2, box[axis] + box[size] / 2]);
      const [first, last] = [Math.min(...ends), Math.max(...ends)];
      return [(first + last) / 2, last - first + 2 * FRAME_PADDING] as const;
    };
    const [[x, width], [y, height]] = [span('x', 'width'), span('y', 'height')];
    frames.unshift([node.id, { x, y, width, height }]);
    return { x, y, width, height };
  };
  inside.get(undefined)?.forEach(outlineOf);
  return new Map(frames);
}

type Spacing = Partial<Record<`${'node' | 'edge' | 'rank'}sep` | `margin${'x' | 'y'}`, number>>;

/** Writes a place into each node and label, and a route into each edge. Returns the size of the whole. */
export function placeInRanks(
  nodes: readonly RankedNode[],
  edges: readonly RankedEdge[],
  settings: Spacing & { rankdir?: 'LR' | 'TB' },
): Pick<Box, 'width' | 'height'> {
  const whole = { ...settings, width: 1, height: 1 };
  const parents = new Set(nodes.flatMap(({ inside }) => inside ?? []));
  const graph = new Graph({ multigraph: true, compound: parents.size > 0 }).setGraph(whole);
  // Dagre keeps nodes in plain objects, so they go by number and not by a name that a user chose.
  const keys = new Map(nodes.map(({ id }, index) => [id, `n${index}`]));
  const keyOf = (id: string) => keys.get(id) ?? '';
  for (const node of nodes) graph.setNode(keyOf(node.id), node);
  const clusterOf = (id: string) => `around ${keyOf(id)}`;
  for (const id of parents) graph.setNode(clusterOf(id), {}).setParent(keyOf(id), clusterOf(id));
  for (const { id, inside } of nodes)
    if (inside !== undefined) graph.setParent(parents.has(id) ? clusterOf(id) : keyOf(id), clusterOf(inside));
  for (const [index, edge] of edges.entries())
    graph.setEdge(keyOf(edge.from), keyOf(edge.to), Object.assign(edge, { labelpos: 'c' }), `e${index}`);
  if (nodes.length > 0) layout(graph, { useDynamic: false });
  return { width: whole.width, height: whole.height };
}
