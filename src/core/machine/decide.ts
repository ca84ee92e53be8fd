import type { Field, Machine, State, StateField } from '../definition/machine';
import { enabledAt, rawOf } from '../definition/marking';
import { personalReach } from '../definition/personal';
import {
  EntityExistsError,
  EntityNotFoundError,
  invalidRequest,
  refusal,
  TransitionBlockedError,
  TransitionNotAllowedError,
  VersionConflictError,
} from '../values/errors';
import { type JsonObject, own } from '../values/json';
import { LIMITS } from '../values/limits';
import { INSTANT_FORM, iso, parseInstant } from '../values/time';
import { stepToward } from './advance';
import { decideAmendment } from './amend';
import { takeDue } from './automatic';
import { patchForCaller } from './caller-data';
import type { AmendBody, Command, Move, TransitionBody } from './command';
import { acceptFieldValue } from './data';
import { type DecisionContext, Draft } from './draft';
import type { Facts } from './event';
import { type EntityState, isPaused } from './evolve';
import { decideLock, decidePause, decideUnlock, holdOn } from './holds';
import { chosenTargets, force, move, record, take, targetsOf, unknownTransition } from './moves';
import { decideObservation } from './observe';
import { decidePurge, onLegalHold } from './purge';
import { decideAdoption, decideReconciliation } from './reconcile';
import type { Pending } from './timers';
import { fieldsTakenTogether } from './together';
import { nameOf } from './view';
import { decideWithdrawal, isOnlyVote } from './voting';

export interface Decision {
  facts: Facts;
  occurredAt: number;
  recordedAt: number;
  /** The timer or `auto` transition that it takes. */
  pending?: Pending;
}

/** What a command adds to an entity's history: one event's facts, or nothing. Throws to refuse it. */
export async function decide(command: Command, context: DecisionContext): Promise<Decision | undefined> {
  const { machine, id, entity, clock } = context;
  if (command.op === 'create' && entity) throw new EntityExistsError(machine.model, id);
  if (command.op !== 'create' && !entity) throw new EntityNotFoundError(machine.model, id);
  const version = entity?.version ?? 0;
  if (command.expectedVersion !== undefined && command.expectedVersion !== version) {
    throw new VersionConflictError(command.expectedVersion, version);
  }

  // Neither time ever runs backwards within an entity, whatever the server's clock does.
  const recordedAt = Math.max(clock, entity?.recordedAt ?? clock);
  if (command.op === 'amend') return entity && amend(command, context, entity, recordedAt);
  if (command.op === 'observe') return entity && decideObservation(command, context, entity, recordedAt);
  const occurredAt = occurrence(command.occurredAt, entity, recordedAt);
  if (command.op === 'timer') {
    const hold = entity && holdOn(entity, command.actor, clock);
    if (hold) throw hold;
    const taken = entity && (await takeDue(context, entity, occurredAt, command.hints ?? {}));
    return taken && { ...taken, recordedAt };
  }
  const draft = new Draft(context, command, occurredAt);
  const facts =
    command.op === 'create' ? await create(draft, command) : entity && (await change(draft, command, entity));
  return facts && { facts, occurredAt, recordedAt };
}

/** Its event occurs with the latest thing that it or any before it tells of, so that later facts can still be told in order. */
function amend(
  request: AmendBody,
  { machine, timeline }: DecisionContext,
  entity: EntityState,
  recordedAt: number,
): Decision | undefined {
  if (!timeline) throw new Error('An amendment is decided on a timeline.');
  const amendment = decideAmendment(machine, entity, timeline, request, recordedAt);
  if (!amendment) return undefined;
  const occurredAt = Math.max(entity.occurredAt, amendment.state?.since ?? -Infinity);
  return { facts: { type: 'Amended', amendment }, occurredAt, recordedAt };
}

function occurrence(given: string | undefined, entity: EntityState | undefined, recordedAt: number): number {
  const last = entity?.occurredAt ?? -Infinity;
  if (given === undefined) return Math.max(recordedAt, last);
  const at = parseInstant(given);
  if (at === undefined) throw invalidRequest('occurredAt', INSTANT_FORM);
  if (at < last)
    throw refusal('invalid_time', `occurredAt is before the entity's last event, at ${iso(last)}.`);
  if (at > recordedAt + LIMITS.clockSkewMs) {
    throw refusal(
      'invalid_time',
      `occurredAt is more than five minutes ahead of the server's ${iso(recordedAt)}.`,
    );
  }
  return at;
}

async function change(
  draft: Draft,
  command: Exclude<Command, { op: 'create' | 'amend' | 'observe' | 'timer' }>,
  entity: EntityState,
) {
  const { clock, machine } = draft.context;
  const fact = (type: Facts['type'], already: unknown): Facts | undefined => (already ? undefined : { type });
  const assertFree = () => {
    const hold = holdOn(entity, command.actor, clock);
    if (hold) throw hold;
  };
  switch (command.op) {
    case 'transition':
      if (!command.force) assertFree();
      return transition(draft, command);
    case 'data':
      if (!command.force) assertFree();
      assertExplained(command);
      await patch(draft, command);
      return factsOf(draft, command);
    case 'withdraw':
      return decideWithdrawal(draft, command);
    case 'reconcile':
      return decideReconciliation(draft, command.take, draft.context.drift ?? []);
    case 'lock':
      return decideLock(entity, command, clock);
    case 'unlock':
      return decideUnlock(entity, command, clock);
    case 'pause':
      return decidePause(entity, command, clock);
    case 'resume':
      return fact('Resumed', !isPaused(entity, clock));
    case 'archive':
      return fact('Archived', entity.archived);
    case 'restore':
      return fact('Restored', !entity.archived);
    case 'erase':
      if (entity.legalHold) throw onLegalHold();
      return erase(machine, entity);
    case 'hold':
      return fact('Held', entity.legalHold);
    case 'release':
      return fact('Released', !entity.legalHold);
    case 'purge':
      return decidePurge(machine, entity, command, clock);
  }
}

async function create(draft: Draft, command: Extract<Command, { op: 'create' }>): Promise<Facts | undefined> {
  const { machine } = draft.context;
  const { state = {}, data, force: isForced, adopted } = command;
  assertExplained(command);
  if (machine.definition.active === false) {
    throw refusal('model_inactive', `${machine.model} is inactive: it takes no new entities.`);
  }
  const starts = new Map(Object.entries(state).map(([name, given]) => [machine.field(name), given]));
  draft.patch(data);

  for (const field of machine.fields.values()) {
    const given = starts.get(field);
    if (field.kind === 'value') {
      const raw = acceptFieldValue(field, given === undefined ? field.initial : given);
      if (raw !== null) draft.record(field, raw);
    } else if (isForced || adopted) {
      const targets =
        given === undefined ? defaultStart(field) : (adopted ? targetsOf : chosenTargets)(field, given);
      if (targets.length > 0) draft.record(field, rawOf(field, targets));
    } else {
      await start(draft, field, given === undefined ? undefined : chosenTargets(field, given));
    }
  }
  // A row is taken as it is, like imported history.
  if (!adopted) draft.assertRequiredData();
  return factsOf(draft, command);
}

function defaultStart({ kind, initial }: StateField): State[] {
  return kind === 'net' ? initial : initial.slice(0, 1);
}

function assertExplained({ force, comment }: { force?: boolean; comment?: string }): void {
  if (force && !comment?.trim()) throw invalidRequest('comment', 'is needed to say why this is forced');
}

/** A field starts in one of its `initial` states, or takes a transition from null. */
async function start(draft: Draft, field: StateField, given: State[] | undefined): Promise<void> {
  const targets = given ?? defaultStart(field);
  const raw = rawOf(field, targets);
  const isExactly = (states: State[]) =>
    states.length === targets.length && targets.every((s) => states.includes(s));
  const isInitial =
    field.kind === 'net' || raw === null
      ? isExactly(field.initial)
      : targets.every((s) => field.initial.includes(s));
  const entries = enabledAt(field, null);
  const candidates = entries.filter(({ to }) => isExactly(to));

  if (candidates.length > 0) return take(draft, field, candidates, {});
  if (!isInitial) {
    const allowed = [...new Set([...field.initial, ...entries.flatMap(({ to }) => to)])].map(
      ({ name }) => name,
    );
    const message = `${field.name} cannot start as ${JSON.stringify(nameOf(field, raw))}. It can start as: ${allowed.join(', ') || 'null'}.`;
    throw new TransitionNotAllowedError(message, field.name, null, allowed);
  }
  if (raw !== null) await record(draft, field, raw);
}

async function transition(
  draft: Draft,
  command: Extract<Command, { op: 'transition' }>,
): Promise<Facts | undefined> {
  if (!command.adopted) assertExplained(command);
  const moves = movesOf(draft.context.machine, command);
  if (command.adopted) return decideAdoption(draft, moves, command.data);
  if (command.advance && (command.force || command.changes))
    throw invalidRequest('advance', 'cannot be given together with force or changes');
  if (command.data) await patch(draft, command);
  if (draft.context.machine.hasApprovals && !command.force) {
    draft.isPatched = draft.changedData() !== undefined;
    if (!command.advance && (await isOnlyVote(draft, moves))) return draft.facts();
  }
  for (const [field, wanted] of moves) {
    if (command.force) force(draft, field, wanted);
    else if (command.advance) await stepToward(draft, field, wanted);
    else await move(draft, field, wanted);
  }
  // A guard in code has answered otherwise than in the trial.
  if (moves.length > 1 && draft.ballot?.shortfall) throw new TransitionBlockedError([draft.ballot.shortfall]);
  return factsOf(draft, command);
}

async function patch(
  draft: Draft,
  { data = {}, force }: { data?: JsonObject; force?: boolean },
): Promise<void> {
  if (force) draft.patch(data);
  else await patchForCaller(draft, data);
}

function factsOf(draft: Draft, { force, adopted }: { force?: boolean; adopted?: object }): Facts | undefined {
  const facts = draft.facts();
  if (facts && adopted) return Object.assign(facts, { adopted: true as const });
  return facts && force ? { ...facts, forced: true } : facts;
}

function movesOf(machine: Machine, command: TransitionBody): [Field, Move][] {
  const { changes } = command;
  if (changes && (command.field ?? command.to ?? command.transition) !== undefined) {
    throw invalidRequest('changes', 'cannot be given together with field, to or transition');
  }
  if (changes?.length === 0) throw invalidRequest('changes', 'must not be empty');

  const moves: [Field, Move][] = [];
  (changes ?? [command]).forEach((wanted, index) => {
    if ((wanted.to === undefined) === (wanted.transition === undefined)) {
      throw invalidRequest(changes ? `changes.${index}.to` : 'to', 'give either "to" or "transition"');
    }
    const named = fieldsFor(machine, wanted);
    const together = command.force ? undefined : fieldsTakenTogether(machine, wanted.transition);
    if (together && named.every((field) => together.some((each) => each === field))) {
      // Naming the action for each of its fields is naming it once.
      if (!moves.some(([, earlier]) => earlier.transition === wanted.transition))
        for (const field of together) moves.push([field, wanted]);
    } else {
      for (const field of named) moves.push([field, wanted]);
    }
  });
  if (moves.length > 1 && new Set(moves.map(([field]) => field)).size < moves.length) {
    throw invalidRequest('changes', 'may move each field only once');
  }
  return moves;
}

/** A name with no field is an action: it moves every field that has a transition of that name. */
function fieldsFor(machine: Machine, { field, transition }: Move): Field[] {
  if (field !== undefined || transition === undefined || machine.fields.size === 1)
    return [machine.field(field)];
  const { stateFields } = machine;
  const fields = stateFields.filter(({ transitions }) => transitions.some(({ name }) => name === transition));
  if (fields.length > 0) return fields;
  throw unknownTransition(
    machine.model,
    transition,
    stateFields.flatMap(({ transitions }) => transitions),
  );
}

/** Values stored before their attribute was declared personal are plain, and can only be removed from now on. */
function erase(machine: Machine, entity: EntityState): Facts | undefined {
  const plain = personalReach(machine).attributes.filter((name) => own(entity.data, name) !== undefined);
  if (entity.erased && entity.keyId === undefined && plain.length === 0) return undefined;
  return {
    type: 'Erased',
    data: plain.length > 0 ? Object.fromEntries(plain.map((name) => [name, null])) : undefined,
  };
}
