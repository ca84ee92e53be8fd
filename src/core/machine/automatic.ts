import { isSameState } from '../definition/legality';
import {
  findState,
  isAutomatic,
  type Machine,
  type StateField,
  type Transition,
} from '../definition/machine';
import { instantFromCel, type Scope, TooCostlyError } from '../expression/expression';
import { StatebookError } from '../values/errors';
import type { JsonObject } from '../values/json';
import { iso } from '../values/time';
import { type DecisionContext, Draft } from './draft';
import { type Facts, SYSTEM } from './event';
import { type EntityState, staysOf } from './evolve';
import { UndecidedError } from './guards';
import { holdOn } from './holds';
import { move, take } from './moves';
import { RuleFailedError } from './rule-failure';
import { fieldsTakenTogether } from './rules/together';
import type { GuardEvaluator } from './step';

/** A transition that the system takes by itself, and from when on. */
interface Pending {
  field: StateField;
  transition: Transition;
  dueAt: number;
}

/**
 * Takes the timer or `auto` transition that came due first, of those that can be taken. That is settled here, on the
 * version that the event will follow, and taking it ends the stay that it counts from. So each is taken once and in its
 * turn, however many try.
 */
export function takeDue(
  context: DecisionContext,
  entity: EntityState,
  now: number,
): Promise<Facts | undefined> {
  const due = pendingIn(new Draft(context, AS_SYSTEM, now), entity).filter(({ dueAt }) => dueAt <= now);
  return takeFirst(
    context,
    now,
    due.sort((a, b) => a.dueAt - b.dueAt),
  );
}

/**
 * Takes the first `auto` transition whose guards pass, straight after another event of the same commit. An imported stay
 * ends so only if the command `bringsNews`: a change of data or of state.
 */
export async function takeAuto(
  context: DecisionContext,
  entity: EntityState,
  now: number,
  bringsNews: boolean,
): Promise<Facts | undefined> {
  if (holdOn(entity, SYSTEM, context.clock)) return undefined;
  const draft = new Draft(context, AS_SYSTEM, now);
  const candidates = context.machine.stateFields.flatMap((field) =>
    draft
      .enabled(field)
      .filter(({ source }) => source.auto)
      .filter((transition) => bringsNews || dueAtOf(draft, entity, field, transition) !== undefined)
      .map((transition) => ({ field, transition, dueAt: now })),
  );
  try {
    return await takeFirst(context, now, candidates);
  } catch (error) {
    // The command stands. The step is left to the timers, which try it again and run in every process.
    if (error instanceof StatebookError) return undefined;
    throw error;
  }
}

const AS_SYSTEM = { actor: SYSTEM };

async function takeFirst(
  context: DecisionContext,
  now: number,
  candidates: Pending[],
): Promise<Facts | undefined> {
  let refusal: StatebookError | undefined;
  const failed: Pending[] = [];
  for (const candidate of candidates) {
    const { field, transition, dueAt } = candidate;
    if (failed.some((other) => isAlternativeTo(other, candidate))) continue;
    const draft = new Draft(context, { ...AS_SYSTEM, dryRun: context.dryRun }, now);
    const step = async () => {
      for (const each of fieldsTakenTogether(context.machine, transition.name) ?? [field]) {
        if (each === field) await take(draft, field, [transition], { bySystem: true });
        else await move(draft, each, { transition: transition.name ?? undefined }, true);
      }
    };
    try {
      await (context.evaluator.tentatively?.(step) ?? step());
    } catch (error) {
      if (!(error instanceof StatebookError) || error instanceof UndecidedError) throw error;
      if (error instanceof RuleFailedError && error.isInCode) throw error;
      const hasFailed =
        error instanceof RuleFailedError || (error.code === 'invalid_data' && !transition.input);
      if (hasFailed) failed.push(candidate);
      if (hasFailed || !refusal) refusal = error;
      continue;
    }
    if (transition.at)
      for (const change of draft.changes) if (change.field === field.key) change.dueAt = iso(dueAt);
    const facts = draft.facts();
    return facts && transition.source.auto ? { ...facts, automatic: true } : facts;
  }
  if (refusal) throw refusal;
  return undefined;
}

/**
 * Whether one is only taken because the other is not. A later deadline is no alternative: it may be there for the very
 * data that never came.
 */
function isAlternativeTo(first: Pending, next: Pending): boolean {
  const [a, b] = [first.transition, next.transition];
  return (
    first.field === next.field &&
    a.from.some((state) => b.from.includes(state)) &&
    (first.dueAt === next.dueAt ||
      Boolean(a.source.auto && b.source.auto) ||
      (a.name !== null && a.name === b.name))
  );
}

/**
 * The instants from which each waiting transition may be taken, if the entity and its definition stay as they are. It
 * asks no code and no other entity, so one of them may still be blocked when its time comes.
 */
export function chancesOf(machine: Machine, id: string, entity: EntityState, data: JsonObject): number[] {
  const pausedUntil = entity.paused ? (entity.pausedUntil ?? Infinity) : 0;
  if (pausedUntil === Infinity) return [];
  const { occurredAt: now } = entity;
  const draft = new Draft({ machine, id, entity, data, clock: now, evaluator: NO_CODE }, AS_SYSTEM, now);
  const lockedUntil = entity.lock && entity.lock.by !== SYSTEM.id ? entity.lock.until : 0;
  return pendingIn(draft, entity)
    .filter(({ field, transition }) => !isRuledOut(transition, () => draft.scope(field, transition)))
    .map(({ field, dueAt }) =>
      Math.max(dueAt, lockedUntil, pausedUntil, entity.fields[field.key]?.cooldownUntil ?? 0),
    );
}

function isRuledOut({ guards }: Transition, scope: () => Scope): boolean {
  return guards.some((guard) => {
    if (!('test' in guard) || guard.test.reads?.has('now')) return false;
    try {
      return guard.test(scope()) !== true;
    } catch (error) {
      return !(error instanceof TooCostlyError);
    }
  });
}

function pendingIn(draft: Draft, entity: EntityState): Pending[] {
  return draft.context.machine.stateFields.flatMap((field) =>
    draft.enabled(field).flatMap((transition) => {
      const dueAt = isAutomatic(transition) ? dueAtOf(draft, entity, field, transition) : undefined;
      return dueAt === undefined ? [] : { field, transition, dueAt };
    }),
  );
}

/** Nothing is due in a stay that was imported. In a net, a transition counts from the last of its places. */
function dueAtOf(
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
  if (!transition.at) return Math.max(...stays.map(({ since }) => since)) + (transition.afterMs ?? 0);
  try {
    const instant = instantFromCel(transition.at(draft.scope(field, transition)));
    // Timers that lead round to where they began would find the same instant past, for ever.
    const hasFired = held.fired?.some(
      ([from, dueAt]) => dueAt === instant && isSameState(field, from, held.value),
    );
    return hasFired ? undefined : instant;
  } catch {
    return undefined;
  }
}

/** For a look at an entity that needs only its expressions. */
const NO_CODE: GuardEvaluator = {
  judge: () => Promise.resolve([]),
  listensTo: () => false,
  review: () => Promise.resolve([]),
  prepare: () => Promise.resolve(),
  effectsOf: () => [],
};
