import type { EntityEvent, EntityRef } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { StatebookError } from '../../core/values/errors';
import { type JsonObject, own, sortedJson } from '../../core/values/json';
import { modelOf } from '../../core/values/tenants';
import { decode } from '../../store/log/codec';
import { HistoryRemovedError } from '../../store/log/errors';
import { type Position, START, type StreamReader } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import type { DataKey, Sealed, Vault } from '../../store/vault/vault';
import type { Catalogue } from '../catalogue/catalogue';
import type { EntityLoader } from '../entities/entity-loader';

type Kind = 'attributes' | 'inputs';

/**
 * Opens personal values of the past. The log says what is erased, whatever the vault holds: an entity's key changes
 * only by an erasure, so any key but its latest is never used.
 */
export class PersonalData {
  constructor(
    private readonly parts: {
      vault: Vault;
      entities: EntityLoader;
      catalogue: Catalogue;
      log: StreamReader;
      onErasedKeyFound(): void;
    },
  ) {}

  /** A key of this entity's, or undefined if it is erased. `latest` saves loading the entity. */
  async key(ref: EntityRef, keyId: string, latest?: EntityState): Promise<DataKey | undefined> {
    return (await this.isErased(ref, keyId, latest)) ? undefined : this.parts.vault.find(keyId);
  }

  /** The data of one of the entity's events or past versions. Refuses if its key is lost or damaged. */
  async reveal(
    ref: EntityRef,
    part: Sealed,
    latest?: EntityState,
    of: Kind = 'attributes',
  ): Promise<JsonObject> {
    const { sealed, keyId } = part;
    const data = await this.withoutErased(ref, part.data ?? {}, latest, of);
    if (!sealed || keyId === undefined || (await this.isErased(ref, keyId, latest))) return data;
    return this.parts.vault.reveal({ data, sealed, keyId });
  }

  /** The same for an item of a page, where one bad key must not fail the others. It names what it leaves out. */
  async revealReadable(
    ref: EntityRef,
    part: Sealed,
    latest?: EntityState,
  ): Promise<{ data: JsonObject; unreadable?: string[] }> {
    try {
      return { data: await this.reveal(ref, part, latest) };
    } catch (error) {
      if (
        !(error instanceof StatebookError && error.code === 'vault_incomplete') &&
        !(error instanceof HistoryRemovedError)
      )
        throw error;
      const { data = {}, sealed } = part;
      const plain = this.plainAmong(ref, data, 'attributes');
      return { data: without(data, plain), unreadable: [...plain, ...Object.keys(sealed ?? {})] };
    }
  }

  /** The kept input of one of the entity's events, as far as it is stored unencrypted. */
  async plainInput(ref: EntityRef, input: JsonObject): Promise<JsonObject> {
    return this.reveal(ref, { data: input }, undefined, 'inputs').catch((error: unknown) => {
      if (!(error instanceof HistoryRemovedError)) throw error;
      return without(input, this.plainAmong(ref, input, 'inputs'));
    });
  }

  /** Whether what was recorded about an entity at this position, with no key, may hold values that are now erased. */
  async wasErasedAfter({ model, id }: EntityRef, position: Position = START): Promise<boolean> {
    const { catalogue, entities, log } = this.parts;
    await catalogue.current(modelOf(model));
    const { attributes, inputs } = catalogue.lineageOf(modelOf(model)).everPersonal;
    if (attributes.length + inputs.length === 0) return false;
    try {
      if (!(await entities.load({ model, id })).entity?.erased) return false;
      for await (const page of streamPages(log, { model, id }))
        if (
          page.some((stored) => stored.position > position && decode<EntityEvent>(stored).type === 'Erased')
        )
          return true;
      return false;
    } catch (error) {
      if (error instanceof HistoryRemovedError) return true;
      throw error;
    }
  }

  /** Values from before they were personal have no key to destroy. Once the entity is erased, they are only left out. */
  private async withoutErased(
    { model, id }: EntityRef,
    values: JsonObject,
    latest: EntityState | undefined,
    of: Kind,
  ): Promise<JsonObject> {
    const plain = this.plainAmong({ model, id }, values, of);
    if (plain.length === 0) return values;
    const entity = latest ?? (await this.parts.entities.load({ model, id })).entity;
    if (!entity?.erased) return values;
    // What the entity has now was given after the erasure.
    const isPresent = (name: string) =>
      of === 'attributes' && sortedJson(own(entity.data, name)) === sortedJson(values[name]);
    return without(
      values,
      plain.filter((name) => !isPresent(name)),
    );
  }

  private plainAmong({ model }: EntityRef, values: JsonObject, of: Kind): string[] {
    const names = this.parts.catalogue.lineageOf(modelOf(model)).everPersonal[of];
    return names.filter((name) => (own(values, name) ?? null) !== null);
  }

  private async isErased(
    { model, id }: EntityRef,
    keyId: string,
    latest: EntityState | undefined,
  ): Promise<boolean> {
    const { entities, vault } = this.parts;
    if ((latest ?? (await entities.load({ model, id })).entity)?.keyId === keyId) return false;
    if ((await vault.entry(keyId))?.secret) this.parts.onErasedKeyFound();
    return true;
  }
}

function without(values: JsonObject, names: readonly string[]): JsonObject {
  return Object.fromEntries(Object.entries(values).filter(([name]) => !names.includes(name)));
}
