// When a timer or an `auto` transition comes due, in which order several are taken, and what time their changes get.
import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import { isAutomatic, isHeldIn, isTimed, type StateField, type Transition } from '../definition/machine';
import { fire, placesOf, statesIn } from '../definition/marking';
import { type Expression, instantFromCel, type Scope } from '../expression/expression';
import { LIMITS } from '../values/limits';
import { firstWhere } from '../values/time';
import type { TimerHints } from './command';
import type { Draft } from './draft';
import { SYSTEM } from './event';
import type { EntityState } from './evolve';
import type { FiredTimer, Stay } from './field-state';
import type { Reminder } from './marks';
import { stayIn } from './parent-stays';
import { heedsMarks, marksOf, mayBeTimer, timerName } from './reminders';
import { stayKey, staysFor } from './stays';
import { fieldsTakenTogether } from './together';

/** A transition that is due and blocked is tried again after this long, in case a guard reads the time or other data. */
export const RECHECK_MS = 10 * 60_000;

/** A transition that the system takes by itself, and from when on. */
export interface Pending {
  field: StateField;
  transition: Transition;
  dueAt: number;
  /** For an internal timer: the mark that it leaves. */
  reminder?: Reminder;
}

/** Of a reminder that has come due several times by `now`, only the last counts. */
export function pendingIn(draft: Draft, entity: EntityState, now = -Infinity): Pending[] {
  const pending: Pending[] = [];
  for (const field of draft.context.machine.stateFields) {
    for (const transition of draft.enabled(field)) {
      const due = isAutomatic(transition) && pendingOf(draft, entity, field, transition, now);
      if (due) pending.push(due);
    }
  }
  return pending;
}

/** Nothing is due in a stay that was imported without timers. In a net, a transition counts from the last of its places. */
export function pendingOf(
  draft: Draft,
  entity: EntityState,
  field: StateField,
  transition: Transition,
  now = -Infinity,
): Pending | undefined {
  const stays = staysFor(entity, field, transition);
  const { at, schedule, origin } = transition;
  const outer = outerStay(entity, field, transition);
  if (stays.length === 0 || outer?.imported || stays.some(({ imported }) => imported)) return undefined;
  const marks = heedsMarks(field, transition) ? marksOf(entity, field, transition, stays) : undefined;
  const pending = (dueAt: number, which?: Pick<Reminder, 'delay' | 'dueAt'>): Pending => ({
    field,
    transition,
    dueAt,
    reminder: marks && { stay: stayKey(stays, transition), timer: timerName(field, transition), ...which },
  });
  if (schedule) {
    const start = Math.max(...(outer ? [outer] : stays).map((each) => each.timersFrom ?? each.since));
    let done = -Infinity;
    for (const { delay, dueAt = done } of marks ?? [])
      done = Math.max(done, delay ? schedule.dueAt(start, delay) : dueAt);
    const due = schedule.next(start, done, now);
    return due && pending(due.dueAt, { delay: due.delay });
  }
  if (!at) return pending(Math.max(...stays.map(({ since }) => since)));
  const instant = instantOf(at, draft.scope(field, transition));
  if (instant === undefined) return undefined;
  // Timers that lead round to where they began would find the same instant past, for ever.
  // In a net each place remembers too, or a step in another branch would make the timer fire again.
  const isFromHere = (from: Raw) =>
    origin
      ? isHeldIn(field, from, origin.name)
      : stays.every(({ value }) => placesOf(from).some((place) => isSameState(field, place, value)));
  const hasFired =
    marks?.some(({ dueAt }) => dueAt === instant) === true ||
    (transition.source.internal
      ? (outer ? [outer] : stays)
          .flatMap(({ reminded = [] }) => reminded)
          .some(
            ([from, dueAt, timer]) =>
              dueAt === instant && isFromHere(from) && mayBeTimer(timer, field, transition),
          )
      : [entity.fields[field.key], ...stays]
          .flatMap((onset) => onset?.fired ?? [])
          .some(
            ([from, dueAt, timer]) =>
              dueAt === instant && isFromHere(from) && mayBe(timer, from, field, transition),
          ));
  return hasFired ? undefined : pending(instant, { dueAt: instant });
}

/** The stays that a transition counts from: for a parent's timer, that of the parent. */
export function staysTimed(entity: EntityState, field: StateField, transition: Transition): Stay[] {
  const outer = outerStay(entity, field, transition);
  return outer ? [outer] : staysFor(entity, field, transition);
}

function outerStay(entity: EntityState, field: StateField, transition: Transition): Stay | undefined {
  const { origin } = transition;
  return origin && isTimed(transition) ? stayIn(entity.fields[field.key], origin) : undefined;
}

function instantOf(at: Expression, scope: Scope): number | undefined {
  try {
    return instantFromCel(at(scope));
  } catch {
    return undefined;
  }
}

/** Tells apart the `at` timers that an event names alike. Those with one name and one expression are one timer. */
export function rankOf(field: StateField, transition: Transition): number {
  const { name, source } = transition;
  const alike = field.transitions.filter(
    (other) =>
      other.at && other.name === name && (name !== null || String(other.source.to) === String(source.to)),
  );
  return name === null
    ? alike.findIndex((other) => other.source === source)
    : [...new Set(alike.map((other) => other.source.at))].indexOf(source.at);
}

/** A timer that the definition no longer has may be any of those that it has: none must fire twice. */
function mayBe(timer: FiredTimer | undefined, from: Raw, field: StateField, transition: Transition): boolean {
  if (!timer) return true;
  const is = (each: Transition) =>
    each.at !== undefined &&
    each.name === timer.name &&
    (each.name !== null ||
      each.source.back === true ||
      each.resumes !== undefined ||
      isSameState(field, fire(field, from, [each]), timer.to)) &&
    rankOf(field, each) === timer.rank;
  return is(transition) || !field.transitions.some(is);
}

/**
 * The earliest first. Of timers that tie, those that leave their state go before those that stay, and within each kind one
 * that would move another's instant goes last. Then a parent's goes before those inside it, since it was set first.
 * Otherwise, and among alternatives, the definition gives the order.
 */
export function inTurn(draft: Draft, due: Pending[]): Pending[] {
  const stays = ({ field, transition }: Pending) =>
    isTimed(transition) &&
    (!transition.origin || transition.source.internal === true) &&
    statesIn(field, draft.raw(field)).every(
      (held) => !transition.from.includes(held) || transition.to.includes(held),
    );
  const placed: (Pending & { place: number; depth: number })[] = [];
  for (const one of due) {
    const { field, transition, dueAt } = one;
    const waiting = due.filter(
      (other) => other !== one && other.dueAt === dueAt && (stays(one) || other.field !== field),
    );
    const place =
      2 * Number(stays(one)) + Number(waiting.some((other) => postpones(transition, other.transition)));
    const alternative = placed.findLast(
      (other) =>
        other.field === field &&
        other.dueAt === dueAt &&
        transition.name !== null &&
        other.transition.name === transition.name,
    );
    const depth =
      alternative?.depth ??
      (isTimed(transition) ? transition.origin?.parents.length : undefined) ??
      LIMITS.jsonDepth;
    placed.push({ ...one, place: Math.max(place, alternative?.place ?? 0), depth });
  }
  return placed.sort((a, b) => a.dueAt - b.dueAt || a.place - b.place || a.depth - b.depth);
}

function postpones({ set, merge, source: { clear = [] } }: Transition, { at }: Transition): boolean {
  const isWritten = (attribute: string) =>
    merge !== undefined ||
    set.some(([name]) => name === attribute) ||
    clear === true ||
    clear.includes(attribute);
  const read = at?.references?.variables ?? [];
  return read.some(({ variable, member = '' }) => variable === 'data' && isWritten(member));
}

/** The end of the pause, lock and cooldowns that hold a transition up, whether or not that is past. */
export function freeFrom({ context }: Draft, entity: EntityState, { field, transition }: Pending): number {
  const { paused, pausedUntil = Infinity, lock } = entity;
  const fields = fieldsTakenTogether(context.machine, transition.name) ?? [field];
  return Math.max(
    paused ? pausedUntil : 0,
    lock && lock.by !== SYSTEM.id ? lock.until : 0,
    ...fields.map(({ key }) => entity.fields[key]?.cooldownUntil ?? 0),
  );
}

/** The instant from which a transition that is due could have been taken. `draft` is at the present. */
export async function occurrenceOf(
  draft: Draft,
  entity: EntityState,
  pending: Pending,
  { blockedAt = -Infinity, guardsChangedAt = -Infinity }: TimerHints,
): Promise<number> {
  const { field, transition, dueAt } = pending;
  const { evaluator, machine, id } = draft.context;
  let at = Math.max(dueAt, entity.occurredAt, freeFrom(draft, entity, pending), guardsChangedAt);
  for (const guard of transition.guards) {
    if ('components' in guard)
      at = Math.max(
        at,
        (await evaluator.componentsChangedAt?.(guard, { model: machine.category, id })) ?? at,
      );
  }
  at = firstPassing(at, draft.now, (instant) => {
    const time = new Date(instant);
    const scope = { ...draft.scope(field, transition), now: time, occurredAt: time };
    return transition.guards.every(
      (guard) => !('test' in guard) || !guard.test.readsTime || guard.test(scope),
    );
  });
  // Code does not say since when it would have agreed. An `auto` transition was tried with the last command.
  const lastTry = transition.source.auto
    ? Math.max(blockedAt, entity.occurredAt, guardsChangedAt)
    : blockedAt;
  return at <= lastTry ? draft.now : Math.min(at, draft.now);
}

/** The instant at which a test of the time began to pass. It is `until` if the test fails then too. */
function firstPassing(from: number, until: number, test: (instant: number) => unknown): number {
  const passes = (instant: number) => {
    try {
      return test(instant) === true;
    } catch {
      return false;
    }
  };
  return from >= until || passes(from) ? from : firstWhere(from, until, passes);
}
