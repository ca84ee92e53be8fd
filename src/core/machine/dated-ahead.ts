// A report from a clock that is ahead can be dated after a change of its row that was in truth made later.
import type { Field, Machine } from '../definition/machine';
import { iso } from '../values/time';
import { amendmentFor, obstacleToAmending } from './amend';
import { type EntityEvent, type Facts, SYSTEM } from './event';
import { through, transitionsOf } from './passage';
import type { Timeline } from './timeline';

export type Told = Facts & Pick<EntityEvent, 'actor' | 'comment'>;

/**
 * Tells a row's change at the time of its statement, though its entity's events have run ahead of that. Events never go
 * back in time, so it takes amendments. The caller adds each to the timeline before it asks for the next.
 */
export function* toldAt(
  at: number,
  facts: Facts,
  machine: Machine,
  timeline: Timeline,
): Generator<Told, void, void> {
  const moves = (facts.changes ?? []).flatMap((change) => {
    const field = machine.storedAs(change.field);
    return field && !obstacleToAmending(field, timeline) ? { field, change } : [];
  });
  if (!facts.observed || moves.length !== facts.changes?.length) return yield facts;
  for (const [index, { field, change }] of moves.entries()) {
    const earliest = yield* pulledBack(field, timeline, at);
    const version = timeline.version + 1;
    const fact = { version, occurredAt: iso(Math.max(at, earliest)), to: change.to, inside: change.inside };
    const amendment = amendmentFor(field, timeline, fact, version, { observed: true, isInOrder: true });
    if (amendment?.restated[0]) through(amendment.restated[0], transitionsOf(change));
    const effects = facts.effects?.flatMap((each) => (each.change === index ? { ...each, change: 0 } : []));
    yield {
      type: 'Amended',
      amendment,
      effects: effects?.length ? effects : undefined,
      observed: true,
      outcome: 'applied',
    };
  }
}

/** Moves what is dated ahead and after an instant to when it was recorded, in the same order. Returns where the field's facts then end. */
function* pulledBack(field: Field, timeline: Timeline, instant: number): Generator<Told, number> {
  let last = { at: -Infinity, version: 0 };
  for (const { at: stated, version } of timeline.factsOf(field.key)) {
    const recordedAt = timeline.datedAhead.get(version) ?? Infinity;
    // Of two facts at one instant, the one that was recorded first comes first.
    const earliest = last.at + Number(version < last.version);
    const isAhead = stated > recordedAt && stated > instant;
    const at = isAhead ? Math.max(earliest, Math.min(recordedAt, instant)) : stated;
    last = { at, version };
    if (at >= stated) continue;
    yield {
      type: 'Amended',
      amendment: amendmentFor(field, timeline, { version, occurredAt: iso(at) }, timeline.version + 1),
      actor: SYSTEM,
      comment: `It was dated ${iso(stated)}, but came before a change of its row at ${iso(instant)}.`,
    };
  }
  return last.at;
}
