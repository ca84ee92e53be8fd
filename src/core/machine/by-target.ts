import { isTimed, type State, type StateField, type Transition } from '../definition/machine';
import { statesIn } from '../definition/marking';
import type { Draft } from './draft';
import { fieldsTakenTogether } from './together';

/**
 * The transitions that a command with `to` chooses among. An internal one changes no state, so it is not what the caller
 * asks for. A timer's has rules made for the system, so it must not be a way round those of a transition made for people.
 */
export function waysTo(draft: Draft, field: StateField, targets: readonly State[]): Transition[] {
  const ways = draft
    .enabled(field)
    .filter(
      (each) =>
        targets.length > 0 &&
        targets.every((state) => each.to.includes(state)) &&
        !isInternalFrom(draft, field, each),
    );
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
