// The package's own declarations import without file extensions, which Node's module resolution cannot follow.
declare module '@dagrejs/dagre' {
  export class Graph {
    constructor(options: { multigraph: boolean; compound: boolean });
    setGraph(settings: object): this;
    setNode(id: string, node: object): this;
    setParent(id: string, parent: string): this;
    setEdge(from: string, to: string, label: object, name: string): this;
  }

  export function layout(graph: Graph, options: { useDynamic: boolean }): void;
}
