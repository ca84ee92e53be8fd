// What an entity is waiting for, as far as its expressions tell. It asks no code and no other entity.
import { isTimed, type Machine, rolesFor, type Transition } from '../definition/machine';
import { statesIn } from '../definition/marking';
import { type Expression, type Scope, TooCostlyError } from '../expression/expression';
import type { JsonObject } from '../values/json';
import { iso } from '../values/time';
import { hasVoted, standingVotes } from './approvals';
import { Draft, targetOf } from './draft';
import { SYSTEM } from './event';
import type { EntityState } from './evolve';
import { isReminder } from './reminders';
import type { GuardEvaluator } from './step';
import { freeFrom, type Pending, pendingIn } from './timers';
import { type Entity, type Timer, viewEntity } from './view';

const NO_CODE: GuardEvaluator = {
  judge: () => Promise.resolve([]),
  listensTo: () => false,
  review: () => Promise.resolve([]),
  prepare: () => Promise.resolve(),
  effectsOf: () => [],
};

function glanceAt(
  machine: Machine,
  id: string,
  entity: EntityState,
  data: JsonObject,
  actor = SYSTEM,
): Draft {
  const { occurredAt: now } = entity;
  return new Draft({ machine, id, entity, data, clock: now, evaluator: NO_CODE }, { actor }, now);
}

/**
 * The waiting transitions, each with the instant from which it may be taken, if the entity and its definition stay as they
 * are. One of them may still be blocked when its time comes.
 */
function waiting(machine: Machine, id: string, entity: EntityState, data: JsonObject): Pending[] {
  if (entity.paused && entity.pausedUntil === undefined) return [];
  const draft = glanceAt(machine, id, entity, data);
  const pending = pendingIn(draft, entity).filter(
    ({ field, transition }) => !isRuledOut(transition, () => draft.scope(field, transition)),
  );
  for (const each of pending) each.dueAt = Math.max(each.dueAt, freeFrom(draft, entity, each));
  return pending;
}

export function chancesOf(machine: Machine, id: string, entity: EntityState, data: JsonObject): number[] {
  return waiting(machine, id, entity, data).map(({ dueAt }) => dueAt);
}

/** When the first timer that is no reminder comes due. */
export function deadlineOf(machine: Machine, id: string, entity: EntityState, data: JsonObject) {
  const deadlines = waiting(machine, id, entity, data)
    .filter(({ transition }) => isTimed(transition) && !isReminder(transition))
    .map(({ dueAt }) => dueAt);
  return deadlines.length > 0 ? Math.min(...deadlines) : undefined;
}

/** Whether an actor has yet to approve something. With `roles`, only what one of those may approve counts. */
export function isAwaiting(
  machine: Machine,
  id: string,
  entity: EntityState,
  data: JsonObject,
  { actor, roles }: { actor: string; roles?: readonly string[] },
): boolean {
  const draft = glanceAt(machine, id, entity, data, { id: actor });
  return machine.stateFields.some((field) =>
    draft.enabled(field).some((transition) => {
      if (!transition.approvals || hasVoted(draft, field, transition, actor)) return false;
      const needed = rolesFor(
        transition,
        field.kind === 'net' ? transition.from : statesIn(field, draft.raw(field)),
      );
      if (roles && needed.length > 0 && !needed.some((role) => roles.includes(role))) return false;
      return !isRuledOut(transition, () => draft.scope(field, transition), needsCommand);
    }),
  );
}

/** Whether it reads more of a command than its actor's id. */
function needsCommand({ references }: Expression): boolean {
  return (references?.variables ?? []).some(
    ({ variable, member }) =>
      variable === 'input' || variable === 'meta' || (variable === 'actor' && member !== 'id'),
  );
}

function isRuledOut(
  { guards }: Transition,
  scope: () => Scope,
  isUnknown?: (test: Expression) => boolean,
): boolean {
  return guards.some((guard) => {
    if (!('test' in guard) || guard.test.readsTime || isUnknown?.(guard.test)) return false;
    try {
      return guard.test(scope()) !== true;
    } catch (error) {
      return !(error instanceof TooCostlyError);
    }
  });
}

/** An entity as an answer has it: with what it is waiting for. */
export function showEntity(
  machine: Machine,
  id: string,
  entity: EntityState,
  data: JsonObject,
  now: number,
): Entity {
  const view = viewEntity(machine, id, entity, data, now);
  if (entity.votes) {
    const draft = glanceAt(machine, id, entity, data);
    for (const field of machine.stateFields) {
      const voters = new Map<string, string[]>();
      for (const { transition, by } of standingVotes(draft, field))
        voters.set(transition, [...new Set([...(voters.get(transition) ?? []), by])]);
      if (voters.size > 0) (view.approvals ??= {})[field.name] = Object.fromEntries(voters);
    }
  }
  if (machine.hasTimers) {
    const timed = waiting(machine, id, entity, data).filter(({ transition }) => isTimed(transition));
    if (timed.length > 0) view.timers = timed.sort((a, b) => a.dueAt - b.dueAt).map(viewTimer);
  }
  return view;
}

function viewTimer({ field, transition, dueAt }: Pending): Timer {
  const timer: Timer = {
    field: field.name,
    transition: transition.name,
    to: targetOf(field, transition),
    dueAt: iso(dueAt),
  };
  if (isReminder(transition)) timer.internal = true;
  return timer;
}
