import type { Raw } from '../../../core/definition/definition';
import { isSameState } from '../../../core/definition/legality';
import type { Field, Machine } from '../../../core/definition/machine';
import { previousAfter } from '../../../core/definition/marking';
import { obstacleToAmending } from '../../../core/machine/amend';
import type { RecordedChange } from '../../../core/machine/event';
import { judge } from '../../../core/machine/observed-step';
import { NO_FIELD, type Observation } from '../../../store/spool/observation';
import type { History } from '../history';
import { rawFor } from '../steps';
import { otherStarts, type Terms } from './starts';

/**
 * What becomes of a row. It is `late` if it is not on record and the entity has an event after it: time never runs
 * backwards in an entity, so there is no place for it. If it may be recorded as an amendment, it is `missed`.
 */
export type RowOutcome =
  | { kind: 'new' | 'missed'; row: Observation; change: RecordedChange }
  | { kind: 'repeat' | 'known' | 'late'; row: Observation };

/** After this many rows of one entity, whoever walks them gives the event loop a turn. */
export const ROWS_IN_A_TURN = 2000;

/** Lays an entity's rows beside its history. Pure, so that a dry run and the real one cannot differ. */
export function* reconcile(
  machine: Machine,
  history: History,
  rows: Iterable<Observation>,
  terms: Terms,
): Generator<RowOutcome> {
  const cursors = new Map<Field, Cursor>();
  const starts = history.head.version === 0 ? otherStarts(machine, rows, terms) : [];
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
      cursors.set(field, (cursor = new Cursor(field, history, rows, terms.amend ?? false)));
      for (const start of starts)
        if (start.field === field.key) cursor.enter({ at: createdAt, to: start.to });
    }
    yield cursor.place(row);
  }
}

/** Walks along one field's recorded changes, and on past their end. */
class Cursor {
  /** A change that was voided or moved is also there as it was, so that its row is not taken for a new one. */
  private readonly recorded: { at: number; to: Raw; isWithdrawn?: true }[];
  /** Rows before this may be recorded as amendments. What came before an adoption needs no asking. */
  private readonly amendsUntil: number;
  private readonly amendsFrom: number;
  /** The first recorded change that has not been passed. */
  private next = 0;
  /** Those from there on that a row has been found for. */
  private readonly matched = new Set<number>();
  private lastKnown: { at: number; to: Raw } | undefined;
  /** The state of the row before, if the store has that row. */
  private knownBefore: Raw | undefined;
  /** The rows with the time of the entity's last event. */
  private lastRows: Observation[] | undefined;
  private state: Raw = null;
  private previous: Raw | undefined;
  private since = 0;

  constructor(
    private readonly field: Field,
    private readonly history: History,
    private readonly rows: Iterable<Observation>,
    amend: boolean,
  ) {
    const { timeline } = history;
    const entries = timeline.all().filter(({ change }) => change.field === field.key);
    const standing = entries.filter((entry) => !entry.void).map(({ at, change: { to } }) => ({ at, to }));
    const withdrawn = entries
      .filter(({ amended }) => amended)
      .map(({ original: { at, change } }) => ({ at, to: change.to, isWithdrawn: true as const }));
    this.recorded = [...standing, ...withdrawn].sort((a, b) => a.at - b.at);
    const adoptedAt = entries.findLast(({ adopted }) => adopted)?.at;
    const until = amend ? Infinity : (adoptedAt ?? -Infinity);
    this.amendsUntil = until > -Infinity && obstacleToAmending(field, timeline) ? -Infinity : until;
    this.amendsFrom = timeline.find(field.key, 1)?.adopted ? -Infinity : history.createdAt;
  }

  place(row: Observation): RowOutcome {
    const { field, recorded } = this;
    const to = rawFor(field, row.state, row.line);
    // It says no more than that row did, even if an amendment or a command has led elsewhere since.
    if (this.knownBefore !== undefined && !judge(field, this.knownBefore, to)) return { kind: 'repeat', row };
    this.knownBefore = undefined;
    while ((recorded[this.next]?.at ?? Infinity) < row.at) this.passTo(this.next + 1);

    if (row.at <= this.history.occurredAt) {
      const before = this.lastKnown?.at === row.at ? this.lastKnown.to : this.state;
      if (!judge(field, before, to)) return { kind: 'repeat', row };
      // Each recorded change answers for one row of its time, in whichever order an earlier import took them.
      for (let index = this.next, change; (change = recorded[index])?.at === row.at; index++) {
        if (!change || this.matched.has(index) || !isSameState(field, change.to, to)) continue;
        this.matched.add(index);
        this.lastKnown = change;
        this.knownBefore = to;
        return { kind: 'known', row };
      }
      if (row.at < this.history.occurredAt) return this.late(row, before, to);
      if (this.precedesKnownRow(row)) return { kind: 'late', row };
      this.passTo(recorded.length);
    }

    const from = this.state;
    const verdict = judge(field, from, to, this.previous);
    if (!verdict) return { kind: 'repeat', row };
    const durationMs = from === null ? undefined : row.at - this.since;
    this.enter({ at: row.at, to });
    return { kind: 'new', row, change: { field: field.key, from, to, durationMs, ...verdict } };
  }

  /** Whether a later row of the same time is on record, so that this one would have to go before it. */
  private precedesKnownRow(row: Observation): boolean {
    const { field } = this;
    const unmatched = this.recorded.filter((_, index) => index >= this.next && !this.matched.has(index));
    if (unmatched.length === 0) return false;
    if (!this.lastRows) {
      this.lastRows = [];
      for (const each of this.rows)
        if (each.at === row.at && each.field === row.field) this.lastRows.push(each);
    }
    return this.lastRows
      .slice(this.lastRows.findIndex(({ seq }) => seq === row.seq) + 1)
      .some(({ state, line }) =>
        unmatched.some(({ to }) => isSameState(field, to, rawFor(field, state, line))),
      );
  }

  private late(row: Observation, from: Raw, to: Raw): RowOutcome {
    const { field, recorded } = this;
    if (row.at >= this.amendsUntil || row.at < this.amendsFrom) return { kind: 'late', row };
    let index = this.next;
    while (recorded[index]?.at === row.at) index++;
    recorded.splice(index, 0, (this.lastKnown = { at: row.at, to }));
    this.matched.add(index);
    return {
      kind: 'missed',
      row,
      change: { field: field.key, from, to, ...judge(field, from, to, this.previous) },
    };
  }

  private passTo(next: number): void {
    for (const change of this.recorded.slice(this.next, next)) if (!change.isWithdrawn) this.enter(change);
    this.next = Math.max(this.next, next);
    this.matched.clear();
    this.lastKnown = undefined;
  }

  enter({ at, to }: { at: number; to: Raw }): void {
    this.previous = previousAfter({ from: this.state, to }, this.previous);
    this.state = to;
    this.since = at;
  }
}
