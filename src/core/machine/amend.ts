import type { Raw } from '../definition/definition';
import { hasPlaceFor } from '../definition/difference';
import { isInitial, isSameState } from '../definition/legality';
import type { Field, Machine } from '../definition/machine';
import { enabledAt, previousAfter, rawOf } from '../definition/marking';
import { invalidRequest, refusal, type StatebookError } from '../values/errors';
import { LIMITS } from '../values/limits';
import { INSTANT_FORM, iso, parseInstant } from '../values/time';
import type { AmendBody } from './command';
import { acceptFieldValue } from './data';
import type { Amendment, RecordedChange } from './event';
import type { EntityState } from './evolve';
import { targetsOf } from './moves';
import { inOrder, stateAfter, type Timeline, type TimelineEntry } from './timeline';

/** What an amendment says about one change. */
type Correction = Pick<Amendment, 'version' | 'void' | 'occurredAt' | 'to' | 'undoes'>;

/** Checks a request to amend the past against the entity's timeline. Undefined if it would change nothing. */
export function decideAmendment(
  machine: Machine,
  entity: EntityState,
  timeline: Timeline,
  request: AmendBody,
  now: number,
): Amendment | undefined {
  if (!request.comment?.trim()) throw invalidRequest('comment', 'is needed to say why the past is amended');
  const field = machine.field(request.field);
  const obstacle = obstacleToAmending(field, timeline);
  if (obstacle) throw obstacle;
  const ownVersion = entity.version + 1;
  const correction = correctionOf(field, timeline, request, ownVersion);
  if (correction.version === 1 && (correction.void ?? correction.occurredAt))
    throw invalidRequest('version', 'is the creation, which cannot be voided or moved in time');
  const at = correction.occurredAt === undefined ? undefined : Date.parse(correction.occurredAt);
  if (at !== undefined && at < entity.createdAt)
    throw refusal(
      'invalid_time',
      `occurredAt is before the entity was created, at ${iso(entity.createdAt)}.`,
    );
  if (at !== undefined && at > now)
    throw refusal('invalid_time', `occurredAt is in the future: the server's time is ${iso(now)}.`);

  const amendment = amendmentFor(field, timeline, correction, ownVersion);
  const state = amendment?.state?.value ?? null;
  if (amendment && !hasPlaceFor(machine, field.key, state)) {
    throw refusal(
      'unknown_state',
      `This would leave ${field.name} in ${JSON.stringify(state)}, which the definition no longer has. List it under a state's "was" first.`,
    );
  }
  return amendment;
}

/** The refusal of any amendment of a field, if there is one. */
export function obstacleToAmending(field: Field, timeline: Timeline): StatebookError | undefined {
  const entries = timeline.of(field.key);
  const advice = 'Use "force" to correct its present.';
  // A net's changes depend on each other's markings, so none can be taken out or put in alone.
  if (field.kind === 'net' || entries.some(({ change }) => Array.isArray(change.to)))
    return refusal('unsupported', `${field.name} is a net, whose past cannot be amended. ${advice}`);
  if (entries.length <= LIMITS.amendedChanges) return undefined;
  return refusal(
    'too_large',
    `${field.name} has ${entries.length} changes, past the limit of ${LIMITS.amendedChanges} for an amendment. ${advice}`,
  );
}

function correctionOf(field: Field, timeline: Timeline, request: AmendBody, ownVersion: number): Correction {
  const { version } = request;
  const at = request.occurredAt === undefined ? undefined : parseInstant(request.occurredAt);
  if (request.occurredAt !== undefined && at === undefined) throw invalidRequest('occurredAt', INSTANT_FORM);
  const says = {
    occurredAt: at === undefined ? undefined : iso(at),
    to:
      request.to === undefined
        ? undefined
        : field.kind === 'value'
          ? acceptFieldValue(field, request.to)
          : rawOf(field, targetsOf(field, request.to)),
  };
  const said = Object.values(says).filter((value) => value !== undefined).length;
  if (version === undefined) {
    if (said < 2 || request.void)
      throw invalidRequest('version', 'is needed, unless "to" and "occurredAt" add a change that was missed');
    return { version: ownVersion, ...says };
  }
  if (Boolean(request.void) === said > 0)
    throw invalidRequest('void', 'give either this, or "occurredAt", "to" or both');
  if (timeline.find(field.key, version)) return request.void ? { version, void: true } : { version, ...says };

  const earlier = timeline.amendments.get(version);
  if (earlier?.field !== field.key)
    throw invalidRequest('version', `is ${version}, which recorded no change of ${field.name}`);
  return request.void ? { version: earlier.version, undoes: version } : { version: earlier.version, ...says };
}

/** What a correction does to a timeline: the change itself, and each that then starts in another state or lasts differently. */
export function amendmentFor(
  field: Field,
  timeline: Timeline,
  correction: Correction,
  ownVersion: number,
  imported?: true,
): Amendment | undefined {
  const { version } = correction;
  const blank = { at: 0, change: { field: field.key, from: null, to: null } };
  const before = timeline.find(field.key, version);
  const target = corrected(before ?? { version, seq: 0, imported, ...blank, original: blank }, [
    ...timeline.amendments,
    [ownVersion, { field: field.key, ...correction }],
  ]);
  const isAsBefore =
    before &&
    (before.void
      ? target.void
      : !target.void && before.at === target.at && isSameState(field, before.change.to, target.change.to));
  if (isAsBefore) return undefined;

  const entries = [
    ...timeline.of(field.key).filter((entry) => entry !== before),
    ...(target.void ? [] : [target]),
  ].sort(inOrder);
  const restated = target.void ? [target] : [];
  let last: TimelineEntry | undefined;
  let previous: Raw | undefined;
  const standing = entries.map((entry) => {
    const from = last?.change.to ?? null;
    const durationMs = last && from !== null ? entry.at - last.at : undefined;
    const isAltered =
      entry === target || from !== entry.change.from || durationMs !== entry.change.durationMs;
    const wasTaken = !entry.imported && !timeline.amendments.has(entry.version);
    last = isAltered
      ? { ...entry, change: { ...judged(field, entry, from, previous, wasTaken), durationMs } }
      : entry;
    if (isAltered) restated.push(last);
    previous = previousAfter(last.change, previous);
    return last;
  });
  return {
    field: field.key,
    ...correction,
    restated: restated.map(({ version: of, at, change, void: isVoid, amended }) => ({
      version: of,
      occurredAt: iso(at),
      ...change,
      void: isVoid,
      amended,
    })),
    state: stateAfter(standing) ?? null,
  };
}

/** A change as it was first recorded, with every amendment of it applied that has not been undone. */
function corrected(
  entry: TimelineEntry,
  amendments: [number, Correction & { field: string }][],
): TimelineEntry {
  const undone = new Set<number>();
  for (const [version, { undoes }] of amendments.toReversed())
    if (undoes !== undefined && !undone.has(version)) undone.add(undoes);
  let result: TimelineEntry = { ...entry, ...entry.original, void: undefined, amended: undefined };
  for (const [version, { field, version: of, undoes, void: isVoid, occurredAt, to }] of amendments) {
    if (field !== entry.change.field || of !== entry.version || undoes !== undefined || undone.has(version))
      continue;
    const at = occurredAt === undefined ? result.at : Date.parse(occurredAt);
    result = {
      ...result,
      at,
      change: { ...result.change, to: to === undefined ? result.change.to : to },
      void: isVoid,
      amended: true,
    };
  }
  return result;
}

/**
 * A step keeps the marks that it was recorded with while it has the same ends. Otherwise the present map judges it. One
 * that `wasTaken` by a command keeps its name while it leads to the same state: nobody took another.
 */
function judged(
  field: Field,
  { change: { to }, original, amended, adopted }: TimelineEntry,
  from: Raw,
  previous: Raw | undefined,
  wasTaken: boolean,
): RecordedChange {
  const { cooldownUntil, timersFrom, dueAt, timerRank, startsTimers, transition } = original.change;
  const kept = {
    cooldownUntil: amended ? undefined : cooldownUntil,
    timersFrom: amended ? undefined : timersFrom,
    dueAt,
    timerRank,
    startsTimers,
  };
  if (from === original.change.from && to === original.change.to && to !== null)
    return { ...original.change, ...kept };
  const change: RecordedChange = { field: field.key, from, to, ...kept };
  if (from !== to && isSameState(field, from, to)) change.stayed = true;
  if (field.kind === 'value') return change;
  const ways = enabledAt(field, from, previous).filter((way) => isSameState(field, rawOf(field, way.to), to));
  const way = ways.find(({ name }) => name === transition) ?? ways[0];
  change.transition = wasTaken && to === original.change.to ? transition : (way?.name ?? undefined);
  if (!way && (from !== null || !(adopted ?? isInitial(field, to)))) change.violation = true;
  return change;
}
