// The package's own declarations import without file extensions, which Node's module resolution cannot follow.
declare module '@dagrejs/dagre' {
  interface Size {
    width: number;
    height: number;
  }

  export class Graph {
    constructor(options: { multigraph: boolean });
    setGraph(spacing: { nodesep: number; edgesep: number; ranksep: number }): this;
    setNode(id: string, node: Size): this;
    setEdge(from: string, to: string, label: Size, name: string): this;
  }

  /** Writes `x` and `y` into each node and label, and `points` into each label. */
  export function layout(graph: Graph): void;
}
