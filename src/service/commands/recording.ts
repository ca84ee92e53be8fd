import type { Machine } from '../../core/definition/machine';
import { takeAuto } from '../../core/machine/automatic';
import type { Command } from '../../core/machine/command';
import { decide, type Decision } from '../../core/machine/decide';
import type { DecisionContext } from '../../core/machine/draft';
import { type EntityEvent, SYSTEM } from '../../core/machine/event';
import { type EntityState, evolve } from '../../core/machine/evolve';
import { hasArrived } from '../../core/machine/rules/advance';
import { personalAmong } from '../../core/machine/rules/kept-input';
import { viewChanges } from '../../core/machine/view';
import { refusal, type StatebookError } from '../../core/values/errors';
import { type JsonObject, own } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { iso } from '../../core/values/time';
import { encode, LATEST_FORMAT } from '../../store/log/codec';
import { envelopeAfter, NO_EVENTS } from '../../store/log/envelope';
import type { NewEvent } from '../../store/log/log';
import type { Vault } from '../../store/vault/vault';
import { currentTraceparent } from '../runtime/tracing';
import { advance, type Advanced, type Loaded } from './entity-loader';
import { fingerprintOf } from './idempotency';

/** An event that has been decided on. Its personal values are still plain. */
export class Decided {
  private after: EntityState | undefined;

  constructor(
    readonly plain: EntityEvent,
    private readonly context: DecisionContext,
  ) {}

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
export async function decideEvents(command: Command, context: DecisionContext): Promise<Decided[]> {
  const decision = await decide(command, context);
  if (!decision) return [];
  const isLateTimer = command.op === 'timer' && decision.occurredAt < decision.recordedAt;
  const plain = eventFor(command, context, isLateTimer ? withGrace(decision) : decision);
  let last = new Decided(plain, context);
  const decided = [last];
  const { machine, id } = context;
  const mayFollow = machine.hasAuto && command.op !== 'amend' && !plain.adopted;
  const bringsNews = command.op !== 'erase' && (plain.changes ?? plain.data) !== undefined;
  let rest = command.op === 'transition' && command.advance ? { ...command, ...SAID_ONCE } : undefined;

  for (let automatic = 0; mayFollow || rest;) {
    const next = { ...context, entity: last.open, data: last.open.data };
    if (rest && hasArrived(machine, last.open, rest)) rest = undefined;
    const facts = mayFollow && (await takeAuto(next, last.open, decision.occurredAt, bringsNews));
    if (facts && ++automatic > LIMITS.automaticSteps) throw cycleIn(decided, context);
    const sent: Command | undefined = facts ? { op: 'timer', model: machine.model, id, actor: SYSTEM } : rest;
    const step = facts ? { ...decision, facts } : sent && (await decide(sent, next));
    if (!sent || !step) break;
    decided.push((last = new Decided(eventFor(sent, next, isLateTimer ? withGrace(step) : step), next)));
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

/** Events that are ready to append, each with the entity after it. */
export class Recording {
  readonly events: { event: EntityEvent; encoded: NewEvent; next: Advanced }[] = [];
  /** The keys that were made for it, and are of no use unless it is stored. */
  readonly newKeys: string[] = [];

  constructor(
    private readonly vault: Vault,
    /** The application's transaction that is to store them. */
    private readonly txid: string | null = null,
  ) {}

  /** Seals the events and chains them to what was loaded. False if the entity's key was erased meanwhile. */
  async add(decided: readonly Decided[], machine: Machine, loaded: Loaded): Promise<boolean> {
    let bytes = 0;
    for (const { plain } of decided) {
      const before = this.events.at(-1)?.next ?? loaded;
      plain.previous = before.entity?.hash ?? null;
      const event =
        machine.personal.length > 0 || plain.input
          ? await sealEvent(plain, machine, before.entity, this.vault, this.txid)
          : plain;
      if (!event) return false;
      if (event.keyId !== undefined && before.entity?.keyId === undefined) this.newKeys.push(event.keyId);
      const encoded = encode(event);
      const { body } = encoded;
      bytes += body.length < 1000 ? 3 * body.length : Buffer.byteLength(body);
      if (bytes > LIMITS.eventBytes)
        throw refusal(
          'too_large',
          `The event would pass the event size limit of ${LIMITS.eventBytes} bytes.`,
        );
      this.events.push({ event, encoded, next: advance(before, event, encoded.hash) });
    }
    return true;
  }

  /** Only once it is certain that nothing was stored. A key that cannot be removed opens nothing. */
  async discard(): Promise<void> {
    for (const keyId of this.newKeys.splice(0)) await this.vault.discard(keyId).catch(() => undefined);
  }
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
    envelopeAfter({ model: machine.model, id }, entity ?? NO_EVENTS, occurredAt, recordedAt),
    facts,
    { definitionVersion: machine.version, actor, via, comment, meta },
  );
  if (key !== undefined) event.idempotency = { key, fingerprint: fingerprintOf(command) };
  const traceparent = currentTraceparent();
  if (traceparent !== undefined) event.traceparent = traceparent;
  if (facts.amendment) event.format = LATEST_FORMAT;
  if (facts.type === 'Erased') event.keyId = entity?.keyId;
  return event;
}

/**
 * Seals an event's personal values. The fingerprint goes with them: it is a hash of the request, and would let
 * a guess at an erased value be confirmed. Undefined if the key was erased meanwhile.
 */
async function sealEvent(
  event: EntityEvent,
  machine: Machine,
  entity: EntityState | undefined,
  vault: Vault,
  txid: string | null,
) {
  const { model, id, version, data = {}, idempotency } = event;
  const personal = machine.personal.filter((name) => (own(data, name) ?? null) !== null);
  const personalInput = personalAmong(event.input, machine);
  const sealsFingerprint = idempotency !== undefined && machine.personal.length > 0;
  if (event.type === 'Erased' || (personal.length + personalInput.length === 0 && !sealsFingerprint))
    return event;
  const dataKey =
    entity?.keyId === undefined
      ? await vault.create({ model, id, version, txid })
      : await vault.find(entity.keyId);
  if (!dataKey) return undefined;
  const split = (values: JsonObject, names: string[]) => {
    const plain = Object.entries(values).filter(([name]) => !names.includes(name));
    const sealed = names.map((name) => [name, dataKey.close(values[name] ?? null)] as const);
    return {
      plain: plain.length > 0 ? Object.fromEntries(plain) : undefined,
      sealed: sealed.length > 0 ? Object.fromEntries(sealed) : undefined,
    };
  };
  const [ofData, ofInput] = [split(data, personal), split(event.input ?? {}, personalInput)];
  return {
    ...event,
    data: ofData.plain,
    sealed: ofData.sealed,
    input: ofInput.plain,
    sealedInput: ofInput.sealed,
    idempotency: idempotency && { ...idempotency, fingerprint: dataKey.close(idempotency.fingerprint) },
    keyId: dataKey.id,
  };
}
