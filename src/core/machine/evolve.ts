import { previousAfter } from '../definition/marking';
import { visitsAfter } from '../definition/nesting';
import type { JsonObject } from '../values/json';
import type { Amendment, CaptureMark, EntityEvent, EntityName, RecordedChange } from './event';
import type { FieldState, Onset, ParentStay, Stay } from './field-state';
import {
  amended,
  distinct,
  handedUp,
  lasting,
  type ReminderMark,
  type VoteMark,
  withReminder,
} from './marks';

/** All that an entity's events add up to. It holds only stored values, and is never changed once it is shared. */
export interface EntityState {
  version: number;
  hash: string;
  /** That of its last event, if it has one. */
  stepId?: string;
  createdAt: number;
  knownAt: number;
  occurredAt: number;
  recordedAt: number;
  fields: Record<string, FieldState>;
  data: JsonObject;
  sealed?: Record<string, string>;
  keyId?: string;
  erased?: true;
  legalHold?: true;
  /** It counts as gone, and its events are about to be removed. */
  purged?: true;
  parent?: EntityName;
  lock?: { by: string; until: number };
  paused?: true;
  /** When the pause ends by itself. It stays here after that. */
  pausedUntil?: number;
  archived?: true;
  /** It is so only because its row was deleted. */
  archivedWithRow?: true;
  pausedWithRow?: true;
  captured?: CaptureMark;
  /** Its changes are no longer in the order of its events. */
  amended?: true;
  /** The internal timers that have been taken in its present stays. */
  reminders?: ReminderMark[];
  /** The approvals that have been given in them, since the data last changed. */
  votes?: VoteMark[];
}

const MOST_FIRED = 32;
const MOST_REMINDED = 100;

/** Folds one event. It consults no definition, so replay gives the same result for ever. */
export function evolve(before: EntityState | undefined, event: EntityEvent, hash: string): EntityState {
  return evolveInPlace(before && copyOf(before), event, hash);
}

/** A copy that `evolveInPlace` may be given. */
export function copyOf(entity: EntityState): EntityState {
  return { ...entity, fields: { ...entity.fields } };
}

/** The same for a long replay, which has a copy of its own and need not make another for each event. */
export function evolveInPlace(own: EntityState | undefined, event: EntityEvent, hash: string): EntityState {
  const { version } = event;
  const occurredAt = Date.parse(event.occurredAt);
  const recordedAt = event.recordedAt === event.occurredAt ? occurredAt : Date.parse(event.recordedAt);
  const entity: EntityState = own ?? {
    version,
    hash,
    createdAt: occurredAt,
    knownAt: recordedAt,
    occurredAt,
    recordedAt,
    fields: {},
    data: {},
  };
  entity.version = version;
  entity.hash = hash;
  if (event.stepId ?? entity.stepId) entity.stepId = event.stepId;
  entity.occurredAt = occurredAt;
  entity.recordedAt = recordedAt;

  if (event.changes) {
    for (const change of event.changes) {
      entity.fields[change.field] = fieldAfter(
        entity.fields[change.field],
        change,
        event,
        occurredAt,
        recordedAt,
      );
      if (change.handsUp) {
        entity.votes &&= handedUp(entity.votes, change);
        entity.reminders &&= handedUp(entity.reminders, change);
      }
      if (change.reminder)
        entity.reminders = withReminder(entity.reminders, { field: change.field, ...change.reminder });
    }
  }
  if (event.internal) applyInternal(entity, event.internal);
  if (event.startsTimers) startTimers(entity, event.startsTimers);
  if (event.amendment) applyAmendment(entity, event.amendment);
  if (entity.reminders) entity.reminders = lasting(entity.reminders, entity.fields, event.changes);
  if (entity.votes ?? event.votes)
    entity.votes = lasting(votesAfter(entity, event), entity.fields, event.changes);
  if (event.data || event.sealed) applyData(entity, event);
  if (event.keyId) entity.keyId = event.keyId;
  if (event.parent) entity.parent = event.parent;
  if (event.captured) entity.captured = event.captured;

  switch (event.type) {
    case 'Locked':
      entity.lock = event.lock && { by: event.lock.by, until: Date.parse(event.lock.until) };
      break;
    case 'Transitioned':
    case 'Voted':
    case 'Unlocked':
      if (entity.lock && !event.imported && !event.observed) entity.lock = undefined;
      break;
    case 'Paused':
    case 'Resumed':
      entity.paused = event.type === 'Paused' || undefined;
      if (event.observed ?? entity.pausedWithRow) entity.pausedWithRow = entity.paused && event.observed;
      if (event.until ?? entity.pausedUntil)
        entity.pausedUntil = event.until ? Date.parse(event.until) : undefined;
      break;
    case 'Archived':
    case 'Restored':
      entity.archived = event.type === 'Archived' || undefined;
      if (event.observed ?? entity.archivedWithRow)
        entity.archivedWithRow = entity.archived && event.observed;
      break;
    case 'Erased':
      entity.erased = true;
      entity.sealed = entity.keyId = undefined;
      break;
    case 'Held':
    case 'Released':
      entity.legalHold = event.type === 'Held' || undefined;
      break;
    case 'Purged':
      entity.purged = true;
      entity.sealed = entity.keyId = undefined;
      break;
    case 'Created':
    case 'VoteWithdrawn':
    case 'DataChanged':
    case 'Amended':
    case 'Reconciled':
      break;
  }
  return entity;
}

export function fieldAfter(
  held: FieldState | undefined,
  change: RecordedChange,
  { version, imported, automatic }: Pick<EntityEvent, 'version' | 'imported' | 'automatic'>,
  since: number,
  knownSince: number,
): FieldState {
  const field: FieldState = { value: change.to, since, knownSince, version };
  if (imported && !change.startsTimers) field.imported = true;
  if (change.timersFrom) field.timersFrom = Date.parse(change.timersFrom);
  const isBySystem = automatic ?? change.elapsed ?? change.dueAt;
  if (isBySystem && (held?.reminded ?? change.reminded))
    field.reminded = remindedAfter(held?.reminded, change);
  if (change.nesting) field.parents = parentsAfter(held, change, field);
  if (change.dueAt) field.fired = firedAfter(held?.fired, change, Date.parse(change.dueAt));
  else if (isBySystem && held?.fired) field.fired = held.fired;
  if (Array.isArray(change.to)) field.places = placesAfter(held, change, field);
  if (change.cooldownUntil) field.cooldownUntil = Date.parse(change.cooldownUntil);
  const previous = previousAfter(change, held?.previous);
  if (previous !== undefined) field.previous = previous;
  if (change.nesting ?? held?.visits) field.visits = visitsAfter(change, held?.visits);
  return field;
}

function parentsAfter(
  held: FieldState | undefined,
  { nesting: { within = [], entered = [] } = {}, startsTimers }: RecordedChange,
  onset: Onset,
): ParentStay[] {
  const goingOn = (held?.parents ?? []).filter(({ value }) => within.includes(value));
  return [
    ...(startsTimers ? goingOn.map((stay) => ({ ...stay, imported: undefined })) : goingOn),
    ...entered.map((value) => ({ ...onset, value })),
  ];
}

function firedAfter(
  earlier: FieldState['fired'] = [],
  change: RecordedChange,
  dueAt: number,
): FieldState['fired'] {
  const { from, to, transition: name = null, timerRank: rank = 0 } = change;
  const kept = earlier.filter(
    ([, instant], index) => instant === dueAt || index >= earlier.length - MOST_FIRED,
  );
  return [...kept, [from, dueAt, { name, to, ...change.timer, rank }]];
}

function remindedAfter(
  earlier: FieldState['reminded'] = [],
  { from, reminded = [] }: RecordedChange,
): FieldState['reminded'] {
  const all: typeof earlier = [...earlier];
  for (const [timer, dueAt] of reminded) all.push([from, dueAt, timer]);
  return [...new Map(all.map((each) => [JSON.stringify(each), each])).values()].slice(-MOST_REMINDED);
}

function startTimers({ fields }: EntityState, keys: string[]): void {
  const running = <Begun extends Onset>(onset: Begun): Begun => ({ ...onset, imported: undefined });
  for (const key of keys) {
    const held = fields[key];
    if (held)
      fields[key] = {
        ...running(held),
        places: held.places?.map(running),
        parents: held.parents?.map(running),
      };
  }
}

function applyInternal(entity: EntityState, internal: RecordedChange[]): void {
  for (const { field, cooldownUntil, reminder } of internal) {
    if (reminder) entity.reminders = withReminder(entity.reminders, { field, ...reminder });
    const held = entity.fields[field];
    if (held && cooldownUntil) entity.fields[field] = { ...held, cooldownUntil: Date.parse(cooldownUntil) };
  }
}

/** A transition uses up its votes, even if their stay goes on. */
function votesAfter({ votes = [], sealed }: EntityState, event: EntityEvent): VoteMark[] {
  const { type, actor, definitionVersion, changes = [], internal = [] } = event;
  const own = (event.votes ?? []).map((vote) => ({ ...vote, by: actor?.id ?? '', definitionVersion }));
  const isOutdated = event.data ?? event.sealed ?? (type === 'Erased' && sealed);
  const isAmong = (vote: VoteMark, others: Pick<RecordedChange, 'field' | 'transition'>[]) =>
    others.some(({ field, transition }) => field === vote.field && transition === vote.transition);
  const kept = (isOutdated ? [] : votes).filter(
    (vote) => !isAmong(vote, [...changes, ...internal]) && !(vote.by === actor?.id && isAmong(vote, own)),
  );
  return type === 'Voted' ? [...kept, ...own] : kept;
}

export function isPaused({ paused, pausedUntil = Infinity }: EntityState, clock: number): boolean {
  return paused === true && pausedUntil > clock;
}

function applyAmendment(entity: EntityState, amendment: Amendment): void {
  const { field, state, restated } = amendment;
  // The past of an adopted row may turn out to begin before its adoption.
  for (const { occurredAt } of restated)
    entity.createdAt = Math.min(entity.createdAt, Date.parse(occurredAt));
  const held = entity.fields[field];
  const isSameStay =
    held && state?.version === held.version && state.since === held.since && state.value === held.value;
  if (state)
    entity.fields[field] = { ...state, knownSince: isSameStay ? held.knownSince : entity.recordedAt };
  else delete entity.fields[field];
  entity.amended = true;
  entity.votes &&= amended(handedUp(entity.votes, amendment), amendment, held, entity.fields[field]);
  entity.reminders &&= amended(handedUp(entity.reminders, amendment), amendment, held, entity.fields[field]);
  const taken = amendment.reminders?.map((reminder) => ({ field, ...reminder }));
  if (taken) entity.reminders = distinct([...(entity.reminders ?? []), ...taken]);
}

function placesAfter(before: FieldState | undefined, change: RecordedChange, onset: Onset): Stay[] {
  const held = staysOf(before);
  return (Array.isArray(change.to) ? change.to : []).map(
    (value) =>
      held.find((stay) => stay.value === value && !change.renewed?.includes(value)) ?? { ...onset, value },
  );
}

/** An attribute is plain or sealed, never both: a definition may change which. */
function applyData(entity: EntityState, event: EntityEvent): void {
  const data = { ...entity.data };
  const sealed = { ...entity.sealed, ...event.sealed };
  for (const name of Object.keys(event.sealed ?? {})) delete data[name];
  for (const [name, value] of Object.entries(event.data ?? {})) {
    delete sealed[name];
    if (value === null) delete data[name];
    else data[name] = value;
  }
  entity.data = data;
  entity.sealed = Object.keys(sealed).length > 0 ? sealed : undefined;
}

/** The stays that a field is in now: none, one, or in a net several. */
export function staysOf(field: FieldState | undefined): Stay[] {
  if (!field) return [];
  return field.places ?? (isStay(field) ? [field] : []);
}

/** When the longest of a net's stays in these places began. */
export function firstMarked(field: FieldState | undefined, places: readonly string[]): number | undefined {
  const stays = staysOf(field).filter(({ value }) => places.includes(String(value)));
  return stays.length > 0 ? Math.min(...stays.map(({ since }) => since)) : undefined;
}

function isStay(field: FieldState): field is FieldState & Stay {
  return field.value !== null && !Array.isArray(field.value);
}
