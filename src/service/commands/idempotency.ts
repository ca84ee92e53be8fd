import { randomUUID } from 'node:crypto';
import type { Result } from '../../core/api/commands';
import type { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import {
  type EntityEvent,
  type EntityRef,
  type ReceiptEvent,
  RECEIPTS,
  toAddress,
} from '../../core/machine/event';
import { showEntity } from '../../core/machine/outlook';
import { changesMade } from '../../core/machine/view';
import { refusal } from '../../core/values/errors';
import { sortedJson } from '../../core/values/json';
import { categoryOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import { decode, encode, sha256, uuidFrom } from '../../store/log/codec';
import { envelopeAfter, NO_EVENTS } from '../../store/log/envelope';
import type { StoredEvent, StreamReader } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { digestOf, filedUnder } from '../../store/views/entities/used-keys';
import type { Catalogue } from '../catalogue/catalogue';
import type { EntityLoader, Loaded } from '../entities/entity-loader';
import { regrouped } from '../entities/parent-stays';
import type { PersonalData } from '../erasure/personal-data';
import { LOST_RACE } from './races';
import { spellingsOf, usualSpellingOf } from './respelling';
import type { Session } from './session';

/** Tells a repeated request from another under the same idempotency key. */
export function fingerprintOf(command: Command): string {
  // What the context adds, such as the id of a request, differs between a request and its repeat.
  const meta = command.metaFromContext ? undefined : command.meta;
  const ignored = {
    idempotencyKey: undefined,
    dryRun: undefined,
    metaFromContext: undefined,
    onRepeat: undefined,
    formerKeys: undefined,
  };
  return sha256(sortedJson(Object.assign({}, command, { meta }, ignored))).slice(0, 32);
}

/** What is stored of a request: its fingerprint as it was written, and then in its usual spelling, if that is another. */
export function fingerprintsOf(command: Command, machine: Machine, of = fingerprintOf): string[] {
  const usual = usualSpellingOf(command, machine);
  return usual === command ? [of(command)] : [of(command), of(usual)];
}

/** A request in each spelling that an earlier try may have stored, the likeliest first. */
export function* formsOf(command: Command, machine: Machine, catalogue: Catalogue): Generator<Command> {
  yield command;
  // The types of its input have gone with a transition that was renamed.
  const name = command.op === 'transition' ? command.transition : undefined;
  const former = name === undefined ? undefined : catalogue.lineageOf(machine.model).lastWith(name);
  for (const each of [command, ...spellingsOf(command, machine)]) {
    const usual = usualSpellingOf(each, machine);
    yield* new Set([each, usual, former ? usualSpellingOf(each, former) : usual]);
  }
}

/** Whether stored fingerprints are of any of these. */
export function isRepeatOf(stored: string, forms: Iterable<Command>, of = fingerprintOf): boolean {
  for (const form of forms) if (stored.includes(of(form))) return true;
  return false;
}

/** With an idempotency key the id follows from the key, so that a retry finds the same entity. */
export function newId({ model, tenant, idempotencyKey }: Command): string {
  return idempotencyKey === undefined
    ? randomUUID()
    : uuidFrom(sha256(`${categoryOf(model, tenant)}/${idempotencyKey}`));
}

/** Each key has a stream of its own, so that no two commands contend for one. */
export function receiptStream({ model, id }: EntityRef, key: string): EntityRef {
  return { model: RECEIPTS, id: `${model}/${sha256(JSON.stringify([id, key])).slice(0, 32)}` };
}

/** What a key was first used for, and the version at which that left the entity. */
interface FirstUse {
  fingerprint: string;
  keyId?: string;
  version: number;
  /** The first version that it recorded, if any. */
  began?: number;
  recordedAt: string;
  changed: boolean;
}

/** Finds the commands that have been answered before, and gives their first results again. */
export class Idempotency {
  constructor(
    private readonly parts: {
      catalogue: Catalogue;
      clock: Clock;
      entities: EntityLoader;
      readModels: ReadModels;
      vault: Vault;
      personalData: PersonalData;
    },
  ) {}

  /** Undefined if the command's key is new to this entity. With `skipsReceipts`, it knows only the commands that changed something. */
  async firstResult(
    command: Command,
    machine: Machine,
    ref: EntityRef,
    loaded: Loaded,
    session: Session,
    skipsReceipts: boolean,
  ): Promise<Result | undefined> {
    const { catalogue, entities, personalData } = this.parts;
    const { idempotencyKey: key } = command;
    const { entity: latest } = loaded;
    if (key === undefined || !latest) return undefined;
    let first: FirstUse | undefined;
    for (const each of [key, ...(command.formerKeys ?? [])])
      first ??=
        (await this.eventUnder(each, ref, loaded, session)) ??
        (skipsReceipts && each === key ? undefined : await this.receiptFor(each, ref, session));
    if (!first) return undefined;

    // Once the fingerprint's key is erased, it is taken on trust that this is the same request.
    const { fingerprint, keyId, version, changed } = first;
    const opened =
      keyId === undefined ? fingerprint : (await personalData.key(ref, keyId, latest))?.open(fingerprint);
    if (
      opened !== undefined &&
      !(typeof opened === 'string' && isRepeatOf(opened, formsOf(command, machine, catalogue)))
    )
      throw refusal(
        'idempotency_key_reused',
        `The idempotency key "${key}" was used for another request to this entity.`,
      );
    const entity = latest.version === version ? latest : await entities.replay(ref, { version }, session);
    const { began = version } = first;
    const events: StoredEvent[] = [];
    for (let after = began - 1; after < version; after = events.at(-1)?.version ?? version) {
      const page = await session.readStream(ref, after, version - after);
      if (page.length === 0) return undefined;
      events.push(...page);
    }
    const last = events.at(-1);
    if (!entity || !last) return undefined;
    const data = await personalData.reveal(ref, entity, latest);
    const made = changed ? events.map((stored) => decode<EntityEvent>(stored)) : [];
    return {
      changed,
      entity: showEntity(
        machine,
        ref.id,
        await regrouped(session, machine, ref.id, entity),
        data,
        Date.parse(first.recordedAt),
      ),
      changes: changesMade(machine, made),
      ...(command.op === 'observe' && { outcome: made[0]?.outcome ?? 'duplicate' }),
      position: last.position,
      replayed: true,
    };
  }

  /**
   * The record that a command changed nothing. Without one, its repeat would be decided afresh, and could undo what
   * someone else has done since. It is not in the entity's stream, so the entity's version stays as it is.
   * False if the entity has moved meanwhile, or the same key has been used.
   */
  async leaveReceipt(
    command: Command,
    ref: EntityRef,
    { entity }: Loaded,
    session: Session,
  ): Promise<boolean> {
    const { idempotencyKey: key } = command;
    if (key === undefined || !entity) return true;
    const { version, keyId } = entity;
    const now = this.parts.clock();
    const stream = receiptStream(ref, key);
    const dataKey = keyId === undefined ? undefined : await this.parts.vault.find(keyId);
    const fingerprint = fingerprintsOf(command, this.parts.catalogue.machineFor(ref.model)).join(' ');
    const event: ReceiptEvent = {
      ...envelopeAfter(stream, NO_EVENTS, now, now),
      type: 'KeyUsed',
      entity: { ...toAddress(ref), version },
      fingerprint: keyId === undefined ? fingerprint : (dataKey?.close(fingerprint) ?? ''),
      keyId,
    };
    // A transaction keeps the entities that it has loaded from moving.
    const precondition = session.transaction ? this.parts.catalogue.precondition : { ...ref, version };
    return (
      (await session.append({ ...stream, expectedVersion: 0, events: [encode(event)], precondition })) !==
      LOST_RACE
    );
  }

  private async receiptFor(key: string, ref: EntityRef, session: Session): Promise<FirstUse | undefined> {
    const [stored] = await session.readStream(receiptStream(ref, key), 0, 1);
    const receipt = stored && decode<ReceiptEvent>(stored);
    return receipt && { ...receipt, version: receipt.entity.version, changed: false };
  }

  private async eventUnder(
    key: string,
    ref: EntityRef,
    loaded: Loaded,
    streams: StreamReader,
  ): Promise<FirstUse | undefined> {
    for (const version of await this.versionsUnder(digestOf(key), ref, loaded)) {
      const [stored] = await streams.readStream(ref, version - 1, 1);
      if (!stored) continue;
      const { idempotency, type, keyId, recordedAt } = decode<EntityEvent>(stored);
      if (idempotency?.key !== key) continue;
      const { fingerprint, through = stored.version } = idempotency;
      return {
        fingerprint,
        keyId: type === 'Erased' ? undefined : keyId,
        version: through,
        began: stored.version,
        recordedAt,
        changed: true,
      };
    }
    return undefined;
  }

  /** The versions, up to the loaded one, that were recorded under a key with this digest. */
  private async versionsUnder(
    digest: number,
    ref: EntityRef,
    { keys, keysFiledTo }: Loaded,
  ): Promise<number[]> {
    const recent = keys.filter(([used]) => used === digest).map(([, version]) => version);
    if (keysFiledTo === 0) return recent;

    const { readModels } = this.parts;
    const lookUp = () => readModels.peek((database) => filedUnder(database, ref, digest));
    let filed = await lookUp();
    // Behind what they once had, the read models are being made again.
    if (filed.folded < keysFiledTo) {
      await readModels.catchUp();
      filed = await lookUp();
    }
    return [...filed.versions.filter((version) => version <= keysFiledTo), ...recent];
  }
}
