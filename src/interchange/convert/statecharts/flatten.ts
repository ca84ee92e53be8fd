import type {
  GuardDefinition,
  StateDefinition,
  TransitionDefinition,
} from '../../../core/definition/definition';
import { LIMITS } from '../../../core/values/limits';
import { refuse } from '../settings/setting';
import { modelNameFor, oneOrAll, type Translation } from '../symfony/to-definition';
import type { Chart, ChartState, ChartTransition, Remarks, Trigger } from './chart';

/** One of a chart's transitions, as it applies to one state that an entity can be in. */
interface Edge {
  from: ChartState;
  /** A leaf, or a history state. */
  to: ChartState;
  /** The state that declares it, which may be one that `from` lies in. */
  owner: ChartState;
  transition: ChartTransition;
  guard: GuardDefinition | undefined;
}

/** The definition that takes the same steps as a statechart. Throws if some part of the chart has no equal. */
export function flatten(chart: Chart, unnamed: string, remarks: Remarks): Translation {
  const { root } = chart;
  const leaves = root.leaves.filter((leaf) => leaf !== root);
  if (leaves.length === 0) refuse(root, 'the machine has no states');
  if (leaves.length > LIMITS.states) refuse(root, `the machine is past the limit of ${LIMITS.states} states`);
  const isEnd = (leaf: ChartState) => leaf.kind === 'final' && leaf.parent === root;
  const edges = leaves.flatMap((leaf) => (isEnd(leaf) ? [] : edgesFrom(leaf, chart, remarks)));
  const initial = (root.initial.length > 0 ? root.initial : [root]).map((state) => entered(state, remarks));
  for (const state of initial)
    if (state.isHistory)
      remarks.refuse(
        state.line,
        `the start in the history state "${state.name}"`,
        'there is no state to go back to',
      );
  for (const edge of edges) checkEdge(edge, edges, initial, remarks);
  remarks.assertNoRefusal();

  const name = chart.name ?? unnamed;
  const model = modelNameFor(name);
  if (model !== name) remarks.warn(undefined, `"${name}" cannot name a model; it is "${model}"`);
  const twin = leaves.find((leaf, index) => leaves.findIndex((other) => other.name === leaf.name) !== index);
  if (twin) refuse(twin, `two states come to the name "${twin.name}". Rename one`);
  const states = leaves.map((leaf): [string, StateDefinition] => [
    leaf.name,
    { final: isEnd(leaf) || undefined, label: leaf.label, meta: leaf.meta },
  ]);
  const status = {
    initial: oneOrAll([...new Set(initial.map((state) => state.name))]),
    states: Object.fromEntries(states),
    transitions: merged(edges, root),
  };
  const { warnings, todo } = remarks;
  return { definition: { model, label: root.label, meta: root.meta, fields: { status } }, warnings, todo };
}

/** The leaf that entering a state leads to. */
function entered(state: ChartState, remarks: Remarks): ChartState {
  const [initial] = state.initial;
  if (state.children.length === 0) return state;
  if (initial) return entered(initial, remarks);
  remarks.refuse(
    state.line,
    state.parent ? `the state "${state.name}"` : 'the machine',
    'it has children, and none is its initial one',
  );
  return state;
}

/** For each trigger, a state's own transitions come first, and then those around it, up to the first with no guard. */
function edgesFrom(leaf: ChartState, { isDrawing }: Chart, remarks: Remarks): Edge[] {
  const edges: Edge[] = [];
  const settled = new Set<string>();
  const swallowed: string[] = [];
  for (const owner of leaf.lineage) {
    const overridden = new Set(settled);
    const prefixes = [...swallowed];
    for (const transition of owner.transitions) {
      const { trigger, target, line } = transition;
      const key = keyOf(trigger, owner);
      const guard = transition.guard && 'within' in transition.guard ? undefined : transition.guard;
      if (transition.guard && 'within' in transition.guard && !leaf.isWithin(transition.guard.within))
        continue;
      if (trigger.kind === 'done' && (leaf.kind !== 'final' || leaf.parent !== trigger.of)) continue;
      if (trigger.kind === 'event' && prefixes.some((prefix) => trigger.name?.startsWith(prefix))) continue;
      if (key !== undefined && (isDrawing ? overridden : settled).has(key)) continue;
      if (key !== undefined && !guard) settled.add(key);

      if (trigger.kind === 'prefix') {
        if (target || guard)
          remarks.refuse(
            line,
            `the wildcard event "${trigger.prefix}*"`,
            'a transition has one name. List the events',
          );
        else swallowed.push(trigger.prefix);
      } else if (target) {
        edges.push({ from: leaf, to: entered(target, remarks), owner, transition, guard });
      } else if (guard || (transition.hasActions && trigger.kind === 'event')) {
        edges.push({ from: leaf, to: leaf, owner, transition, guard });
      }
    }
  }
  return edges;
}

/** Transitions with one key compete for the same occasion. */
function keyOf(trigger: Trigger, owner: ChartState): string | undefined {
  if (trigger.kind === 'event') return trigger.name === undefined ? undefined : `event ${trigger.name}`;
  if (trigger.kind === 'after') return `after ${trigger.ms} in ${owner.name}`;
  return trigger.kind === 'prefix' ? undefined : trigger.kind;
}

/** Refuses what one of our transitions would do differently. */
function checkEdge(edge: Edge, edges: Edge[], initial: ChartState[], remarks: Remarks): void {
  const { from, to, owner, transition, guard } = edge;
  const { trigger, line } = transition;
  const key = keyOf(trigger, owner);
  const what = `${{ event: 'the event', prefix: 'the event', after: 'the delay', always: 'the eventless transition', done: 'onDone' }[trigger.kind]} of "${owner.name}"`;
  const isFallback = (other: Edge) =>
    other.from === from && !other.guard && keyOf(other.transition.trigger, other.owner) === key;
  if (guard && (trigger.kind === 'after' || trigger.kind === 'done') && !edges.some(isFallback))
    remarks.refuse(
      line,
      what,
      'its guard is asked once there, and here until it passes. Add a transition with no guard after it',
    );
  if (from === to && (trigger.kind === 'always' || trigger.kind === 'done'))
    remarks.refuse(line, what, `it stays in "${from.name}", and would be taken without end`);

  if (trigger.kind === 'after') {
    const staysWithin = (other: Edge) =>
      other.from.isWithin(owner) &&
      other.to.isWithin(owner) &&
      other.owner.isWithin(owner) &&
      !(other.owner === owner && other.transition.reenters);
    const inner = edges.find(
      (other) =>
        !isInternal(other.transition) &&
        (staysWithin(other) ||
          (other.from === other.to && other.from.isWithin(owner) && !other.transition.target)),
    );
    if (inner)
      remarks.refuse(
        line,
        what,
        `it runs on through the step on line ${inner.transition.line}, and here each step starts the time again`,
      );
  }
  if (to.isHistory && !isWayBack(from, to, edges, initial))
    remarks.refuse(
      to.line,
      `the history state "${to.name}"`,
      `"back" returns to the very last state, and from "${from.name}" that need not be the one remembered`,
    );
}

/** Whether the state before `from` is always the one that the history state remembers. */
function isWayBack(from: ChartState, history: ChartState, edges: Edge[], initial: ChartState[]): boolean {
  const { parent } = history;
  if (!parent || from.isWithin(parent) || initial.includes(from)) return false;
  const isRemembered = (state: ChartState) =>
    history.kind === 'deep history' ? state.isWithin(parent) : state.parent === parent;
  const mayEnter = ({ to }: Edge) =>
    to === from || (to.isHistory && to.parent !== undefined && from.isWithin(to.parent));
  return edges.every((edge) => !mayEnter(edge) || edge.from === from || isRemembered(edge.from));
}

/** One of ours for each of the chart's, with inner ones first, since the first that passes is taken. */
function merged(edges: Edge[], root: ChartState): TransitionDefinition[] {
  const declared = root.family.flatMap(({ transitions }) => transitions);
  const isDone = ({ trigger }: ChartTransition) => Number(trigger.kind === 'done');
  const groups = new Map(
    declared.sort((a, b) => isDone(a) - isDone(b)).map((each) => [each, new Map<ChartState, Edge[]>()]),
  );
  for (const edge of edges) {
    const group = groups.get(edge.transition);
    if (!group?.get(edge.to)?.push(edge)) group?.set(edge.to, [edge]);
  }
  return [...groups].flatMap(([transition, group]) => {
    const { trigger, meta } = transition;
    return [...group].map(([to, same]): TransitionDefinition => ({
      name: 'name' in trigger ? trigger.name : undefined,
      from: oneOrAll(same.map(({ from }) => from.name)),
      ...(to.isHistory ? { back: true } : { to: to.name }),
      guards: same[0]?.guard && [same[0].guard],
      after: trigger.kind === 'after' ? durationOf(trigger.ms) : undefined,
      auto: trigger.kind === 'always' || trigger.kind === 'done' || undefined,
      internal: isInternal(transition) || undefined,
      meta,
    }));
  });
}

/** An event with no target leaves its state's timers running. */
function isInternal({ trigger, target }: ChartTransition): boolean {
  return trigger.kind === 'event' && !target;
}

/** In the largest unit that divides it. */
function durationOf(ms: number): string {
  if (ms > 0 && ms % 86_400_000 === 0) return `P${ms / 86_400_000}D`;
  if (ms > 0 && ms % 3_600_000 === 0) return `PT${ms / 3_600_000}H`;
  return ms > 0 && ms % 60_000 === 0 ? `PT${ms / 60_000}M` : `PT${Math.max(Math.round(ms), 1) / 1000}S`;
}
