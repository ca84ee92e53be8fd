import type { Raw } from '../definition/definition';
import { hasPlaceFor } from '../definition/difference';
import { isInitial, isSameState } from '../definition/legality';
import { type Field, isAutomatic, isHeldIn, type Machine } from '../definition/machine';
import { enabledAt, memoryAfter, rawOf } from '../definition/marking';
import { type Memory, nestingOf } from '../definition/nesting';
import { invalidRequest, refusal, type StatebookError } from '../values/errors';
import { LIMITS } from '../values/limits';
import { INSTANT_FORM, iso, parseInstant } from '../values/time';
import type { AmendBody } from './command';
import { acceptFieldValue } from './data';
import { type Amendment, approvalOf, type RecordedChange } from './event';
import type { EntityState } from './evolve';
import { chosenTargets } from './moves';
import { judge, withoutVotes } from './observed-step';
import { asGroupedNow, parentsGoingOn } from './parent-stays';
import { remindersTaken } from './surviving-marks';
import { inOrder, stateAfter, type Timeline, type TimelineEntry } from './timeline';

/** What an amendment says about one change. */
type Correction = Pick<Amendment, 'version' | 'void' | 'occurredAt' | 'to' | 'inside' | 'undoes'>;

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
export function obstacleToAmending(
  field: Field,
  timeline: Timeline,
  advice = 'Use "force" to correct its present.',
): StatebookError | undefined {
  const entries = timeline.of(field.key);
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
          : rawOf(field, chosenTargets(field, request.to)),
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

/** Where a change that is added to the past comes from. One that `isInOrder` corrects nothing, and is not marked `amended`. */
type Source = Pick<TimelineEntry, 'imported' | 'observed'> & { isInOrder?: boolean };

/** What a correction does to a timeline: the change itself, and each that then starts in another state or lasts differently. */
export function amendmentFor(
  field: Field,
  timeline: Timeline,
  correction: Correction,
  ownVersion: number,
  { isInOrder, ...source }: Source = {},
): Amendment | undefined {
  const { version } = correction;
  const blank = { at: 0, change: { field: field.key, from: null, to: null } };
  const before = timeline.find(field.key, version);
  const target = corrected(before ?? { version, seq: 0, ...source, ...blank, original: blank }, [
    ...timeline.amendments,
    [ownVersion, { field: field.key, ...correction }],
  ]);
  if (isInOrder) target.amended = undefined;
  const isAsBefore =
    before &&
    (before.void && !before.repeats
      ? target.void
      : !target.void &&
        before.at === target.at &&
        before.change.inside === target.change.inside &&
        isSameState(field, before.change.to, target.change.to));
  if (isAsBefore) return undefined;

  const entries = [
    ...timeline.factsOf(field.key).filter((entry) => entry !== before),
    ...(target.void ? [] : [target]),
  ].sort(inOrder);
  const { standing, altered } = joinUp(field, timeline, entries, target);
  const [was = null, is = null] = [timeline.of(field.key), standing].map((each) => each.at(-1)?.change.to);
  const state = stateAfter(asGroupedNow(field, standing));
  return {
    field: field.key,
    ...correction,
    ...(was !== is && isSameState(field, was, is) && { stayed: true }),
    restated: [...(target.void ? [target] : []), ...altered].map(
      ({ version: of, at, change, void: isVoid, repeats, amended }) => ({
        version: of,
        occurredAt: iso(at),
        ...change,
        void: isVoid,
        repeats,
        amended,
      }),
    ),
    within: parentsGoingOn(field, timeline, state),
    reminders: remindersTaken(field, timeline, standing, state),
    state: state ?? null,
  };
}

/**
 * Makes each entry start where the last ended. One that was observed or adopted says only which state the field was in,
 * so it is a change only while that differs from the state before. That is why the order of arrival does not matter.
 * The same holds for an imported row after a late one, unless the map has a step from the state to itself.
 */
function joinUp(field: Field, timeline: Timeline, entries: TimelineEntry[], target: TimelineEntry) {
  const standing: TimelineEntry[] = [];
  const altered: TimelineEntry[] = [];
  let memory: Memory = {};
  let isAfterAltered = false;
  const isLateRow = ({ imported, version }: TimelineEntry) =>
    imported && (timeline.amendments.has(version) || !timeline.find(field.key, version));
  const hasTimers = timeline.all().some(({ change }) => change.field === field.key && change.startsTimers);
  for (const [n, entry] of entries.entries()) {
    const last = standing.at(-1);
    const [from, { to, inside }] = [last?.change.to ?? null, entry.change];
    const isRepeat = isSameState(field, from, to);
    const isSeenAgain = isRepeat && last && isLateRow(last) && !judge(field, from, to, memory);
    const isInside = inside !== undefined && isHeldIn(field, from, inside);
    if (isInside || (isRepeat && (entry.observed ?? entry.adopted ?? (entry.imported && isSeenAgain)))) {
      if (!entry.repeats)
        altered.push({ ...entry, change: { field: field.key, from, to, inside }, void: true, repeats: true });
      continue;
    }
    const durationMs = last && from !== null ? entry.at - last.at : undefined;
    const next = entries[n + 1];
    // The timers that ran in an adopted or imported state go on in the imported stay that takes its place.
    // Those that an import started run in whichever of its stays is now the last.
    const givesWay = next?.adopted ?? (next?.imported && hasTimers && isLateRow(entry));
    const takesTimers =
      entry.imported && (next ? givesWay && isSameState(field, to, next.change.to) : hasTimers);
    const isMoved = entry === target || from !== entry.change.from || durationMs !== entry.change.durationMs;
    let now = entry;
    if (isMoved || (takesTimers && !entry.change.startsTimers) || (entry.observed && isAfterAltered)) {
      const wasTaken = !entry.imported && !timeline.amendments.has(entry.version);
      const change = { ...judged(field, entry, from, memory, wasTaken), inside, durationMs };
      if (takesTimers) change.startsTimers = true;
      // A command is not made illegal by a report that the same thing had happened a little earlier.
      if (isRepeat && (last?.observed ?? isSeenAgain)) change.violation = undefined;
      const isAsJudged =
        change.violation === entry.change.violation &&
        change.transition === entry.change.transition &&
        change.skippedApprovals === entry.change.skippedApprovals;
      if (isMoved || takesTimers || !isAsJudged)
        altered.push((now = { ...entry, change, void: undefined, repeats: undefined }));
    }
    isAfterAltered = isMoved;
    standing.push(now);
    memory = memoryAfter(now.change, memory);
  }
  return { standing, altered };
}

/** A change as it was first recorded, with every amendment of it applied that has not been undone. */
function corrected(
  entry: TimelineEntry,
  amendments: [number, Correction & { field: string }][],
): TimelineEntry {
  const undone = new Set<number>();
  for (const [version, { undoes }] of amendments.toReversed())
    if (undoes !== undefined && !undone.has(version)) undone.add(undoes);
  let result: TimelineEntry = {
    ...entry,
    ...entry.original,
    void: undefined,
    repeats: undefined,
    amended: undefined,
  };
  for (const [version, { field, version: of, undoes, void: isVoid, occurredAt, to, inside }] of amendments) {
    if (field !== entry.change.field || of !== entry.version || undoes !== undefined || undone.has(version))
      continue;
    const at = occurredAt === undefined ? result.at : Date.parse(occurredAt);
    result = {
      ...result,
      at,
      change: to === undefined ? result.change : { ...result.change, to, inside },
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
  { change: { to }, at, original, amended, adopted, observed }: TimelineEntry,
  from: Raw,
  memory: Memory,
  wasTaken: boolean,
): RecordedChange {
  const { cooldownUntil, timersFrom, dueAt, timerRank, elapsed, reminded, startsTimers, transition } =
    original.change;
  const kept = {
    cooldownUntil: amended ? undefined : cooldownUntil,
    // The grace after an outage goes with the timer's own time, whichever state it turns out to have led to.
    timersFrom: at === original.at ? timersFrom : undefined,
    dueAt,
    timerRank,
    elapsed,
    reminded,
    startsTimers,
  };
  if (observed) return { field: field.key, from, to, ...kept, ...judge(field, from, to, memory) };
  if (from === original.change.from && to === original.change.to && to !== null)
    return { ...original.change, ...kept };
  const change: RecordedChange = { field: field.key, from, to, ...kept, nesting: nestingOf(field, from, to) };
  if (from !== to && isSameState(field, from, to)) change.stayed = true;
  const keepsVotes = wasTaken && !adopted && isSameState(field, to, original.change.to);
  Object.assign(change, keepsVotes ? approvalOf(original.change) : withoutVotes(field, from, to, memory));
  if (field.kind === 'value' || adopted) return change;
  const ways = enabledAt(field, from, memory).filter((way) => isSameState(field, rawOf(field, way.to), to));
  const way =
    ways.find(({ name }) => name === transition) ?? ways.find((each) => !isAutomatic(each)) ?? ways[0];
  change.nesting = nestingOf(field, from, to, way);
  change.transition = wasTaken && to === original.change.to ? transition : (way?.name ?? undefined);
  if (dueAt !== undefined && to !== original.change.to)
    change.timer = { name: transition ?? null, to: original.change.to };
  if (!way && (from !== null || !isInitial(field, to))) change.violation = true;
  return change;
}
