import type { Graph, GraphNode } from './graph';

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
    ...nodes.map(({ id, shape, lines }) => `${id} [label=${quoted(lines)}${ATTRIBUTES[shape]}];`),
    ...edges.map(
      ({ from, to, lines }) => `${from} -> ${to}${lines.length > 0 ? ` [label=${quoted(lines)}]` : ''};`,
    ),
  ];
}

/** Graphviz expands `\N` and its kin in a label, and HTML entities too. */
function quoted(lines: string[]): string {
  const escaped = lines.map((line) => line.replace(/["\\]/g, '\\$&').replace(/&(?=#?\w+;)/g, '&amp;'));
  return `"${escaped.join('\\n')}"`;
}

function indented(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
