import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import { type Field, isHeldIn, leafOf, parentNamed, requireAny, requireState } from '../definition/machine';
import { invalidRequest, refusal } from '../values/errors';
import type { Json } from '../values/json';
import { LIMITS } from '../values/limits';
import { INSTANT_FORM, iso, parseInstant } from '../values/time';
import { amendmentFor, obstacleToAmending } from './amend';
import type { ObserveBody } from './command';
import { type DecisionContext, Draft } from './draft';
import type { Facts, Outcome } from './event';
import type { EntityState } from './evolve';
import { recordObserved } from './observed-step';
import { through, transitionsOf } from './passage';
import { storedFormOf } from './reconcile';
import type { Timeline, TimelineEntry } from './timeline';

/** A reported fact, beside what is known of its field. */
interface Placed {
  field: Field;
  to: Raw;
  /** The parent, if no more than that was reported. */
  inside: string | undefined;
  at: number;
  outcome: Outcome;
  /** Nothing is known of the field after it. */
  isLast: boolean;
  timeline: Timeline;
}

/** Records what another system reports, at its place in time. Undefined if there is nothing to keep. */
export function decideObservation(
  request: ObserveBody,
  context: DecisionContext,
  entity: EntityState,
  recordedAt: number,
): { facts: Facts; occurredAt: number; recordedAt: number } | undefined {
  const { field, to, inside, at, outcome, isLast, timeline } = place(request, context, entity, recordedAt);
  if (outcome === 'duplicate') return undefined;
  const draft = new Draft(context, request, at);
  const step = outcome === 'applied' ? recordObserved(draft, field, to) : undefined;
  if (step && inside) step.inside = inside;
  const taken = draft.facts();
  if (taken && at >= entity.occurredAt)
    return { facts: { ...taken, observed: true, outcome }, occurredAt: at, recordedAt };

  const advice = isLast
    ? `This is its newest change, but it would be an amendment, since the entity has a later event of another kind or field, at ${iso(entity.occurredAt)}. Send it with that time as "occurredAt", and keep its own time in "meta".`
    : 'This would be an amendment, since a later state of the field is known. If its present state is wrong, report the right one without "occurredAt".';
  const obstacle = obstacleToAmending(field, timeline, advice);
  if (obstacle && outcome === 'unchanged' && isLast) return undefined;
  if (obstacle) throw obstacle;
  // An entity's events never go back in time, so even a field's newest change is an amendment if another event is newer.
  const version = entity.version + 1;
  const fact = { version, occurredAt: iso(at), to, inside };
  const amendment = amendmentFor(field, timeline, fact, version, { observed: true, isInOrder: isLast });
  if (step && amendment?.restated[0]) through(amendment.restated[0], transitionsOf(step));
  return {
    facts: { type: 'Amended', amendment, effects: taken?.effects, observed: true, outcome },
    occurredAt: Math.max(at, entity.occurredAt),
    recordedAt,
  };
}

/** What an observation comes to, whether or not it is recorded. */
export function outcomeOf(request: ObserveBody, context: DecisionContext): Outcome | undefined {
  const { entity, clock } = context;
  return entity && place(request, context, entity, Math.max(clock, entity.recordedAt)).outcome;
}

/** A parent that has no initial state can only be reported while the field is inside it. */
function enteredBy(field: Field, given: Json, then: Raw): Json {
  if (field.kind !== 'machine' || given === null) return given;
  const staysPut = isHeldIn(field, then, given) && !leafOf(requireAny(field, given));
  return staysPut ? then : requireState(field, given).value;
}

function place(
  request: ObserveBody,
  { machine, timeline }: DecisionContext,
  entity: EntityState,
  now: number,
): Placed {
  if (!timeline) throw new Error('An observation is decided on a timeline.');
  if (request.to === undefined) throw invalidRequest('to', 'is needed to say what was observed');
  const field = machine.field(request.field);
  const at =
    request.occurredAt === undefined ? Math.max(now, entity.occurredAt) : parseInstant(request.occurredAt);
  if (at === undefined) throw invalidRequest('occurredAt', INSTANT_FORM);
  if (at > now + LIMITS.clockSkewMs)
    throw refusal('invalid_time', `occurredAt is more than five minutes ahead of the server's ${iso(now)}.`);
  // A row is older than its adoption.
  if (at < entity.createdAt && !timeline.find(field.key, 1)?.adopted)
    throw refusal(
      'invalid_time',
      `occurredAt is before the entity was created, at ${iso(entity.createdAt)}.`,
    );

  const facts = timeline.factsOf(field.key);
  const then = facts.findLast((entry) => entry.at <= at && !entry.void)?.change.to ?? null;
  const to = storedFormOf(field, enteredBy(field, request.to, then));
  const inside = parentNamed(field, request.to);
  // A report of a parent says nothing against the state inside it that the field was in.
  const agrees = (state: Raw) => isSameState(field, state, to) || isHeldIn(field, state, inside ?? null);
  const isThis = ({ at: time, change }: TimelineEntry['original']) =>
    time === at && change.field === field.key && agrees(change.to) && (change.inside ?? inside) === inside;
  const isLast = facts.every((entry) => entry.at <= at);
  // One that a person has voided or moved stays so when it is reported again.
  const outcome = timeline.all().some((entry) => isThis(entry) || isThis(entry.original))
    ? 'duplicate'
    : agrees(then)
      ? 'unchanged'
      : isLast
        ? 'applied'
        : 'inserted';
  return { field, to, inside, at, outcome, isLast, timeline };
}
