import { sha256 } from '../log/codec';
import type { Command } from '../machine/command';
import type { Decision } from '../machine/decide';
import type { Situation } from '../machine/draft';
import type { EntityEvent, RecordedChange } from '../machine/event';
import type { EntityState } from '../machine/evolve';
import { type JsonObject, own, sortedJson } from '../machine/json';
import { findState, type Machine } from '../machine/machine';
import { placesOf } from '../machine/marking';
import { nameOf, viewEntity } from '../machine/view';
import { envelopeAfter, NO_EVENTS } from './envelope';
import type { RecordedStep } from './hooks';
import type { Vault } from './vault';

/** Tells a repeated request from another under the same idempotency key. */
export function fingerprintOf(command: Command): string {
  return sha256(
    sortedJson(Object.assign({}, command, { idempotencyKey: undefined, dryRun: undefined })),
  ).slice(0, 32);
}

/** The event that records a decision. Its personal values are still plain. */
export function eventFor(
  command: Command,
  { machine, id, entity }: Situation,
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
  if (facts.type === 'Erased') event.keyId = entity?.keyId;
  return event;
}

/**
 * Seals an event's personal values. The fingerprint goes with them: it is a hash of the request, and would let
 * a guess at an erased value be confirmed. Undefined if the key was erased meanwhile.
 */
export async function sealEvent(event: EntityEvent, { machine, entity }: Situation, vault: Vault) {
  const { data = {}, idempotency } = event;
  const personal = machine.personal.filter((name) => (own(data, name) ?? null) !== null);
  if (event.type === 'Erased' || (personal.length === 0 && !idempotency)) return event;
  const seal = entity?.keyId === undefined ? await vault.create() : await vault.find(entity.keyId);
  if (!seal) return undefined;
  const plain = Object.entries(data).filter(([name]) => !personal.includes(name));
  return {
    ...event,
    data: plain.length > 0 ? Object.fromEntries(plain) : undefined,
    sealed:
      personal.length > 0
        ? Object.fromEntries(personal.map((name) => [name, seal.close(data[name] ?? null)]))
        : undefined,
    idempotency: idempotency && { ...idempotency, fingerprint: seal.close(idempotency.fingerprint) },
    keyId: seal.id,
  };
}

/** Whether an event was recorded for this very request. Once its key is erased, that is taken on trust. */
export async function wasRecordedFor(event: EntityEvent, command: Command, vault: Vault): Promise<boolean> {
  const fingerprint = event.idempotency?.fingerprint ?? '';
  if (event.keyId === undefined || event.type === 'Erased') return fingerprint === fingerprintOf(command);
  const seal = await vault.find(event.keyId);
  return !seal || seal.open(fingerprint) === fingerprintOf(command);
}

/** The steps of a committed event, as listeners and effects see them. `entity` and `data` are as after it. */
export function stepsOf(
  machine: Machine,
  event: EntityEvent,
  entity: EntityState,
  data: JsonObject,
  position: string,
) {
  const { state } = viewEntity(machine, event.id, entity, data, entity.recordedAt);
  const { changes = [] } = event;
  const closing = closingChange(machine, entity, changes);
  return changes.map((change, index): RecordedStep => {
    const field = machine.fields.get(change.field);
    return {
      model: event.model,
      id: event.id,
      field: change.field,
      transition: change.transition ?? null,
      from: nameOf(field, change.from),
      to: nameOf(field, change.to),
      state,
      data: structuredClone(data),
      parent: entity.parent ?? null,
      actor: event.actor ?? null,
      input: null,
      meta: event.meta ?? {},
      comment: event.comment ?? null,
      now: new Date(entity.occurredAt),
      enteredAt: new Date(entity.occurredAt - (change.durationMs ?? 0)),
      version: event.version,
      position,
      forced: event.forced ?? false,
      started: event.type === 'Created' && index === 0,
      closed: change === closing,
    };
  });
}

/** The change that finishes an entity: after it, every field that has final states is in nothing else. */
function closingChange(machine: Machine, entity: EntityState, changes: RecordedChange[]) {
  const ending = machine.stateFields.filter(({ states }) => states.some(({ final }) => final));
  const isFinished = ending.every((field) => {
    const places = placesOf(entity.fields[field.name]?.value ?? null);
    return places.length > 0 && places.every((place) => findState(field, place)?.final);
  });
  return isFinished ? changes.findLast(({ field }) => ending.some(({ name }) => name === field)) : undefined;
}
