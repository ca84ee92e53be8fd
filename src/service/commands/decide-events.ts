import { hasArrived } from '../../core/machine/advance';
import { takeAuto } from '../../core/machine/automatic';
import type { Command } from '../../core/machine/command';
import { decide, type Decision } from '../../core/machine/decide';
import type { DecisionContext } from '../../core/machine/draft';
import { type EntityEvent, SYSTEM } from '../../core/machine/event';
import { type EntityState, evolve } from '../../core/machine/evolve';
import { noteHandsUp } from '../../core/machine/surviving-marks';
import { viewChanges } from '../../core/machine/view';
import { refusal, type StatebookError } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { iso } from '../../core/values/time';
import { LATEST_FORMAT } from '../../store/log/codec';
import { envelopeAfter, NO_EVENTS } from '../../store/log/envelope';
import { currentTraceparent } from '../runtime/tracing';
import { fingerprintsOf } from './idempotency';
import type { StepIds } from './step-id';

/** An event that has been decided on. Its personal values are still plain. */
export class Decided {
  isSilent = false;
  private after: EntityState | undefined;

  constructor(
    readonly plain: EntityEvent,
    private readonly context: DecisionContext,
  ) {
    noteHandsUp(plain, context.machine, context.entity);
  }

  /** It then has no effects, and no `after` hook hears of it. */
  silence(): void {
    this.isSilent = true;
    delete this.plain.effects;
  }

  /** The entity after it, with its personal values open. Most commands never ask. */
  get open(): EntityState {
    const { plain } = this;
    const { entity, data } = this.context;
    return (this.after ??= evolve(
      entity && plain.type !== 'Erased' ? { ...entity, data } : entity,
      plain,
      '',
    ));
  }
}

/** What a command comes to: nothing, or its own events, each with one for every `auto` transition that follows it. */
export async function decideEvents(
  command: Command,
  context: DecisionContext,
  stepIds?: StepIds,
): Promise<Decided[]> {
  const decision = await decide(command, context);
  if (!decision) return [];
  const isLateTimer = command.op === 'timer' && decision.occurredAt < decision.recordedAt;
  const eventOf = async (sent: Command, before: DecisionContext, step: Decision) => {
    const event = eventFor(sent, before, isLateTimer ? withGrace(step) : step);
    if (stepIds && before.entity && step.pending)
      event.stepId = await stepIds.next(event, before.entity, step.pending, before.machine);
    else if (stepIds) event.stepId = await stepIds.sent(event, before.machine);
    return event;
  };
  const plain = await eventOf(command, context, decision);
  let last = new Decided(plain, context);
  const decided = [last];
  const { machine, id } = context;
  const mayFollow = machine.hasAuto && !plain.amendment && !plain.adopted && command.op !== 'purge';
  const bringsNews = command.op !== 'erase' && (plain.changes ?? plain.data) !== undefined;
  let rest = command.op === 'transition' && command.advance ? { ...command, ...SAID_ONCE } : undefined;

  for (let automatic = 0; mayFollow || rest;) {
    const next = { ...context, entity: last.open, data: last.open.data };
    if (rest && hasArrived(machine, last.open, rest)) rest = undefined;
    const auto = mayFollow && (await takeAuto(next, last.open, decision.occurredAt, bringsNews));
    if (auto && ++automatic > LIMITS.automaticSteps) throw cycleIn(decided, context);
    const sent: Command | undefined = auto ? { op: 'timer', model: machine.model, id, actor: SYSTEM } : rest;
    const step = auto ? { ...decision, ...auto } : sent && (await decide(sent, next));
    if (!sent || !step) break;
    decided.push((last = new Decided(await eventOf(sent, next, step), next)));
  }
  if (plain.idempotency && last.plain !== plain) plain.idempotency.through = last.plain.version;
  return decided;
}

/** The next `after` counts from when a late timer's change was recorded, so that an outage takes nobody's grace period. */
function withGrace(decision: Decision): Decision {
  for (const change of decision.facts.changes ?? []) change.timersFrom = iso(decision.recordedAt);
  return decision;
}

/** What belongs only to the first step of a command that advances. */
const SAID_ONCE = { data: undefined, expectedVersion: undefined, idempotencyKey: undefined };

function cycleIn(decided: Decided[], { machine, id }: DecisionContext): StatebookError {
  const states = new Set(
    decided
      .slice(-10)
      .flatMap((each) => viewChanges(machine, each.plain).map(({ to }) => JSON.stringify(to))),
  );
  return refusal(
    'automatic_cycle',
    `The automatic transitions of ${machine.model} "${id}" go round in a cycle, through ${[...states].join(', ')}. Nothing was recorded. Give them guards that rule each other out.`,
  );
}

/** The event that records a decision. Its personal values are still plain. */
function eventFor(
  command: Command,
  { machine, id, entity }: DecisionContext,
  decision: Decision,
): EntityEvent {
  const { facts, occurredAt, recordedAt } = decision;
  const { actor, via, comment, meta, idempotencyKey: key } = command;
  const event: EntityEvent = Object.assign(
    envelopeAfter({ model: machine.category, id }, entity ?? NO_EVENTS, occurredAt, recordedAt),
    facts,
    { definitionVersion: machine.version, actor, via, comment, meta },
  );
  if (key !== undefined) event.idempotency = { key, fingerprint: fingerprintsOf(command, machine).join(' ') };
  const traceparent = currentTraceparent();
  if (traceparent !== undefined) event.traceparent = traceparent;
  if (facts.amendment) event.format = LATEST_FORMAT;
  if (facts.type === 'Erased') event.keyId = entity?.keyId;
  return event;
}
