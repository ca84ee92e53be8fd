import type { Result } from '../../core/api/commands';
import type { PersonalReach } from '../../core/definition/personal';
import { type EntityEvent, type EntityRef, refOf } from '../../core/machine/event';
import { own } from '../../core/values/json';
import { decode } from '../../store/log/codec';
import type { StreamReader } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import type { Catalogue } from '../catalogue/catalogue';

/** An erasure's result, with the personal values that no key protected, and that its entity's events therefore still hold. */
export async function withLeftovers(
  result: Result,
  catalogue: Catalogue,
  log: StreamReader,
): Promise<Result> {
  const { entity } = result;
  const left = await unencryptedIn(log, refOf(entity), catalogue.lineageOf(entity.model).everPersonal);
  return left.length > 0 ? { ...result, notDestroyed: left } : result;
}

/** Those of these personal values that an entity's events hold in clear, as from before they were personal. */
export async function unencryptedIn(
  log: StreamReader,
  ref: EntityRef,
  { attributes, inputs, timed }: PersonalReach,
): Promise<string[]> {
  if (attributes.length + inputs.length === 0) return [];
  const left = new Set<string>();
  for await (const page of streamPages(log, ref)) {
    for (const stored of page) {
      const { data, input, changes } = decode<EntityEvent>(stored);
      for (const name of attributes) if ((own(data, name) ?? null) !== null) left.add(`data.${name}`);
      for (const name of inputs) if ((own(input, name) ?? null) !== null) left.add(`input.${name}`);
      if (changes?.some(({ dueAt }) => dueAt)) for (const name of timed) left.add(`data.${name}`);
    }
  }
  return [...left].sort();
}
