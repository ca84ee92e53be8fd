import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Raw } from '../../../core/definition/definition';
import { isSameState } from '../../../core/definition/legality';
import { type Field, isHeldIn, parentNamed, type Machine } from '../../../core/definition/machine';
import { memoryAfter } from '../../../core/definition/marking';
import { type Memory, nestingOf } from '../../../core/definition/nesting';
import { obstacleToAmending } from '../../../core/machine/amend';
import type { RecordedChange } from '../../../core/machine/event';
import { initialOf, judge } from '../../../core/machine/observed-step';
import type { TimelineEntry } from '../../../core/machine/timeline';
import { NO_FIELD, type Observation } from '../../../store/spool/observation';
import { rawFor } from '../reading/vocabulary';
import type { History } from './history';

/** How a file's rows are taken. */
export interface Terms {
  amend?: boolean;
  /** The fields that the file speaks of. */
  fields: ReadonlySet<string>;
  /** It has their whole history, so one with no row at an entity's creation had no state then. */
  isComplete: boolean;
  /** Each row is a change, so one that repeats the state is a step from it to itself. */
  hasLoops?: boolean;
}

/** An entity's rows, and all that they are judged by. */
export interface Entity {
  machine: Machine;
  history: History;
  rows: Iterable<Observation>;
  terms: Terms;
}

/**
 * What becomes of a row. It is `late` if it is not on record and the entity has an event after it: time never runs
 * backwards in an entity, so there is no place for it. If it may be recorded as an amendment, it is `missed`.
 */
export type RowOutcome =
  | { kind: 'new' | 'missed'; row: Observation; change: RecordedChange; onward?: Onward }
  | { kind: 'repeat' | 'known' | 'late'; row: PassedRow; change?: undefined; onward?: undefined };

/** A late row `replaces` the change at that time if it is a corrected copy of it, which no import can record. */
export type PassedRow = Observation & { replaces?: number };

/** The recorded step after a missed row, which now starts from that, and what an earlier missed row had made of it. */
type Onward = { now?: RecordedChange; was?: RecordedChange };

type Recorded = Pick<TimelineEntry, 'at' | 'imported' | 'observed' | 'adopted'> & {
  /** The parent, if no more than that was reported. */
  inside?: string;
  to: Raw;
  isWithdrawn?: true;
  repeats?: boolean;
  step?: RecordedChange;
};

/** After this many rows of one entity, whoever walks them gives the event loop a turn. */
export const ROWS_IN_A_TURN = 2000;

/** Lays an entity's rows beside its history. Pure, so that a dry run and the real one cannot differ. */
export function* reconcile(entity: Entity): Generator<RowOutcome> {
  const { machine, rows } = entity;
  const [cursors, starts] = [new Map<Field, Cursor>(), otherStarts(entity)];
  let createdAt: number | undefined;
  for (const row of rows) {
    if (row.field === NO_FIELD) {
      yield { kind: 'repeat', row };
      continue;
    }
    createdAt ??= row.at;
    const field = machine.field(row.field);
    let cursor = cursors.get(field);
    if (!cursor) {
      cursors.set(field, (cursor = new Cursor(field, entity)));
      for (const start of starts) if (start.field === field.key) cursor.enter(createdAt, start.to);
    }
    yield cursor.place(row);
  }
}

/** Walks an entity's rows, and gives the last change that they make to each field, with its row if it has one. */
export async function endsOf(entity: Entity, onRow?: (outcome: RowOutcome) => void) {
  const ends = new Map<string, { change: RecordedChange; row?: Observation }>();
  for (const change of otherStarts(entity)) ends.set(change.field, { change });
  let count = 0;
  for (const outcome of reconcile(entity)) {
    if (outcome.kind === 'new') ends.set(outcome.change.field, outcome);
    onRow?.(outcome);
    if (++count % ROWS_IN_A_TURN === 0) await yieldToEventLoop();
  }
  return ends;
}

/**
 * The fields of a new entity whose start its rows do not tell. They start as they would in any new entity. A field's
 * first row is its start if it is as old as the entity, or is in a state that the field may start in.
 */
export function otherStarts({ machine, history, rows, terms }: Entity): RecordedChange[] {
  if (history.entity) return [];
  const [untold, unseen] = [new Set(machine.fields.values()), new Set(terms.fields)];
  const isTold = terms.isComplete || unseen.size === 1;
  if (isTold) for (const name of unseen) untold.delete(machine.field(name));
  let createdAt: number | undefined;
  for (const { field: name, state, at, line } of isTold ? [] : rows) {
    if (!unseen.delete(name)) continue;
    const field = machine.field(name);
    if (at === (createdAt ??= at) || !judge(field, null, rawFor(field, state, line))?.violation)
      untold.delete(field);
  }
  return [...untold].flatMap((field) => {
    const to = initialOf(field);
    return to === null ? [] : [{ field: field.key, from: null, to, nesting: nestingOf(field, null, to) }];
  });
}

/** Walks along one field's recorded changes, and on past their end. */
class Cursor {
  /** A change that was voided or moved is also there as it was, so that its row is not taken for a new one. */
  private readonly recorded: Recorded[];
  /** Rows before this may be recorded as amendments. What came before an adoption needs no asking. */
  private readonly amendsUntil: number;
  private readonly amendsFrom: number;
  /** The first recorded change that has not been passed. */
  private next = 0;
  /** Those from there on that a row has been found for. */
  private readonly matched = new Set<Recorded>();
  private lastKnown: Recorded | undefined;
  /** The state of the row before, if the store has that row, and the change that it has next. */
  private known: { to: Raw; next?: Recorded } | undefined;
  private state: Raw = null;
  private memory: Memory = {};
  private since = 0;

  constructor(
    private readonly field: Field,
    private readonly entity: Entity,
  ) {
    const { timeline, entity: stored } = entity.history;
    const entries = timeline.all().filter(({ change }) => change.field === field.key);
    const standing = timeline
      .factsOf(field.key)
      .map((entry) => ({ ...entry, to: entry.change.to, inside: entry.change.inside }));
    const withdrawn = entries
      .filter(({ amended }) => amended)
      .map(({ original: { at, change } }) => ({ at, to: change.to, isWithdrawn: true as const }));
    this.recorded = [...standing, ...withdrawn].sort((a, b) => a.at - b.at);
    const adoptedAt = entries.findLast(({ adopted }) => adopted)?.at;
    const until = entity.terms.amend ? Infinity : (adoptedAt ?? -Infinity);
    this.amendsUntil = until > -Infinity && obstacleToAmending(field, timeline) ? -Infinity : until;
    this.amendsFrom = timeline.find(field.key, 1)?.adopted ? -Infinity : (stored?.createdAt ?? Infinity);
  }

  place(row: Observation): RowOutcome {
    const { field, recorded } = this;
    const { history, terms } = this.entity;
    const to = rawFor(field, row.state, row.line);
    while ((recorded[this.next]?.at ?? Infinity) < row.at) this.passTo(this.next + 1);
    const before = this.lastKnown?.at === row.at ? this.lastKnown.to : this.state;
    // A row that names only a parent says nothing against the state inside it that the field was in by then.
    const inside =
      field.kind === 'machine' && !field.spelled.has(row.state) ? parentNamed(field, row.state) : undefined;
    if (inside && isHeldIn(field, before, inside)) return { kind: 'repeat', row };
    // Exports that overlap have some rows twice, with one time.
    const mayLoop = terms.hasLoops && row.at > Math.max(this.since, history.occurredAt);
    // It says no more than that row did, even if an amendment or a command has led elsewhere since.
    if (!mayLoop && this.known && !judge(field, this.known.to, to)) return { kind: 'repeat', row };
    const [next, tied] = [this.known?.next, this.recordedAt(row)];
    this.known = undefined;
    // In the place of that change, a row with its time or its state is a corrected copy of it.
    const isSame = (change: Recorded) => isSameState(field, change.to, to);
    if (next?.imported && !tied.some(isSame) && (next.at === row.at || (next.at < row.at && isSame(next))))
      return { kind: 'late', row: { ...row, replaces: next.at } };

    if (row.at <= history.occurredAt) {
      if (!judge(field, before, to)) return { kind: 'repeat', row };
      // Each recorded change answers for one row of its time, in whichever order an earlier import took them.
      const open = tied.filter((change) => !this.matched.has(change));
      const change = open.find(isSame);
      if (change) {
        this.matched.add((this.lastKnown = change));
        this.known = { to, next: this.after(this.next + tied.indexOf(change)) };
        return { kind: 'known', row };
      }
      // An amendment goes after the changes of its time, so the file must have put it there.
      const isInDoubt = open.some(({ isWithdrawn }) => !isWithdrawn);
      if (row.at < history.occurredAt && !isInDoubt) return this.late(row, before, to, inside);
      if (row.at < history.occurredAt || this.precedes(row, open)) return { kind: 'late', row };
      this.passTo(recorded.length);
    }

    const from = this.state;
    const verdict =
      judge(field, from, to, this.memory) ??
      (mayLoop && { nesting: nestingOf(field, from, to), violation: true as const });
    if (!verdict) return { kind: 'repeat', row };
    const durationMs = from === null ? undefined : row.at - this.since;
    this.enter(row.at, to, verdict.nesting);
    return { kind: 'new', row, change: { field: field.key, from, to, inside, durationMs, ...verdict } };
  }

  /** Whether a later row of the same time is one of these changes, so that this one would have to go before it. */
  private precedes(row: Observation, changes: Recorded[]): boolean {
    let isAfter = false;
    for (const { at, seq, field, state, line } of changes.length > 0 ? this.entity.rows : []) {
      const isIt = ({ to }: Recorded) => isSameState(this.field, to, rawFor(this.field, state, line));
      if (isAfter && at === row.at && field === row.field && changes.some(isIt)) return true;
      isAfter ||= seq === row.seq;
    }
    return false;
  }

  private recordedAt({ at }: Observation): Recorded[] {
    let end = this.next;
    while (this.recorded[end]?.at === at) end++;
    return this.recorded.slice(this.next, end);
  }

  /** The next change that stands, and that no row has been found for. */
  private after(index: number): Recorded | undefined {
    for (let change; (change = this.recorded[++index]);)
      if (!change.isWithdrawn && !this.matched.has(change)) return change;
    return undefined;
  }

  private late(row: Observation, from: Raw, to: Raw, inside: string | undefined): RowOutcome {
    const { field, recorded } = this;
    if (row.at >= this.amendsUntil || row.at < this.amendsFrom) return { kind: 'late', row };
    const index = this.next + this.recordedAt(row).length;
    this.matched.add((this.lastKnown = { at: row.at, to, inside }));
    recorded.splice(index, 0, this.lastKnown);
    const change = { field: field.key, from, to, inside, ...judge(field, from, to, this.memory) };
    const next = this.after(index);
    if (!next) return { kind: 'missed', row, change };
    const [marks, was] = [judge(field, to, next.to, memoryAfter(change, this.memory)), next.step];
    const isInside = (next.inside !== undefined && isHeldIn(field, to, next.inside)) || undefined;
    next.repeats = isInside ?? (!marks && (next.imported ?? next.observed ?? next.adopted));
    next.step =
      (isInside ?? next.adopted) ? undefined : { field: field.key, from: to, to: next.to, ...marks };
    return { kind: 'missed', row, change, onward: { now: next.step, was } };
  }

  private passTo(next: number): void {
    for (const { at, to, isWithdrawn, repeats } of this.recorded.slice(this.next, next))
      if (!isWithdrawn && !repeats) this.enter(at, to);
    this.next = Math.max(this.next, next);
    this.matched.clear();
    this.lastKnown = undefined;
  }

  enter(at: number, to: Raw, nesting = nestingOf(this.field, this.state, to)): void {
    this.memory = memoryAfter({ from: this.state, to, nesting }, this.memory);
    this.state = to;
    this.since = at;
  }
}
