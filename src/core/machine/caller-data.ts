import type { Parent, State } from '../definition/machine';
import { statesIn } from '../definition/marking';
import type { ValueType } from '../values/casts';
import { LockedError, TransitionBlockedError } from '../values/errors';
import { type Json, type JsonObject, own } from '../values/json';
import { dataChanges } from './data';
import type { Draft } from './draft';

/** Applies a caller's patch to an entity that exists, unless a frozen state or a guard in code forbids the change. */
export async function patchForCaller(draft: Draft, patch: JsonObject): Promise<void> {
  const { machine, evaluator, data: previous } = draft.context;
  const freezing = machine.stateFields.flatMap((field) =>
    statesIn(field, draft.raw(field))
      .flatMap((state) => [state, ...state.parents])
      .flatMap((state) => (state.source.frozen ? { field, state } : [])),
  );
  const isRespelt = ([name, value]: [string, Json]) =>
    freezing.some(({ state }) => freezes(state, name)) &&
    isSameDecimal(machine.attributes.get(name)?.type, own(previous, name), value);
  // A caller who sends back what it read may write 19.90 as 19.9. That is no change, so the stored digits stay.
  draft.patch(
    freezing.length > 0
      ? Object.fromEntries(Object.entries(patch).filter((member) => !isRespelt(member)))
      : patch,
  );
  const isHeard = evaluator.reviewData !== undefined && evaluator.listensTo(machine.model);
  if (freezing.length === 0 && !isHeard) return;
  const changed = Object.keys(dataChanges(previous, draft.data) ?? {});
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

function isSameDecimal(type: ValueType | undefined, ...values: [Json | undefined, Json]): boolean {
  if (type?.name !== 'decimal') return false;
  const [was, is] = values.map((value = null) => (type.holds(value) ? String(type.load(value)) : undefined));
  return was !== undefined && was === is;
}
