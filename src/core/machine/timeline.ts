import { iso } from '../values/time';
import type { Amendment, EntityEvent, RecordedChange } from './event';
import { type EntityState, fieldAfter } from './evolve';
import type { FieldState } from './field-state';
import type { ChangeSource } from './view';

/** A change of state in its place in time, as the amendments so far have it. */
export interface TimelineEntry {
  /** Of the event that recorded it, which for one that was missed is an amendment. */
  version: number;
  /** Its place among that event's changes. */
  seq: number;
  at: number;
  change: RecordedChange;
  void?: true;
  /** It is void only because the field was in its state already. */
  repeats?: true;
  amended?: true;
  imported?: true;
  automatic?: true;
  adopted?: true;
  observed?: true;
  /** It left the stay running. Such an entry is in no field's timeline, and only history lists it. */
  internal?: true;
  /** As it was first recorded. */
  original: { at: number; change: RecordedChange };
}

/** An entity's changes with its amendments applied. Like any replay it only folds facts: an amendment restates what it alters. */
export class Timeline {
  /** By their own versions. */
  readonly amendments = new Map<number, Amendment>();
  /** The internal transitions that a timer took. */
  readonly reminders: Pick<TimelineEntry, 'version' | 'change'>[] = [];
  /** When each event was recorded that is dated later than that, by its version. */
  readonly datedAhead = new Map<number, number>();
  /** The latest of their dates. */
  aheadUntil = -Infinity;
  /** That of the last event. */
  version = 0;
  private readonly fields = new Map<string, Map<number, TimelineEntry>>();

  add(event: EntityEvent): void {
    const { version, changes = [], amendment, imported, automatic, adopted, observed } = event;
    const at = Date.parse(event.occurredAt);
    this.version = version;
    if (event.occurredAt > event.recordedAt) {
      this.datedAhead.set(version, Date.parse(event.recordedAt));
      this.aheadUntil = at;
    }
    changes.forEach((change, seq) =>
      this.entriesOf(change.field).set(version, {
        version,
        seq,
        at,
        change,
        imported,
        automatic,
        adopted,
        observed,
        original: { at, change },
      }),
    );
    for (const change of event.internal ?? []) if (change.reminder) this.reminders.push({ version, change });
    for (const field of event.startsTimers ?? []) {
      const last = this.of(field).at(-1);
      if (!last) continue;
      last.change = { ...last.change, startsTimers: true };
      last.original = { at: last.original.at, change: { ...last.original.change, startsTimers: true } };
    }
    if (!amendment) return;
    this.amendments.set(version, amendment);
    const entries = this.entriesOf(amendment.field);
    for (const { version: of, occurredAt, void: isVoid, repeats, amended, ...change } of amendment.restated) {
      const now = { at: Date.parse(occurredAt), change };
      entries.set(of, {
        version: of,
        seq: 0,
        imported,
        observed,
        original: now,
        ...entries.get(of),
        ...now,
        void: isVoid,
        repeats,
        amended,
      });
    }
  }

  /** Also one that is void. */
  find(field: string, version: number): TimelineEntry | undefined {
    return this.fields.get(field)?.get(version);
  }

  /** A field's changes that stand, in the order in which they occurred. */
  of(field: string): TimelineEntry[] {
    return [...(this.fields.get(field)?.values() ?? [])].filter((entry) => !entry.void).sort(inOrder);
  }

  /** The same with those that only repeat the state before them. */
  factsOf(field: string): TimelineEntry[] {
    const entries = [...(this.fields.get(field)?.values() ?? [])];
    return entries.filter((entry) => !entry.void || entry.repeats).sort(inOrder);
  }

  /** The changes of every field in that order, with those that are void. */
  all(): TimelineEntry[] {
    return [...this.fields.values()].flatMap((entries) => [...entries.values()]).sort(inOrder);
  }

  /** The entity with its amended fields as they were at an instant. */
  applyTo(entity: EntityState, at: number): EntityState {
    const fields = { ...entity.fields };
    for (const { field } of new Map(
      [...this.amendments.values()].map((each) => [each.field, each]),
    ).values()) {
      const state = stateAfter(this.of(field).filter((entry) => entry.at <= at));
      if (state) fields[field] = { ...state, knownSince: entity.recordedAt };
      else delete fields[field];
    }
    return { ...entity, fields };
  }

  private entriesOf(field: string): Map<number, TimelineEntry> {
    const entries = this.fields.get(field) ?? new Map<number, TimelineEntry>();
    this.fields.set(field, entries);
    return entries;
  }
}

/** An event's internal transitions, numbered on from its changes. */
export function internalEntriesOf({
  version,
  changes = [],
  internal = [],
  occurredAt,
}: EntityEvent): TimelineEntry[] {
  return internal.map((change, index) => {
    const original = { at: Date.parse(occurredAt), change };
    return { version, seq: changes.length + index, ...original, internal: true, original };
  });
}

export function inOrder(a: TimelineEntry, b: TimelineEntry): number {
  return a.at - b.at || a.version - b.version || a.seq - b.seq;
}

/** Where a field is after these changes. */
export function stateAfter(entries: readonly TimelineEntry[]): Omit<FieldState, 'knownSince'> | undefined {
  let held: FieldState | undefined;
  for (const entry of entries) held = fieldAfter(held, entry.change, entry, entry.at, entry.at);
  if (!held) return undefined;
  const { knownSince: _unknown, ...state } = held;
  return state;
}

/** The event that recorded an entry, as if it had recorded that one change as it now stands. */
export function asAmended(
  event: EntityEvent,
  { at, change, amended, internal }: TimelineEntry,
): EntityEvent & ChangeSource {
  if (internal) return { ...event, changes: [], internal: [change] };
  return { ...event, changes: [change], internal: undefined, occurredAt: iso(at), amended };
}
