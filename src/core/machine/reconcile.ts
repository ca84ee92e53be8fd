import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import { type Field, findAny, findState, leavesOf, requireState } from '../definition/machine';
import { rawOf } from '../definition/marking';
import { StatebookError } from '../values/errors';
import type { Json, JsonObject } from '../values/json';
import type { Move } from './command';
import { acceptFieldValue } from './data';
import type { Draft, Drift } from './draft';
import type { Facts, Side } from './event';
import { targetsOf } from './moves';
import { recordHeld } from './observed-step';

/** Lets one side win. The event keeps both values, since the row is the only other place that has the column's. */
export function decideReconciliation(draft: Draft, take: Side, drift: readonly Drift[]): Facts | undefined {
  if (drift.length === 0) return undefined;
  if (take === 'column')
    for (const { field, state } of drift) recordHeld(draft, field, storedFormOf(field, state));
  const fields = drift.map(({ field, column, history }) => ({ field: field.name, column, history }));
  return { ...(draft.facts() ?? { type: 'Reconciled' }), forced: true, reconciled: { take, fields } };
}

/** Leads an entity that exists to the states that its row holds. Where its imported past ends in one, timers start there. */
export function decideAdoption(
  draft: Draft,
  moves: [Field, Move][],
  data: JsonObject | undefined,
): Facts | undefined {
  const startsTimers: string[] = [];
  draft.patch(data);
  for (const [field, { to = null }] of moves) {
    const held = to === null ? null : storedFormOf(field, to);
    if (!isSameState(field, draft.raw(field), held)) recordHeld(draft, field, held);
    else if (draft.context.entity?.fields[field.key]?.imported) startsTimers.push(field.key);
  }
  const facts = draft.facts();
  if (startsTimers.length === 0) return facts && { ...facts, adopted: true };
  return { type: 'Reconciled', ...facts, adopted: true, startsTimers };
}

/** Refuses what the field cannot hold, which a parent is too. */
export function storedFormOf(field: Field, state: Json): Raw {
  if (field.kind === 'value') return acceptFieldValue(field, state);
  const parent = findState(field, state) ? undefined : findAny(field, state);
  if (parent) {
    const states = leavesOf(parent).map(({ name }) => name);
    const message = `${field.name} holds one of the states inside "${parent.name}", and not that itself: ${states.join(', ')}.`;
    throw new StatebookError('unknown_state', message, { field: field.name, states });
  }
  const targets = targetsOf(field, state);
  // Only a field that starts with no state can have none.
  const isLost = targets.length === 0 && field.initial.length > 0;
  return rawOf(field, isLost ? [requireState(field, state)] : targets);
}
