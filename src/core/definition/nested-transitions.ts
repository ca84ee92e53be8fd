import { listOf } from '../values/json';
import type { Path, Report } from '../values/shape';
import type { TransitionDefinition } from './definition';
import {
  findAny,
  isParent,
  isWithin,
  leafOf,
  leavesOf,
  type Parent,
  type State,
  type StateField,
  type Transition,
} from './machine';

/** The states and parents that one end of a transition names. */
export function namedBy(
  field: StateField,
  end: TransitionDefinition['from'] | undefined,
): (State | Parent)[] {
  return [...new Set(listOf(end).flatMap((ref) => findAny(field, ref) ?? []))];
}

/** Why a parent cannot be entered by its name. */
export function lacksInitial(parent: Parent): string {
  let inner = parent;
  while (inner.initial && isParent(inner.initial)) inner = inner.initial;
  return `"${inner.name}" has no "initial" state to enter. Give it one, or name a state inside it`;
}

/** Reports the keys about parents that a transition has and cannot use. */
export function checkNesting(
  field: StateField,
  source: TransitionDefinition,
  path: Path,
  report: Report,
): void {
  const [origins, targets] = [namedBy(field, source.from), namedBy(field, source.to)];
  const isFromParents = listOf(source.from).length === origins.filter(isParent).length;
  if (source.done && !isFromParents) report([...path, 'done'], 'is for a transition from a parent');
  for (const parent of source.done ? origins.filter(isParent) : [])
    if (endsOf(parent).length === 0)
      report([...path, 'done'], `needs a final state directly inside "${parent.name}"`);
  if (source.reenter && (source.internal || !origins.some(isParent)))
    report([...path, 'reenter'], 'is for a transition from a parent that is not internal');
  if (source.otherwise !== undefined && !source.history)
    report([...path, 'otherwise'], 'is for a transition with "history"');
  if (!source.history) return;

  const [parent] = targets;
  if (!parent || !isParent(parent) || listOf(source.to).length > 1 || source.internal)
    return report([...path, 'history'], 'is for a transition to one parent, and not for an internal one');
  const otherwise = source.otherwise === undefined ? undefined : findAny(field, source.otherwise);
  if (source.otherwise !== undefined && !otherwise?.parents.includes(parent))
    report([...path, 'otherwise'], `must be the whole name of a state inside "${parent.name}"`);
  for (const inner of field.parents) {
    const isEntered = source.history === 'shallow' && inner.parents.at(-1) === parent;
    if ((isEntered || inner === otherwise) && !leafOf(inner))
      report([...path, 'history'], lacksInitial(inner));
  }
}

function endsOf(parent: Parent): State[] {
  return parent.leaves.filter(({ source, parents }) => source.final && parents.at(-1) === parent);
}

/** Where a transition leads, and for an internal one the state that it is `only` from. */
export type Landing = Pick<Transition, 'to' | 'target' | 'resumes'> & { only?: State };

/** Where a transition leads by one of its targets, as far as that is known without an entity. */
export function landingsOf(field: StateField, source: TransitionDefinition, node: State | Parent): Landing[] {
  if (!isParent(node)) return [{ to: [node] }];
  if (source.internal && namedBy(field, source.from).some((origin) => isWithin(origin, node)))
    return node.leaves.map((leaf) => ({ to: [leaf], only: leaf }));
  const otherwise = source.otherwise === undefined ? undefined : findAny(field, source.otherwise);
  const target = source.history ? (otherwise ?? node.initial ?? node) : node;
  const leaf = leafOf(target);
  return leaf
    ? [{ to: [leaf], target: isParent(target) ? target : undefined, resumes: source.history && node }]
    : [];
}

/** One transition for each parent that it is written from, and one for the states that it names. They share their `source`. */
export function fromEachOrigin(field: StateField, transition: Transition): Transition[] {
  const { source, from, fromNull } = transition;
  const origins = namedBy(field, source.from);
  if (!origins.some(isParent)) return [transition];
  const byOrigin = new Map<Parent | undefined, State[]>(fromNull ? [[undefined, []]] : []);
  for (const state of from) {
    const origin = origins.includes(state)
      ? undefined
      : state.parents.findLast((parent) => origins.includes(parent));
    if (!byOrigin.get(origin)?.push(state)) byOrigin.set(origin, [state]);
  }
  return [...byOrigin].map(([origin, states]) => ({
    ...transition,
    from: states,
    fromNull: fromNull && !origin,
    origin,
  }));
}

/** The states that a transition starts in by one of its origins. */
export function startsOf({ done }: TransitionDefinition, node: State | Parent): readonly State[] {
  return done && isParent(node) ? endsOf(node) : leavesOf(node);
}
