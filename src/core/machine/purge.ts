import { findState, Machine, type State, type StateField } from '../definition/machine';
import { invalidRequest, LockedError, refusal, StatebookError } from '../values/errors';
import { own } from '../values/json';
import { endOf, parseRetention, type Retention } from '../values/retention';
import type { Facts } from './event';
import { type EntityState, staysOf } from './evolve';

/** A final state that has `retain`. */
export interface Retained {
  field: StateField;
  state: State;
  retention: Retention;
}

export function retainedIn({ stateFields }: Machine): Retained[] {
  return stateFields.flatMap((field) =>
    field.states.flatMap((state) => {
      const retention = parseRetention(state.source.retain ?? '');
      return retention ? { field, state, retention } : [];
    }),
  );
}

/** Whether it is in a state that has `retain`, and that of every such state is over. Each field that has any must have finished. */
export function hasExpired(machine: Machine, { fields }: EntityState, now: number): boolean {
  const verdicts = machine.stateFields.flatMap((field) => {
    const stays = staysOf(own(fields, field.key)).map(({ value, since }) => ({
      since,
      state: findState(field, value),
    }));
    const isRetained = field.states.some(({ source }) => source.retain !== undefined);
    if (isRetained && !stays.every(({ state }) => state?.final)) return false;
    return stays.flatMap(({ since, state }) => {
      const retention = parseRetention(state?.source.retain ?? '');
      return retention ? endOf(retention, since) <= now : [];
    });
  });
  return verdicts.length > 0 && !verdicts.includes(false);
}

export function onLegalHold(subject = 'It is'): LockedError {
  return new LockedError(`${subject} under a legal hold. Release that first.`, {
    reason: 'hold',
    until: null,
  });
}

export function assertPurgeExplained(comment: unknown): void {
  if (typeof comment !== 'string' || !comment.trim())
    throw invalidRequest('comment', 'is needed to say why this is purged');
}

/** No lock or pause stands in its way, and only a legal hold does. */
export function decidePurge(
  machine: Machine,
  entity: EntityState,
  { comment, ifExpired }: { comment?: string; ifExpired?: true },
  now: number,
): Facts | undefined {
  assertPurgeExplained(comment);
  if (entity.legalHold) throw onLegalHold();
  return ifExpired && !hasExpired(machine, entity, now) ? undefined : { type: 'Purged' };
}

/** Nothing may follow the event that begins a purge. Once the events are removed, the id is free. */
export function beingPurged(model: string, id: string): StatebookError {
  return refusal(
    'overloaded',
    `The ${model} "${id}" is being purged, and its id is not free yet. Try again shortly.`,
  );
}
