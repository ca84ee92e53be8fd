import { framesOf } from '../../../src/portable/ranked-layout';
import { centreOf } from './curves';
import type { Graph } from './graph';
import type { Layout } from './layout';

/** The frame around each open parent. It follows the boxes inside it, wherever they are dragged. */
export function Frames({ graph, layout }: { graph: Graph; layout: Layout }) {
  const nodes = (layout.isRanked ? graph.boxes : []).flatMap(({ state }) => {
    const rect = layout.boxes.get(state.name);
    return rect ? { ...rect, ...centreOf(rect), id: state.name, inside: state.parents.at(-1)?.name } : [];
  });
  return [...framesOf(nodes)].map(([name, { x, y, ...size }]) => (
    <rect
      key={name}
      className="parent-frame"
      x={x - size.width / 2}
      y={y - size.height / 2}
      {...size}
      rx={16}
    />
  ));
}
