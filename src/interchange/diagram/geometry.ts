import type { Box, RankedEdge } from '../../portable/ranked-layout';
import type { GraphEdge, GraphNode } from './graph';

export type Point = Pick<Box, 'x' | 'y'>;

export interface Layout {
  width: number;
  height: number;
  nodes: (GraphNode & Box)[];
  edges: (GraphEdge & RankedEdge)[];
}
