// When a timer or an `auto` transition comes due, in which order several are taken, and what time their changes get.
import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import { findState, isAutomatic, isTimed, type StateField, type Transition } from '../definition/machine';
import { fire, placesOf, statesIn } from '../definition/marking';
import { instantFromCel } from '../expression/expression';
import type { TimerHints } from './command';
import type { Draft } from './draft';
import { SYSTEM } from './event';
import { type EntityState, staysOf } from './evolve';
import type { FiredTimer } from './field-state';
import { fieldsTakenTogether } from './together';

/** A transition that the system takes by itself, and from when on. */
export interface Pending {
  field: StateField;
  transition: Transition;
  dueAt: number;
}

export function pendingIn(draft: Draft, entity: EntityState): Pending[] {
  return draft.context.machine.stateFields.flatMap((field) =>
    draft.enabled(field).flatMap((transition) => {
      const dueAt = isAutomatic(transition) ? dueAtOf(draft, entity, field, transition) : undefined;
      return dueAt === undefined ? [] : { field, transition, dueAt };
    }),
  );
}

/** Nothing is due in a stay that was imported without timers. In a net, a transition counts from the last of its places. */
export function dueAtOf(
  draft: Draft,
  entity: EntityState,
  field: StateField,
  transition: Transition,
): number | undefined {
  const held = entity.fields[field.key];
  const stays = staysOf(held).filter((stay) =>
    transition.from.some((state) => state === findState(field, stay.value)),
  );
  if (!held || stays.some(({ imported }) => imported)) return undefined;
  const { at, afterMs } = transition;
  if (afterMs !== undefined) return Math.max(...stays.map((stay) => stay.timersFrom ?? stay.since)) + afterMs;
  if (!at) return Math.max(...stays.map(({ since }) => since));
  try {
    const instant = instantFromCel(at(draft.scope(field, transition)));
    // Timers that lead round to where they began would find the same instant past, for ever.
    // In a net each place remembers too, or a step in another branch would make the timer fire again.
    const fired = [held, ...stays].flatMap((onset) => onset.fired ?? []);
    const hasFired = fired.some(
      ([from, dueAt, timer]) =>
        dueAt === instant &&
        stays.every(({ value }) => placesOf(from).some((place) => isSameState(field, place, value))) &&
        mayBe(timer, from, field, transition),
    );
    return hasFired ? undefined : instant;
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
      isSameState(field, fire(field, from, [each]), timer.to)) &&
    rankOf(field, each) === timer.rank;
  return is(transition) || !field.transitions.some(is);
}

/**
 * The earliest first. Of timers that tie, those that leave their state go before those that stay, and within each kind one
 * that would move another's instant goes last. Otherwise, and among alternatives, the definition gives the order.
 */
export function inTurn(draft: Draft, due: Pending[]): Pending[] {
  const stays = ({ field, transition }: Pending) =>
    isTimed(transition) &&
    statesIn(field, draft.raw(field)).every(
      (held) => !transition.from.includes(held) || transition.to.includes(held),
    );
  const placed: (Pending & { place: number })[] = [];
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
    placed.push({ ...one, place: Math.max(place, alternative?.place ?? 0) });
  }
  return placed.sort((a, b) => a.dueAt - b.dueAt || a.place - b.place);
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

/** The instant at which a test of the time began to pass, by halving. It is `until` if the test fails then too. */
function firstPassing(from: number, until: number, test: (instant: number) => unknown): number {
  const passes = (instant: number) => {
    try {
      return test(instant) === true;
    } catch {
      return false;
    }
  };
  if (from >= until || passes(from)) return from;
  let [failing, passing] = [from, until];
  while (passing - failing > 1) {
    const middle = Math.floor((failing + passing) / 2);
    if (passes(middle)) passing = middle;
    else failing = middle;
  }
  return passing;
}
