import type { GuardDefinition } from '../../../core/definition/definition';
import type { Chart, ChartState, ChartTransition, Remarks, Trigger } from './chart';

/** One of a chart's transitions, as it applies to one state that an entity can be in. */
export interface Edge {
  from: ChartState;
  /** A leaf. By way of a history state, the one that it leads to at first. */
  to: ChartState;
  /** The state that declares it, which may be one that `from` lies in. */
  owner: ChartState;
  transition: ChartTransition;
  guard: GuardDefinition | undefined;
  /** No state is left or entered. */
  stays: boolean;
}

/** Where entering a state leads first, while no history state has anything to remember. */
export function startOf(state: ChartState): ChartState | undefined {
  const [initial] = state.initial;
  if (initial?.isHistory)
    return initial.initial[0] ?? initial.parent?.children.find(({ isHistory }) => !isHistory);
  return initial ?? (state.isHistory && state.parent ? startOf(state.parent) : undefined);
}

/** The history state that entering a state comes to, if any. The machine itself is never left, so its own remembers nothing. */
export function historyAt(state: ChartState): ChartState | undefined {
  if (state.isHistory) return state.parent?.parent && state;
  return state.initial[0] && historyAt(state.initial[0]);
}

/** The leaf that entering a state leads to. */
export function entered(state: ChartState, remarks: Remarks): ChartState {
  if (!state.isHistory && state.children.every(({ isHistory }) => isHistory)) return state;
  const start = startOf(state);
  if (start && !start.isHistory) return entered(start, remarks);
  const holder = (state.isHistory && state.parent) || state;
  remarks.refuse(
    holder.line,
    holder.parent ? `the state "${holder.name}"` : 'the machine',
    'it has children, and none is its initial one',
  );
  return state;
}

/** For each trigger, a state's own transitions come first, and then those around it, up to the first with no guard. */
export function edgesFrom(leaf: ChartState, { isDrawing }: Chart, remarks: Remarks): Edge[] {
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
      if (trigger.kind === 'after' && prefixes.includes(''))
        remarks.refuse(
          line,
          `the delay of "${owner.name}"`,
          `it is lost if it ends in "${leaf.name}", where a wildcard event takes it. List the events`,
        );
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
        const stays = target === leaf && owner === leaf && !transition.reenters;
        edges.push({ from: leaf, to: entered(target, remarks), owner, transition, guard, stays });
      } else if (guard || (transition.hasActions && (trigger.kind === 'event' || trigger.kind === 'after'))) {
        edges.push({ from: leaf, to: leaf, owner, transition, guard, stays: true });
      }
    }
  }
  return edges;
}

/** Transitions with one key compete for the same occasion. */
export function keyOf(trigger: Trigger, owner: ChartState): string | undefined {
  if (trigger.kind === 'event') return trigger.name === undefined ? undefined : `event ${trigger.name}`;
  if (trigger.kind === 'after') return `after ${trigger.ms} in ${owner.name}`;
  return trigger.kind === 'prefix' ? undefined : trigger.kind;
}

/** Refuses what one of our transitions would do differently. */
export function checkEdge(edge: Edge, edges: Edge[], remarks: Remarks): void {
  const { from, to, owner, transition, guard } = edge;
  const { trigger, target, line } = transition;
  const key = keyOf(trigger, owner);
  const what = `${{ event: 'the event', prefix: 'the event', after: 'the delay', always: 'the eventless transition', done: 'onDone' }[trigger.kind]} of "${owner.name}"`;
  const hasFallback = (leaf: ChartState) =>
    edges.some(
      (other) => other.from === leaf && !other.guard && keyOf(other.transition.trigger, other.owner) === key,
    );
  if (guard && (trigger.kind === 'after' || trigger.kind === 'done') && !hasFallback(from))
    remarks.refuse(line, what, ASKED_ONCE);
  if (from === to && (trigger.kind === 'always' || trigger.kind === 'done'))
    remarks.refuse(line, what, `it stays in "${from.name}", and would be taken without end`);

  const within = transition.guard && 'within' in transition.guard ? transition.guard.within : undefined;
  if (trigger.kind === 'after' && within && !owner.leaves.every(hasFallback))
    remarks.refuse(line, what, ASKED_ONCE);
  const inner =
    trigger.kind === 'after' &&
    !owner.parent &&
    edges.find((other) => !other.stays && other.to.kind !== 'final');
  if (inner)
    remarks.refuse(
      line,
      what,
      `it runs on through the step on line ${inner.transition.line}. Put the states inside one parent, and give that the delay`,
    );

  const history = target && historyAt(target);
  const isRoundabout =
    history &&
    history !== target &&
    from.isWithin(target) &&
    (owner !== target || transition.reenters || history.parent !== target);
  const second = history?.parent?.children.find(
    (child) => history.kind === 'shallow history' && !child.isHistory && historyAt(child),
  );
  if (history && isRoundabout)
    remarks.refuse(
      line,
      what,
      `it comes to the history state "${history.name}" as the initial one of a state that it is in. Name the target`,
    );
  if (history && second)
    remarks.refuse(
      history.line,
      `the history state "${history.name}"`,
      `it leads to "${second.name}", which starts in another. Make it deep`,
    );
}

const ASKED_ONCE =
  'its guard is asked once there, and here until it passes. Add a transition with no guard after it';
