import { type Graph, type GraphNode, indented, nodesIn } from './graph';

/** A flowchart, since Mermaid's state diagram has no quoting for labels and no nets. */
export function toMermaid(graphs: Graph[]): string {
  const body = graphs.flatMap((graph) =>
    graphs.length === 1
      ? statementsOf(graph)
      : [`subgraph ${graph.id}[${quoted([graph.title])}]`, ...indented(statementsOf(graph)), 'end'],
  );
  return ['flowchart TD', ...indented(body)].join('\n');
}

function statementsOf(graph: Graph): string[] {
  const { nodes, edges } = graph;
  return [
    ...nodesIn(graph).flatMap((node) => nodeOf(graph, node)),
    ...nodes.flatMap(({ id, fill }) => (fill === undefined ? [] : `style ${id} fill:${fill}`)),
    ...edges.map(
      ({ from, to, lines, isStart }) =>
        `${from}${isStart ? 'start' : ''} -->${lines.length > 0 ? `|${quoted(lines)}|` : ''} ${to}`,
    ),
  ];
}

function nodeOf(graph: Graph, node: GraphNode): string[] {
  const { id, shape, lines } = node;
  const label = quoted(lines);
  switch (shape) {
    case 'parent': {
      const hasStart = graph.edges.some(({ from, isStart }) => isStart && from === id);
      const start: GraphNode[] = hasStart ? [{ id: `${id}start`, shape: 'start', lines: [] }] : [];
      const inner = [...start, ...nodesIn(graph, node)].flatMap((each) => nodeOf(graph, each));
      return [`subgraph ${id}[${label}]`, ...indented(inner), 'end'];
    }
    case 'start':
      return [`${id}((${label}))`, `style ${id} fill:#333,stroke:#333`];
    case 'step':
      return [`${id}[${label}]`];
    case 'state':
      return [`${id}([${label}])`];
    case 'final':
      return [`${id}([${label}])`, `style ${id} stroke-width:4px`];
    case 'retired':
      return [`${id}([${label}])`, `style ${id} stroke-dasharray:4 4`];
  }
}

/** Even in quotes Mermaid reads HTML, Markdown, maths, icons and directives. Its entity codes are plain text. */
function quoted(lines: string[]): string {
  const special = /["#$%&*:<>\\`|~]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|(?<=\])\(|^[-+]|(?<=^\d+)[.)]/gu;
  const escaped = lines.map((line) => line.replace(special, (character) => `#${character.charCodeAt(0)};`));
  return `"${escaped.join('<br>') || ' '}"`;
}
