import type { Raw } from '../definition/definition';
import { type Field, findState, type Machine } from '../definition/machine';
import type { Json, JsonObject } from '../values/json';
import { humanDuration, iso } from '../values/time';
import {
  type Actor,
  type Address,
  type Amendment,
  type Approval,
  approvalOf,
  type EntityEvent,
  type EntityName,
  type RecordedChange,
} from './event';
import { type EntityState, isPaused } from './evolve';
import type { Vote } from './marks';

/** An entity as callers see it, cast by the current definition. */
export interface Entity extends Address {
  version: number;
  state: Record<string, Json>;
  since: Record<string, string | null>;
  data: JsonObject;
  /** Fields whose stored value no longer casts, and is given raw. */
  uncast?: string[];
  /** In a list: personal attributes that are left out because their key is lost or damaged. */
  unreadable?: string[];
  parent?: EntityName;
  lock?: { by: string; until: string };
  paused?: true;
  /** When the pause ends by itself. */
  pausedUntil?: string;
  archived?: true;
  erased?: true;
  /** It can be neither purged nor erased. */
  legalHold?: true;
  /** For each field and transition that has votes: the ids of the actors who have approved it so far. */
  approvals?: Record<string, Record<string, string[]>>;
  /** The timers that are running, the earliest first. */
  timers?: Timer[];
}

/** A timer that is running. A guard in code, or one that reads the time or other entities, may still block it. */
export interface Timer {
  field: string;
  transition: string | null;
  to: string | string[];
  dueAt: string;
  /** It is a reminder, and `dueAt` is its next instant. */
  internal?: true;
}

/** One change of state in an entity's history. */
export interface Change extends Approval {
  version: number;
  field: string;
  transition: string | null;
  from: Json;
  to: Json;
  raw: { from: Raw; to: Raw };
  actor: Actor | null;
  comment: string | null;
  meta: JsonObject | null;
  occurredAt: string;
  recordedAt: string;
  durationMs: number | null;
  /** `durationMs` for people to read. */
  duration: string | null;
  definitionVersion: number;
  /** Which of `from` and `to` no longer cast, and are given raw. */
  uncast?: ('from' | 'to')[];
  via?: string;
  forced?: true;
  imported?: true;
  adopted?: true;
  /** Another writer made it, or another system reported it. */
  observed?: true;
  violation?: true;
  /** The field stayed where it was, and its stay went on. */
  internal?: true;
  skippedCooldown?: true;
  /** It was moved in time, led to another state or was added, by an amendment. */
  amended?: true;
}

/** A stored value under the current definition, or undefined if it no longer casts. */
export function castRaw(field: Field | undefined, raw: Raw): Json | undefined {
  if (raw === null) return null;
  if (!field) return undefined;
  if (field.kind === 'value') {
    try {
      return field.type.name === 'json'
        ? (JSON.parse(String(raw)) as Json)
        : field.type.holds(raw)
          ? raw
          : undefined;
    } catch {
      return undefined;
    }
  }
  if (!Array.isArray(raw)) {
    const name = findState(field, raw)?.name;
    return field.kind === 'net' && name !== undefined ? [name] : name;
  }
  const names = raw.flatMap((place) => findState(field, place)?.name ?? []);
  if (names.length < raw.length) return undefined;
  return field.kind === 'machine' && names.length === 1 ? names[0] : [...new Set(names)].sort();
}

/** As `castRaw`, falling back on the stored value. */
export function nameOf(field: Field | undefined, raw: Raw): Json {
  return castRaw(field, raw) ?? raw;
}

export function viewEntity(
  machine: Machine,
  id: string,
  entity: EntityState,
  data: JsonObject,
  now: number,
): Entity {
  const view: Entity = { model: machine.model, id, version: entity.version, state: {}, since: {}, data };
  if (machine.tenant !== undefined) view.tenant = machine.tenant;
  for (const field of machine.fields.values()) {
    const held = entity.fields[field.key];
    const raw = held?.value ?? null;
    const cast = castRaw(field, raw);
    if (cast === undefined) (view.uncast ??= []).push(field.name);
    view.state[field.name] = cast ?? raw;
    view.since[field.name] = held ? iso(held.since) : null;
  }
  if (entity.parent) view.parent = entity.parent;
  if (entity.lock && entity.lock.until > now)
    view.lock = { by: entity.lock.by, until: iso(entity.lock.until) };
  if (isPaused(entity, now)) view.paused = true;
  if (view.paused && entity.pausedUntil !== undefined) view.pausedUntil = iso(entity.pausedUntil);
  if (entity.archived) view.archived = true;
  if (entity.erased) view.erased = true;
  if (entity.legalHold) view.legalHold = true;
  return view;
}

/** What an event says about its changes of state. */
export type ChangeSource = Pick<
  EntityEvent,
  | 'version'
  | 'changes'
  | 'internal'
  | 'actor'
  | 'via'
  | 'comment'
  | 'meta'
  | 'occurredAt'
  | 'recordedAt'
  | 'definitionVersion'
  | 'forced'
  | 'imported'
  | 'adopted'
  | 'observed'
> & { amended?: true };

/** An event's changes of state, and then its internal transitions. */
export function transitionsIn({
  changes = [],
  internal,
}: Pick<EntityEvent, 'changes' | 'internal'>): RecordedChange[] {
  return internal ? [...changes, ...internal] : changes;
}

/** The steps that an event takes now. Those are its transitions, or the newest change of a field if that came late. */
export function stepsIn(event: EntityEvent): (RecordedChange & { occurredAt?: string })[] {
  const late = event.outcome === 'applied' && event.amendment?.restated;
  return late ? late.filter(({ version }) => version === event.version) : transitionsIn(event);
}

/** A change as the result of its command lists it. History has the rest. */
export type ChangeMade = Pick<
  Change,
  'version' | 'field' | 'transition' | 'from' | 'to' | 'internal' | keyof Approval
>;

export function changesMade(machine: Machine, events: readonly EntityEvent[]): ChangeMade[] {
  const made: ChangeMade[] = [];
  for (const event of events) {
    for (const recorded of stepsIn(event)) {
      const { field, transition = null, from, to } = recorded;
      const declared = machine.storedAs(field);
      const change: ChangeMade = {
        version: event.version,
        field: declared?.name ?? field,
        transition,
        from: nameOf(declared, from),
        to: nameOf(declared, to),
      };
      if (event.internal?.includes(recorded)) change.internal = true;
      made.push(Object.assign(change, approvalOf(recorded)));
    }
  }
  return made;
}

export function viewChanges(machine: Machine | undefined, event: ChangeSource): Change[] {
  return transitionsIn(event).map((recorded) => {
    const { field, transition, from, to, durationMs, violation } = recorded;
    const declared = machine?.storedAs(field);
    const cast = { from: castRaw(declared, from), to: castRaw(declared, to) };
    const change: Change = {
      version: event.version,
      field: declared?.name ?? field,
      transition: transition ?? null,
      from: cast.from ?? from,
      to: cast.to ?? to,
      raw: { from, to },
      actor: event.actor ?? null,
      comment: event.comment ?? null,
      meta: event.meta ?? null,
      occurredAt: event.occurredAt,
      recordedAt: event.recordedAt,
      durationMs: durationMs ?? null,
      duration: durationMs === undefined ? null : humanDuration(durationMs),
      definitionVersion: event.definitionVersion,
    };
    const uncast = (['from', 'to'] as const).filter((side) => cast[side] === undefined);
    if (uncast.length > 0) change.uncast = uncast;
    if (event.via) change.via = event.via;
    if (event.forced) change.forced = true;
    if (event.imported) change.imported = true;
    if (event.adopted) change.adopted = true;
    if (event.observed) change.observed = true;
    if (event.amended) change.amended = true;
    if (violation) change.violation = true;
    if (event.internal?.includes(recorded)) change.internal = true;
    if (recorded.skippedCooldown) change.skippedCooldown = true;
    return Object.assign(change, approvalOf(recorded));
  });
}

export function viewVotes(machine: Machine | undefined, votes: readonly Vote[]) {
  return votes.map(({ field, transition }) => ({
    field: machine?.storedAs(field)?.name ?? field,
    transition,
  }));
}

/** An amendment as callers see it. */
export interface AmendmentView extends Pick<
  Amendment,
  'field' | 'version' | 'void' | 'occurredAt' | 'undoes'
> {
  to?: Json;
  /** The changes that it alters, as they stand from now on. Each replaces what was known under its `version`. */
  restated: (Pick<
    Change,
    'version' | 'transition' | 'from' | 'to' | 'occurredAt' | 'durationMs' | 'violation' | 'amended'
  > & { void?: true })[];
  /** The field's present state after it. */
  state: Json;
}

export function viewAmendment(
  machine: Machine | undefined,
  { within: _within, handsUp: _handsUp, reminders: _reminders, inside: _inside, ...amendment }: Amendment,
): AmendmentView {
  const field = machine?.storedAs(amendment.field);
  return {
    ...amendment,
    field: field?.name ?? amendment.field,
    to: amendment.to === undefined ? undefined : nameOf(field, amendment.to),
    restated: amendment.restated.map(
      ({ version, transition = null, from, to, occurredAt, durationMs = null, ...marks }) => ({
        version,
        transition,
        from: nameOf(field, from),
        to: nameOf(field, to),
        occurredAt,
        durationMs,
        violation: marks.violation,
        amended: marks.amended,
        void: marks.void,
      }),
    ),
    state: nameOf(field, amendment.state?.value ?? null),
  };
}
