import { Document, isCollection, visit } from 'yaml';
import type { Definition } from '../../core/definition/definition';
import { compile } from '../../core/definition/read-definition';
import { decodeText } from '../../core/definition/text-file';
import type { Fault } from '../../core/values/errors';
import { parseXml, readXml } from './settings/read-xml';
import { readYaml } from './settings/read-yaml';
import { option, refuse, type Setting } from './settings/setting';
import { type Chart, Remarks } from './statecharts/chart';
import { isStateDiagram, readMermaid } from './statecharts/read-mermaid';
import { readScxml } from './statecharts/read-scxml';
import { readXState, xstateIn } from './statecharts/read-xstate';
import { chartToDefinition } from './statecharts/to-definition';
import { chooseWorkflow, overridesOf } from './symfony/find-workflows';
import { WorkflowReader } from './symfony/read-workflow';
import { toDefinition, type Translation } from './symfony/to-definition';

export interface ConvertOptions {
  /** Which workflow, if the file has several. For a statechart, the model's name. */
  name?: string;
  /** Leaves every guard out, and lists each as work to do. */
  ignoreGuards?: boolean;
  /** The model's name, if the file is one workflow's body and gives none. */
  unnamed?: string;
}

export interface Conversion extends Translation {
  yaml: string;
}

/** Formats that look like something to convert, and are not read. */
const NOT_READ: [signature: RegExp, message: string][] = [
  [
    /^\s*<\?php/,
    'PHP is not read. Save the config as YAML, as "bin/console debug:config framework workflows" prints it',
  ],
  [
    /^[^\n#:]*\b(createMachine|Machine|setup)\(\s*\{/m,
    'JavaScript is not read. Save the machine as JSON, as docs/guides/coming-from.md shows: JSON.stringify(machine.config) alone drops inline guards',
  ],
  [/^\s*@startuml/m, 'PlantUML is not read. Write it as a Mermaid state diagram, which is nearly the same'],
  [
    /^\s*((flowchart|graph)\s+(TB|TD|BT|LR|RL)|sequenceDiagram)\b/m,
    'of Mermaid, only a state diagram is read, which begins with "stateDiagram-v2"',
  ],
  [/^\s*(strict\s+)?digraph\b[^\n:]*\{/m, 'Graphviz is not read. Write it as a Mermaid state diagram'],
  [/<(\w+:)?definitions\b[^>]*BPMN/, 'BPMN is not read'],
];

/** Turns another library's config or a statechart into a definition that is ready to publish. */
export function convert(file: Uint8Array | string, options: ConvertOptions = {}): Conversion {
  const translation = translate(decodeText(file), options);
  const { definition } = compile({ value: translation.definition });
  return { ...translation, definition, yaml: print(definition, translation.todo) };
}

function translate(text: string, options: ConvertOptions): Translation {
  const { name, ignoreGuards = false, unnamed = 'workflow' } = options;
  const remarks = new Remarks(ignoreGuards);
  const fromChart = (chart: Chart) =>
    chartToDefinition({ ...chart, name: name ?? chart.name }, unnamed, remarks);
  if (isStateDiagram(text)) return fromChart(readMermaid(text, remarks));
  for (const [signature, message] of NOT_READ) if (signature.test(text)) refuse({}, message);
  if (/^\s*<(?!<)/.test(text)) {
    const document = parseXml(text);
    const scxml = document.children.find((element) => element.name === 'scxml');
    return scxml ? fromChart(readScxml(scxml, remarks)) : fromWorkflow(readXml(document), options);
  }
  const config = readYaml(text);
  const machine = xstateIn(config);
  return machine ? fromChart(readXState(machine, remarks)) : fromWorkflow(config, options);
}

function fromWorkflow(
  config: Setting,
  { name, ignoreGuards = false, unnamed = 'workflow' }: ConvertOptions,
): Translation {
  const declared = chooseWorkflow(config, name, unnamed);
  const reader = new WorkflowReader(option(config, 'parameters'));
  const translation = toDefinition(reader.read(declared), ignoreGuards);
  const overrides = overridesOf(config, declared).map(({ line, text }) => ({
    path: '',
    line,
    message: `what ${text} changes in this workflow, guards included, is left out`,
  }));
  return {
    definition: translation.definition,
    warnings: [...reader.warnings, ...translation.warnings],
    todo: [...translation.todo, ...overrides],
  };
}

/** The work left to do heads the file, where it outlives the terminal. */
function print(definition: Definition, todo: Fault[]): string {
  // Quotes keep `no` and `on` text for the YAML 1.1 tools that may read the file too.
  const document = new Document(definition, { compat: 'yaml-1.1' });
  visit(document, {
    Seq(_key, node) {
      node.flow = !node.items.some(isCollection);
    },
    Map(_key, node, ancestors) {
      node.flow =
        ancestors.length > 2 &&
        !node.items.some(({ value }) => isCollection(value)) &&
        String(node).length < 80;
    },
    Scalar(_key, node) {
      if (node.value === '<<') node.type = 'QUOTE_DOUBLE';
    },
  });
  const comments = todo.map(({ message }) => `# TODO: ${message.replace(/[\s\p{Cc}]+/gu, ' ')}\n`);
  return comments.join('') + document.toString({ lineWidth: 0 });
}
