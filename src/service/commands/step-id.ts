// After a restore the system takes its steps again. Their effects keep their ids, so that receivers can drop them.
import type { DecisionContext } from '../../core/machine/draft';
import type { EntityEvent, RecordedChange } from '../../core/machine/event';
import { own, sortedJson } from '../../core/values/json';
import { sha256, uuidFrom } from '../../store/log/codec';

/**
 * Follows from what a step does and from the history before it, and not from when it was recorded. That history is the hash
 * of the last other event, whose random id no later command and no later entity of the same name has, and the steps since.
 * It is not the event's own id: two instances that race for a step must never write the same event, or both would win.
 */
export function stepIdOf(event: EntityEvent, { machine, entity }: DecisionContext): string | undefined {
  const { changes = [], internal = [], data = {}, effects } = event;
  const history = entity?.stepId ?? entity?.hash;
  // A hash of a personal value would let a guess at it be confirmed after its erasure.
  if (!history || machine.personal.some((name) => (own(data, name) ?? null) !== null)) return undefined;
  return uuidFrom(sha256(sortedJson([history, changes.map(gist), internal.map(gist), data, effects ?? []])));
}

function gist({ field, transition, from, to, dueAt, timerRank, reminder }: RecordedChange) {
  return { field, transition, from, to, dueAt, timerRank, reminder };
}
