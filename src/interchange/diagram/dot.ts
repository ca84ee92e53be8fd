import { type Graph, type GraphNode, indented, nodesIn } from './graph';

const ATTRIBUTES: Record<GraphNode['shape'], string> = {
  start: ', shape=point, width=0.15',
  parent: ', shape=point, width=0.15',
  state: '',
  final: ', peripheries=2',
  retired: ', style="rounded,dashed"',
  step: ', style=filled, fillcolor=gray92, fontsize=11',
};

export function toDot(model: string, graphs: Graph[]): string {
  const body = graphs.flatMap((graph) =>
    graphs.length === 1
      ? statementsOf(graph)
      : [
          `subgraph cluster_${graph.id} {`,
          ...indented([`label=${quoted([graph.title])};`, ...statementsOf(graph)]),
          '}',
        ],
  );
  const defaults = [
    `graph [fontname=Helvetica${graphs.some(({ nodes }) => nodes.some(({ inside }) => inside)) ? ', compound=true' : ''}];`,
    'node [fontname=Helvetica, shape=box, style=rounded];',
    'edge [fontname=Helvetica, fontsize=11];',
  ];
  return [`digraph ${quoted([model])} {`, ...indented([...defaults, ...body]), '}'].join('\n');
}

/** A parent is a cluster. Its arrows belong to the dot that its initial state starts from, and end at its border. */
function nodeOf(graph: Graph, node: GraphNode): string[] {
  const { id, shape, lines } = node;
  if (shape !== 'parent') return [`${id} [label=${quoted(lines)}${ATTRIBUTES[shape]}${fillOf(node)}];`];
  const body = [
    `graph [label=${quoted(lines)}, style=rounded${fillOf(node)}];`,
    `${id} [label=""${ATTRIBUTES.parent}];`,
    ...nodesIn(graph, node).flatMap((each) => nodeOf(graph, each)),
  ];
  return [`subgraph cluster_${id} {`, ...indented(body), '}'];
}

function statementsOf(graph: Graph): string[] {
  const { nodes, edges } = graph;
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const holds = (parent: string, id: string | undefined): boolean =>
    id !== undefined && (id === parent || holds(parent, byId.get(id)?.inside));
  const border = (side: string, end: string, other: string) =>
    byId.get(end)?.shape === 'parent' && !holds(end, other) ? [`${side}=cluster_${end}`] : [];
  return [
    ...nodesIn(graph).flatMap((node) => nodeOf(graph, node)),
    ...edges.map(({ from, to, lines, color }) => {
      const attributes = [
        ...(lines.length > 0 ? [`label=${quoted(lines)}`] : []),
        ...(color ? [`color="${color}"`] : []),
        ...border('ltail', from, to),
        ...border('lhead', to, from),
      ];
      return `${from} -> ${to}${attributes.length > 0 ? ` [${attributes.join(', ')}]` : ''};`;
    }),
  ];
}

/** Of two attributes with one name, the later counts. */
function fillOf({ shape, fill }: GraphNode): string {
  if (fill === undefined) return '';
  const style =
    shape === 'step' ? 'filled' : shape === 'retired' ? 'rounded,dashed,filled' : 'rounded,filled';
  return `, style="${style}", fillcolor="${fill}"`;
}

/** Graphviz expands `\N` and its kin in a label, and HTML entities too. */
function quoted(lines: string[]): string {
  const escaped = lines.map((line) => line.replace(/["\\]/g, '\\$&').replace(/&(?=#?\w+;)/g, '&amp;'));
  return `"${escaped.join('\\n')}"`;
}
