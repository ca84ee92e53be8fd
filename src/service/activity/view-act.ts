import type { Act } from '../../core/api/activity';
import { kindOf } from '../../core/machine/acts';
import {
  API_KEYS,
  approvalOf,
  type DefinitionEvent,
  type EntityEvent,
  type EntityRef,
  type Envelope,
  isEntityStream,
} from '../../core/machine/event';
import { viewAmendment, viewChanges, viewVotes } from '../../core/machine/view';
import { own } from '../../core/values/json';
import { decode } from '../../store/log/codec';
import { purgeRecordIn } from '../../store/log/holes';
import type { Log, StoredEvent } from '../../store/log/log';
import { ApiKeys, type KeyFacts } from '../access/api-keys';
import { Catalogue } from '../catalogue/catalogue';
import { EntityLoader } from '../entities/entity-loader';
import { PersonalData } from '../erasure/personal-data';

export interface ActViewParts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  personalData: PersonalData;
  apiKeys: ApiKeys;
}

/** An event as the act that it records: states under their present names, personal values open unless they are erased. */
export async function viewAct(parts: ActViewParts, stored: StoredEvent): Promise<Act | undefined> {
  if (isEntityStream(stored)) return entityAct(parts, stored);
  if (stored.model === API_KEYS.model) return keyAct(parts, decode(stored));
  const record = purgeRecordIn(stored);
  if (record) {
    const { of: model, tenant, entities, events } = record;
    return definedIn({
      kind: 'purge',
      model,
      tenant,
      id: null,
      version: null,
      ...whoAndWhen(record),
      purged: { entities, events },
    });
  }
  const event = decode<DefinitionEvent>(stored);
  if (event.type === 'ModelDeleted')
    return {
      kind: 'definition',
      model: event.of,
      id: null,
      version: null,
      ...whoAndWhen(event),
      deleted: true,
    };
  if (event.type !== 'DefinitionPublished') return undefined;
  return {
    kind: 'definition',
    model: event.definition.model,
    id: null,
    version: event.definitionVersion,
    ...whoAndWhen(event),
  };
}

async function entityAct(parts: ActViewParts, stored: StoredEvent): Promise<Act> {
  const event = decode<EntityEvent>(stored);
  const { model, tenant, id, version, meta, lock, until, forced, imported, adopted, observed, reconciled } =
    event;
  const machine = parts.catalogue.find(model);
  const changes = viewChanges(machine, event).map(
    ({ field, transition, from, to, internal, violation, ...rest }) =>
      definedIn({ field, transition, from, to, internal, violation, ...approvalOf(rest) }),
  );
  return definedIn({
    kind: kindOf(event),
    model,
    tenant,
    id,
    version,
    ...whoAndWhen(event),
    changes: changes.length > 0 ? changes : undefined,
    votes: event.votes && viewVotes(machine, event.votes),
    ...((event.data ?? event.sealed) && (await dataChanged(parts, stored, event))),
    amendment: event.amendment && viewAmendment(machine, event.amendment),
    input: event.input && (await parts.personalData.plainInput(stored, event.input)),
    meta,
    lock,
    until,
    forced,
    imported,
    adopted,
    observed,
    reconciled,
  });
}

async function dataChanged(
  { entities, personalData }: ActViewParts,
  ref: EntityRef,
  event: EntityEvent,
): Promise<Pick<Act, 'data' | 'unreadable'>> {
  const names = Object.keys({ ...event.data, ...event.sealed });
  const earlier = event.version > 1 ? await entities.replay(ref, { version: event.version - 1 }) : undefined;
  const only = <T>(values: Record<string, T> | undefined) => {
    const kept = Object.entries(values ?? {}).filter(([name]) => names.includes(name));
    return kept.length > 0 ? Object.fromEntries(kept) : undefined;
  };
  const [before, after] = [
    await personalData.revealReadable(ref, {
      data: only(earlier?.data),
      sealed: only(earlier?.sealed),
      keyId: earlier?.keyId,
    }),
    await personalData.revealReadable(ref, event),
  ];
  const unreadable = [...new Set([...(before.unreadable ?? []), ...(after.unreadable ?? [])])];
  return {
    data: Object.fromEntries(
      names.map((name) => [
        name,
        { from: own(before.data, name) ?? null, to: own(after.data, name) ?? null },
      ]),
    ),
    unreadable: unreadable.length > 0 ? unreadable : undefined,
  };
}

async function keyAct({ apiKeys }: ActViewParts, event: Envelope & KeyFacts): Promise<Act> {
  const grant =
    event.type === 'KeyCreated' ? event.grant : (await apiKeys.list()).find(({ id }) => id === event.keyId);
  const { name = '', scopes = [], tenant } = grant ?? {};
  const key = definedIn({ id: event.keyId, name, scopes, revoked: event.type === 'KeyRevoked' || undefined });
  return definedIn({ kind: 'key', model: null, tenant, id: null, version: null, ...whoAndWhen(event), key });
}

function whoAndWhen({ actor, via, comment, recordedAt, occurredAt }: Envelope & { comment?: string }) {
  return { actor: actor ?? null, comment: comment ?? null, recordedAt, occurredAt, ...(via && { via }) };
}

function definedIn<const T extends object>(value: T): T {
  for (const [name, member] of Object.entries(value))
    if (member === undefined) Reflect.deleteProperty(value, name);
  return value;
}
