import { type Graph, type GraphNode, indented } from './graph';

const ATTRIBUTES: Record<GraphNode['shape'], string> = {
  start: ', shape=point, width=0.15',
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
    'graph [fontname=Helvetica];',
    'node [fontname=Helvetica, shape=box, style=rounded];',
    'edge [fontname=Helvetica, fontsize=11];',
  ];
  return [`digraph ${quoted([model])} {`, ...indented([...defaults, ...body]), '}'].join('\n');
}

function statementsOf({ nodes, edges }: Graph): string[] {
  return [
    ...nodes.map(
      (node) => `${node.id} [label=${quoted(node.lines)}${ATTRIBUTES[node.shape]}${fillOf(node)}];`,
    ),
    ...edges.map(({ from, to, lines, color }) => {
      const attributes = [
        ...(lines.length > 0 ? [`label=${quoted(lines)}`] : []),
        ...(color ? [`color="${color}"`] : []),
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
