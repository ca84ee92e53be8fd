import { StatebookError } from '../values/errors';
import { LIMITS } from '../values/limits';
import { iso } from '../values/time';
import type { TimerHints } from './command';
import { type DecisionContext, Draft } from './draft';
import { type Facts, type RecordedChange, SYSTEM } from './event';
import { type EntityState, evolve } from './evolve';
import { UndecidedError } from './guards';
import { holdOn } from './holds';
import { move, take } from './moves';
import { isReminder } from './reminders';
import { RuleFailedError } from './rule-failure';
import { staysFor } from './stays';
import { inTurn, occurrenceOf, type Pending, pendingIn, pendingOf, rankOf } from './timers';
import { fieldsTakenTogether } from './together';

interface Taken {
  facts: Facts;
  occurredAt: number;
  pending: Pending;
}

/**
 * Takes the timer or `auto` transition that came due first, of those that can be taken. That is settled here, on the
 * version that the event will follow, and taking it ends the stay that it counts from, or marks it. So each is taken once and in its
 * turn, however many try.
 */
export async function takeDue(
  context: DecisionContext,
  entity: EntityState,
  now: number,
  hints: TimerHints,
): Promise<Taken | undefined> {
  const present = new Draft(context, AS_SYSTEM, now);
  const due = pendingIn(present, entity, now).filter(({ dueAt }) => dueAt <= now);
  const timeOf = (pending: Pending) => occurrenceOf(present, entity, pending, hints);
  const turns = inTurn(present, due);
  const skips = turns.some((each) => passedOver(present, entity, turns, each).length > 0);
  // Only a trial tells whether a deadline ends the stay. If it is blocked, a reminder's last instant is still its only one.
  const trial = { ...context, dryRun: true };
  const first = skips ? await takeFirst(trial, turns, timeOf).catch(ignoreRefusal) : undefined;
  const missed = first
    ? await endedBy(trial, entity, first, passedOver(present, entity, turns, first.pending))
    : [];
  const cutShort = (each: Pending) =>
    missed.find(({ field, transition }) => field === each.field && transition === each.transition) ?? each;
  return takeFirst(context, missed.length > 0 ? inTurn(present, due.map(cutShort)) : turns, timeOf);
}

/** The reminders that come after a timer only because they have come due again since, each at its last instant before it. */
function passedOver(present: Draft, entity: EntityState, turns: Pending[], timer: Pending): Pending[] {
  const own = isReminder(timer.transition) ? timer.reminder?.timer : undefined;
  return turns.slice(turns.indexOf(timer) + 1).flatMap(({ field, transition, reminder }) => {
    if (!reminder?.delay || (field === timer.field && reminder.timer === own)) return [];
    const earlier = pendingOf(present, entity, field, transition, timer.dueAt - 1);
    return earlier && earlier.dueAt < timer.dueAt ? earlier : [];
  });
}

/** Those of the reminders whose stays end with a step, or with the `auto` steps that follow it. */
async function endedBy(
  context: DecisionContext,
  entity: EntityState,
  { facts, occurredAt }: Taken,
  reminders: Pending[],
): Promise<Pending[]> {
  const marks = reminders.flatMap(({ field, reminder }) =>
    reminder ? { field: field.key, ...reminder } : [],
  );
  if (marks.length === 0) return [];
  const { machine, id } = context;
  const common = {
    format: 0,
    eventId: '',
    model: machine.model,
    id,
    previous: null,
    definitionVersion: machine.version,
  };
  const times = { occurredAt: iso(occurredAt), recordedAt: iso(context.clock) };
  let after: EntityState = {
    ...entity,
    data: context.data,
    reminders: [...(entity.reminders ?? []), ...marks],
  };
  for (
    let step: Facts | undefined = facts;
    step && after.version - entity.version <= LIMITS.automaticSteps;
  ) {
    after = evolve(after, { ...common, ...times, ...step, version: after.version + 1 }, '');
    step = (await takeAuto({ ...context, entity: after, data: after.data }, after, occurredAt, true))?.facts;
  }
  return reminders.filter(({ field, transition, reminder }) => {
    if (field.kind !== 'net')
      return !after.reminders?.some((mark) => mark.field === field.key && mark.stay === reminder?.stay);
    // A mark lasts while any place that was marked with it does, but a reminder needs all of its own.
    const going = staysFor(after, field, transition).filter(({ version }) => version <= entity.version);
    return going.length < transition.from.length;
  });
}

function ignoreRefusal(error: unknown): undefined {
  if (error instanceof StatebookError) return undefined;
  throw error;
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
): Promise<Taken | undefined> {
  if (holdOn(entity, SYSTEM, context.clock)) return undefined;
  const draft = new Draft(context, AS_SYSTEM, now);
  const candidates = context.machine.stateFields.flatMap((field) =>
    draft
      .enabled(field)
      .filter(({ source }) => source.auto)
      .filter((transition) => bringsNews || pendingOf(draft, entity, field, transition) !== undefined)
      .map((transition) => ({ field, transition, dueAt: now })),
  );
  // If it is refused, the command stands. The step is left to the timers, which try it again and run in every process.
  return takeFirst(context, candidates, () => now).catch(ignoreRefusal);
}

const AS_SYSTEM = { actor: SYSTEM };

async function takeFirst(
  context: DecisionContext,
  candidates: Pending[],
  timeOf: (pending: Pending) => number | Promise<number>,
): Promise<Taken | undefined> {
  let refusal: StatebookError | undefined;
  const failed: Pending[] = [];
  for (const candidate of candidates) {
    const { field, transition } = candidate;
    if (failed.some((other) => isAlternativeTo(other, candidate))) continue;
    const draft = new Draft(context, { ...AS_SYSTEM, dryRun: context.dryRun }, await timeOf(candidate));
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
    const change = draft.changes.find((each) => each.field === field.key);
    if (change) Object.assign(change, tracesOf(candidate, context.entity));
    // A parent's timer that leads to a state inside it does not end the stay that it counts from.
    const { origin } = transition;
    const marked = draft.changes.filter(
      (each) => origin && each.field === field.key && each.nesting?.within?.includes(origin.name),
    );
    for (const internal of [...marked, ...draft.internal]) {
      // Fields that move together may each have the reminder.
      const isTaken = (each: Pending) =>
        each.field.key === internal.field &&
        (each.field === field
          ? each === candidate
          : each.transition.name === transition.name && each.dueAt <= draft.now);
      internal.reminder = candidates.find(isTaken)?.reminder;
    }
    const facts = draft.facts();
    if (facts && transition.source.auto) facts.automatic = true;
    return facts && { facts, occurredAt: draft.now, pending: candidate };
  }
  if (refusal) throw refusal;
  return undefined;
}

/** What a step of the system's records, so that no instant fires again if such steps lead back to where it began. */
function tracesOf(
  { field, transition, dueAt }: Pending,
  entity: EntityState | undefined,
): Partial<RecordedChange> {
  const reminded = (entity?.reminders ?? []).flatMap((mark): [string, number][] =>
    mark.field === field.key && mark.dueAt !== undefined ? [[mark.timer, mark.dueAt]] : [],
  );
  return {
    ...(transition.at && { dueAt: iso(dueAt), timerRank: rankOf(field, transition) || undefined }),
    ...(transition.schedule && { elapsed: true }),
    ...(reminded.length > 0 && { reminded }),
  };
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
