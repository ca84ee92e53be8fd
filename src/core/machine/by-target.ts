import {
  isTimed,
  leafOf,
  type Parent,
  type State,
  type StateField,
  type Transition,
} from '../definition/machine';
import { rawOf, statesIn } from '../definition/marking';
import { nestingOf } from '../definition/nesting';
import type { Draft } from './draft';
import { fieldsTakenTogether } from './together';

/**
 * The transitions that a command with `to` chooses among. An internal one changes no state, so it is not what the caller
 * asks for. A timer's has rules made for the system, so it must not be a way round those of a transition made for people.
 */
export function waysTo(draft: Draft, field: StateField, targets: readonly State[]): Transition[] {
  return waysWhere(
    draft,
    field,
    ({ to }) => targets.length > 0 && targets.every((state) => to.includes(state)),
  );
}

/** The same for a parent: those that enter it by its name or at its start, or if there is none, anywhere else. */
export function waysInto(draft: Draft, field: StateField, parent: Parent): Transition[] {
  const enters = (each: Transition) =>
    nestingOf(field, draft.raw(field), rawOf(field, each.to), each)?.entered?.includes(parent.name) === true;
  const start = leafOf(parent);
  const atStart = waysWhere(
    draft,
    field,
    (each) => enters(each) && (each.resumes === parent || each.to[0] === start),
  );
  return atStart.length > 0 ? atStart : waysWhere(draft, field, enters);
}

function waysWhere(draft: Draft, field: StateField, leadsThere: (each: Transition) => boolean): Transition[] {
  const ways = draft.enabled(field).filter((each) => leadsThere(each) && !isInternalFrom(draft, field, each));
  return (ways.every(isTimed) ? ways : ways.filter((each) => !isTimed(each))).filter(
    ({ name }) => !fieldsTakenTogether(draft.context.machine, name),
  );
}

export function isInternalFrom(draft: Draft, field: StateField, { source, from, to }: Transition): boolean {
  if (!source.internal) return false;
  const held = statesIn(field, draft.raw(field));
  const keepsAll = field.kind === 'machine' || from.every((state) => to.includes(state));
  return keepsAll && to.every((state) => held.includes(state));
}
