import type { StateDefinition, TransitionDefinition } from '../../../core/definition/definition';
import { LIMITS } from '../../../core/values/limits';
import { refuse } from '../settings/setting';
import { modelNameFor, oneOrAll, type Translation } from '../symfony/to-definition';
import type { Chart, ChartState, ChartTransition, Remarks } from './chart';
import { checkEdge, type Edge, edgesFrom, entered, historyAt, keyOf, startOf } from './edges';

/** The definition that takes the same steps as a statechart. Throws if some part of the chart has no equal. */
export function chartToDefinition(chart: Chart, unnamed: string, remarks: Remarks): Translation {
  const { root } = chart;
  const all = root.family.filter((state) => state !== root && !state.isHistory);
  if (all.length === 0) refuse(root, 'the machine has no states');
  if (all.length > LIMITS.states) refuse(root, `the machine is past the limit of ${LIMITS.states} states`);
  const isEnd = (leaf: ChartState) => leaf.kind === 'final' && leaf.parent === root;
  const edges = root.leaves.flatMap((leaf) => (isEnd(leaf) ? [] : edgesFrom(leaf, chart, remarks)));
  const starts = root.initial.length > 0 ? root.initial : [root];
  for (const state of starts) entered(state, remarks);
  for (const edge of edges) checkEdge(edge, edges, remarks);
  remarks.assertNoRefusal();

  const name = chart.name ?? unnamed;
  const model = modelNameFor(name);
  if (model !== name) remarks.warn(undefined, `"${name}" cannot name a model; it is "${model}"`);
  const twin = all.find((state, index) => all.findIndex((other) => other.name === state.name) !== index);
  if (twin) refuse(twin, `two states come to the name "${twin.name}". Rename one`);
  const status = {
    initial: oneOrAll([
      ...new Set(starts.map((state) => (state.isHistory ? (startOf(state) ?? state) : state).name)),
    ]),
    states: statesIn(root, edges),
    transitions: transitionsOf(root, edges),
  };
  const { warnings, todo } = remarks;
  return { definition: { model, label: root.label, meta: root.meta, fields: { status } }, warnings, todo };
}

function statesIn({ children }: ChartState, edges: Edge[]): Record<string, StateDefinition> {
  const states = children
    .filter(({ isHistory }) => !isHistory)
    .map((state): [string, StateDefinition] => {
      const { key, name, label, meta } = state;
      if (isCompound(state))
        return [
          key,
          {
            label,
            meta,
            initial: startOf(state)?.name.slice(name.length + 1),
            states: statesIn(state, edges),
          },
        ];
      const isFinal = state.kind === 'final' && !edges.some(({ owner }) => owner === state);
      return [key, { final: isFinal || undefined, label, meta }];
    });
  return Object.fromEntries(states);
}

function isCompound({ children }: ChartState): boolean {
  return children.some(({ isHistory }) => !isHistory);
}

/** One of ours for each of the chart's, with inner ones first. */
function transitionsOf(root: ChartState, edges: Edge[]): TransitionDefinition[] {
  const declared = root.family.flatMap(({ transitions }) => transitions);
  const isDone = ({ trigger }: ChartTransition) => Number(trigger.kind === 'done');
  const groups = new Map(
    declared.sort((a, b) => isDone(a) - isDone(b)).map((each) => [each, new Array<Edge>()]),
  );
  for (const edge of edges) groups.get(edge.transition)?.push(edge);
  return [...groups.values()].flatMap((own) => {
    const [edge] = own;
    if (!edge) return [];
    const { trigger, meta } = edge.transition;
    const { origins, spared } = originsOf(edge, own, edges);
    const guards = [
      ...(spared.length > 0 ? [{ if: `!(from in ${JSON.stringify(spared.map(({ name }) => name))})` }] : []),
      ...(edge.guard ? [edge.guard] : []),
    ];
    return (edge.stays ? origins.map((origin) => [origin]) : [origins]).map((from): TransitionDefinition => ({
      name: nameOf(edge, edges),
      from: oneOrAll(from.map(({ name }) => name)),
      ...(edge.stays ? { to: from[0]?.name } : endOf(edge, from)),
      done: trigger.kind === 'done' || undefined,
      guards: guards.length > 0 ? guards : undefined,
      after: trigger.kind === 'after' ? durationOf(trigger.ms) : undefined,
      auto: trigger.kind === 'always' || trigger.kind === 'done' || undefined,
      internal: edge.stays || undefined,
      meta,
    }));
  });
}

/** The states that a transition is written from, and those inside them from which it must not be taken. */
function originsOf({ owner, transition }: Edge, own: Edge[], edges: Edge[]) {
  const { trigger, target } = transition;
  const starts = new Set(own.map(({ from }) => from));
  const key = keyOf(trigger, owner);
  const settled = new Set(
    edges.flatMap((other) =>
      !other.guard && key !== undefined && keyOf(other.transition.trigger, other.owner) === key
        ? other.from
        : [],
    ),
  );
  const isSpared = (leaf: ChartState) =>
    !starts.has(leaf) &&
    !settled.has(leaf) &&
    (trigger.kind !== 'done' || (leaf.kind === 'final' && leaf.parent === trigger.of));
  const origins = (trigger.kind === 'done' ? [trigger.of] : owner.parent ? [owner] : owner.children)
    .filter(({ leaves }) => leaves.some((leaf) => starts.has(leaf)))
    .flatMap((origin) => {
      // A list is plainer than a guard, where it takes the same steps.
      const isPlain =
        trigger.kind === 'event' &&
        !(target && origin.family.includes(target)) &&
        origin.children.every(
          (child) => !isCompound(child) && !(child.kind === 'final' && starts.has(child)),
        );
      return isPlain && origin.leaves.some(isSpared)
        ? origin.leaves.filter((leaf) => starts.has(leaf))
        : origin;
    });
  return { origins, spared: origins.flatMap(({ leaves }) => leaves.filter(isSpared)) };
}

function endOf({ owner, transition }: Edge, origins: ChartState[]): Partial<TransitionDefinition> {
  const { target = owner, reenters } = transition;
  const history = historyAt(target);
  const isInPlace = !target.parent || (target === owner && !reenters && isCompound(target));
  const to = history?.parent ?? (isInPlace || target.isHistory ? (startOf(target) ?? target) : target);
  // A transition of a state around its origin leaves that origin too.
  const reenter = origins.some(
    (origin) =>
      isCompound(origin) &&
      to.isWithin(origin) &&
      (history ?? to !== origin) &&
      (reenters || origin !== owner),
  );
  return {
    to: to.name,
    history: history && (history.kind === 'deep history' ? 'deep' : 'shallow'),
    otherwise:
      history?.initial[0] && history.initial[0] !== startOf(to) ? history.initial[0].name : undefined,
    reenter: reenter || undefined,
  };
}

/** Branches of one delay need a name in common if the stay can go on, or the others would still be taken later. */
function nameOf({ owner, transition }: Edge, edges: Edge[]): string | undefined {
  const { trigger } = transition;
  if (trigger.kind !== 'after' || trigger.name !== undefined)
    return 'name' in trigger ? trigger.name : undefined;
  const key = keyOf(trigger, owner);
  const branches = edges.filter((other) => keyOf(other.transition.trigger, other.owner) === key);
  const mayGoOn = isCompound(owner) || branches.some(({ stays }) => stays);
  return mayGoOn && branches.some((other) => other.transition !== transition)
    ? `${owner.name} after ${durationOf(trigger.ms)}`
    : undefined;
}

/** In the largest unit that divides it. */
function durationOf(ms: number): string {
  if (ms > 0 && ms % 86_400_000 === 0) return `P${ms / 86_400_000}D`;
  if (ms > 0 && ms % 3_600_000 === 0) return `PT${ms / 3_600_000}H`;
  return ms > 0 && ms % 60_000 === 0 ? `PT${ms / 60_000}M` : `PT${Math.max(Math.round(ms), 1) / 1000}S`;
}
