import { statesOf } from '../../core/definition/definition';
import type { Guard, Machine, State, StateField, Transition } from '../../core/definition/machine';
import { targetsFrom } from '../../core/definition/marking';
import { listOf } from '../../core/values/json';
import type { Box, RankedEdge } from '../../portable/ranked-layout';

/** What every format draws for one field. Ids are made up, so that users' text is only ever a label. */
export interface Graph {
  id: string;
  title: string;
  nodes: GraphNode[];
  edges: GraphEdge[];
}

export interface GraphNode {
  id: string;
  /** In a net a transition is a node, `step`, since it can have several arrows in and out. */
  shape: 'start' | 'state' | 'final' | 'retired' | 'step';
  lines: string[];
  fill?: string;
}

export interface GraphEdge {
  from: string;
  to: string;
  lines: string[];
  color?: string;
}

export type Point = Pick<Box, 'x' | 'y'>;

/** A graph with everything in its place. */
export interface Layout extends Pick<Box, 'width' | 'height'> {
  nodes: (GraphNode & Box)[];
  edges: (GraphEdge & RankedEdge)[];
}

const LONGEST_CONDITION = 48;
const MOST_ARROWS = 5000;

/** Whether `"*"` is to be shown as it was written, because an arrow from each state would be too many. */
export function keepsWildcards({ transitions }: StateField): boolean {
  return transitions.reduce((sum, { from }) => sum + from.length, 0) > MOST_ARROWS;
}

export function isFromAnyState({ source }: Transition): boolean {
  return listOf(source.from).includes('*');
}

export function graphsOf(machine: Machine): Graph[] {
  return [...machine.fields.values()].map((field, index): Graph => {
    const id = `f${index}`;
    const source = machine.definition.fields[field.name];
    const title = oneLine(source?.label ?? field.name);
    if (field.kind === 'value') {
      const lines = [oneLine(`any ${field.type.name}`)];
      return { id, title, nodes: [{ id: `${id}value`, shape: 'state', lines }], edges: [] };
    }
    const states = source && 'states' in source ? statesOf(source) : [];
    return { id, title, ...draw(id, field, new Map(states.map(([name, { label }]) => [name, label]))) };
  });
}

function draw(prefix: string, field: StateField, labels: Map<string, string | undefined>) {
  const start = `${prefix}start`;
  const any = keepsWildcards(field) ? `${prefix}any` : undefined;
  const indexes = new Map(field.states.map((state, index) => [state, index]));
  const idOf = (state: State) => `${prefix}s${indexes.get(state)}`;
  const nodes = field.states.map((state): GraphNode => {
    const shape = state.retired ? 'retired' : state.final ? 'final' : 'state';
    return {
      id: idOf(state),
      shape,
      lines: [...captionOf(state.name, labels.get(state.name)), ...rolesOf(state.roles)],
      fill: colorOf(state.source.meta?.bg_color),
    };
  });
  const edges = field.initial.map((state): GraphEdge => ({ from: start, to: idOf(state), lines: [] }));

  field.transitions.forEach((transition, index) => {
    const lines = [
      ...captionOf(transition.name, transition.source.label),
      ...rulesOf(transition).map(shortened),
    ];
    const sources = [
      ...(transition.fromNull ? [start] : []),
      ...(any && isFromAnyState(transition) ? [any] : transition.from.map(idOf)),
    ];
    const targets = transition.to.map(idOf);
    const { meta } = transition.source;
    const color = colorOf(meta?.arrow_color ?? meta?.color);
    if (field.kind === 'machine') {
      edges.push(...sources.flatMap((from) => targets.map((to) => ({ from, to, lines, color }))));
      for (const state of transition.source.back ? transition.from : []) {
        const ends = targetsFrom(field, transition, state);
        edges.push(
          ...ends.map((end) => ({
            from: idOf(state),
            to: idOf(end),
            lines: [...lines, 'back, if it came from there'],
          })),
        );
      }
      return;
    }
    const id = `${prefix}t${index}`;
    nodes.push({ id, shape: 'step', lines, fill: colorOf(meta?.bg_color) });
    edges.push(...sources.map((from) => ({ from, to: id, lines: [], color })));
    edges.push(...targets.map((to) => ({ from: id, to, lines: [], color })));
  });
  if (any && edges.some(({ from }) => from === any))
    nodes.unshift({ id: any, shape: 'step', lines: ['any state'] });
  if (edges.some(({ from }) => from === start)) nodes.unshift({ id: start, shape: 'start', lines: [] });
  return { nodes, edges };
}

/** A colour from metadata, under the keys that Symfony's diagrams read: a name or a hex code, and nothing else. */
function colorOf(given: unknown): string | undefined {
  if (typeof given !== 'string' || !/^([a-z]{3,30}\d{0,3}|#([\da-f]{3}|[\da-f]{6}))$/i.test(given))
    return undefined;
  return /^#...$/.test(given) ? given.replace(/\w/g, '$&$&') : given;
}

/** A label is for people, and the name is what a command sends: both are shown. */
function captionOf(name: string | null, label: string | undefined): string[] {
  return [...new Set([label, name])].flatMap((text) => (text ? oneLine(text) : []));
}

/** What a transition asks for, a phrase for each thing. */
export function rulesOf({ source, guards }: Transition): string[] {
  return [
    ...rolesOf(source.roles ?? []),
    ...(source.approvals ? [oneLine(`approvals: ${source.approvals.count}`)] : []),
    ...guards.map((guard) => `[${oneLine(conditionOf(guard))}]`),
    ...(source.comment === 'required' ? ['with a comment'] : []),
    ...(source.after === undefined ? [] : [`after ${listOf(source.after).join(', ')}`]),
    ...(source.every === undefined ? [] : [`every ${source.every}`]),
    ...(source.calendar === undefined ? [] : [oneLine(`in ${source.calendar} hours`)]),
    ...(source.at === undefined ? [] : [`at ${oneLine(source.at)}`]),
    ...(source.auto ? ['auto'] : []),
    ...(source.together ? ['together'] : []),
    ...(source.internal ? ['internal'] : []),
    ...(source.cooldown === undefined ? [] : [`cooldown ${source.cooldown}`]),
  ];
}

export function rolesOf(roles: readonly string[]): string[] {
  return roles.length > 0 ? [oneLine(`by ${roles.join(' or ')}`)] : [];
}

export function conditionOf(guard: Guard): string {
  if ('if' in guard) return guard.if.trim();
  if ('use' in guard) return guard.use;
  const { count = 'all', model = 'components', state } = guard.components;
  return `${count} ${model} in ${listOf(state).join(' or ')}${guard.components.orLater ? ' or later' : ''}`;
}

function shortened(rule: string): string {
  const characters = [...rule];
  if (characters.length <= LONGEST_CONDITION || !rule.startsWith('[')) return rule;
  return `${characters.slice(0, LONGEST_CONDITION - 2).join('')}…]`;
}

/** No format can show a control character, and XML cannot even hold one. */
export function oneLine(text: string): string {
  return text
    .toWellFormed()
    .replace(/\s*[\t\n\r\u2028\u2029]\s*/g, ' ')
    .replace(/[\p{Cc}\uFFFE\uFFFF]/gu, '\uFFFD');
}

export function indented(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
