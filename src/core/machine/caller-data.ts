import type { Parent, State } from '../definition/machine';
import { statesIn } from '../definition/marking';
import { LockedError, TransitionBlockedError } from '../values/errors';
import type { JsonObject } from '../values/json';
import type { Draft } from './draft';

/** Applies a caller's patch to an entity that exists, unless a frozen state or a guard in code forbids the change. */
export async function patchForCaller(draft: Draft, patch: JsonObject): Promise<void> {
  const { machine, evaluator } = draft.context;
  const freezing = machine.stateFields.flatMap((field) =>
    statesIn(field, draft.raw(field))
      .flatMap((state) => [state, ...state.parents])
      .flatMap((state) => (state.source.frozen ? { field, state } : [])),
  );
  draft.patch(patch);
  const isHeard = evaluator.reviewData !== undefined && evaluator.listensTo(machine.model);
  if (freezing.length === 0 && !isHeard) return;
  const changed = Object.keys(draft.changedData() ?? {});
  if (changed.length === 0) return;

  for (const { field, state } of freezing) {
    const attributes = changed.filter((name) => freezes(state, name));
    if (attributes.length === 0) continue;
    const message = `${attributes.join(', ')} cannot be changed while ${field.name} is "${state.name}".`;
    throw new LockedError(message, { reason: 'frozen', until: null, attributes });
  }
  const blockers = isHeard ? await evaluator.reviewData?.(draft.dataChange(changed)) : undefined;
  if (blockers && blockers.length > 0) throw new TransitionBlockedError(blockers);
}

function freezes({ source: { frozen } }: State | Parent, attribute: string): boolean {
  return Array.isArray(frozen) ? frozen.includes(attribute) : frozen === true;
}
