import type { Guard, Machine, Parent, State, StateField, Transition } from '../../core/definition/machine';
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
  shape: 'start' | 'state' | 'final' | 'retired' | 'step' | 'parent';
  /** The parent that it lies in. */
  inside?: string;
  lines: string[];
  fill?: string;
}

export interface GraphEdge {
  from: string;
  to: string;
  lines: string[];
  color?: string;
  /** It leads from a parent to its initial state. */
  isStart?: true;
}

export type Point = Pick<Box, 'x' | 'y'>;

/** A graph with everything in its place. */
export interface Layout extends Pick<Box, 'width' | 'height'> {
  nodes: (GraphNode & Box)[];
  edges: (GraphEdge & RankedEdge)[];
  /** Around each parent. */
  frames: Box[];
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

/** A field's transitions with their ends as they were written, where those are parents. */
export function asWritten({ transitions }: StateField) {
  const seen = new Map<Parent, Set<object>>();
  return transitions.flatMap((transition) => {
    const { origin, source, resumes, target } = transition;
    // An internal transition of a parent is compiled for each state inside it.
    const isOfWhole =
      origin && source.internal && listOf(source.to).some((ref) => origin.spellings.includes(String(ref)));
    if (isOfWhole && seen.get(origin)?.has(source)) return [];
    if (isOfWhole) seen.set(origin, (seen.get(origin) ?? new Set()).add(source));
    const end = isOfWhole ? origin : (resumes ?? target);
    const from: readonly (State | Parent)[] = origin ? [origin] : transition.from;
    const to: readonly (State | Parent)[] = end ? [end] : transition.to;
    return { transition, from, to };
  });
}

/** The nodes that lie directly in a parent, or in none. */
export function nodesIn({ nodes }: Graph, parent?: GraphNode): GraphNode[] {
  return nodes.filter(({ inside }) => inside === parent?.id);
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
    return { id, title, ...draw(id, field) };
  });
}

function draw(prefix: string, field: StateField) {
  const start = `${prefix}start`;
  const any = keepsWildcards(field) ? `${prefix}any` : undefined;
  const all = [...field.states, ...field.parents];
  const indexes = new Map(all.map((state, index) => [state, index]));
  const idOf = (state: State | Parent) => `${prefix}s${indexes.get(state)}`;
  const nodes = all.map((state): GraphNode => {
    const { name, retired, source, parents } = state;
    const outer = parents.at(-1);
    return {
      id: idOf(state),
      shape: source.states ? 'parent' : retired ? 'retired' : source.final ? 'final' : 'state',
      inside: outer && idOf(outer),
      lines: [
        ...captionOf(outer ? name.slice(outer.name.length + 1) : name, source.label),
        ...rolesOf(source.roles ?? []),
      ],
      fill: colorOf(source.meta?.bg_color),
    };
  });
  const edges = [
    ...field.initial.map((state): GraphEdge => ({ from: start, to: idOf(state), lines: [] })),
    ...field.parents.flatMap((parent): GraphEdge | [] =>
      parent.initial ? { from: idOf(parent), to: idOf(parent.initial), lines: [], isStart: true } : [],
    ),
  ];

  asWritten(field).forEach(({ transition, from: origins, to: ends }, index) => {
    const lines = [
      ...captionOf(transition.name, transition.source.label),
      ...rulesOf(transition).map(shortened),
    ];
    const sources = [
      ...(transition.fromNull ? [start] : []),
      ...(any && isFromAnyState(transition) ? [any] : origins.map(idOf)),
    ];
    const targets = ends.map(idOf);
    const { meta } = transition.source;
    const color = colorOf(meta?.arrow_color ?? meta?.color);
    if (field.kind === 'machine') {
      edges.push(...sources.flatMap((from) => targets.map((to) => ({ from, to, lines, color }))));
      for (const state of transition.source.back ? transition.from.slice(0, origins.length) : []) {
        edges.push(
          ...targetsFrom(field, transition, state).map((end) => ({
            from: idOf(transition.origin ?? state),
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
    ...(source.done ? ['when done'] : []),
    ...(source.history ? [`${source.history} history`] : []),
    ...(source.reenter ? ['reenter'] : []),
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
