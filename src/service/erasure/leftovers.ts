import type { Result } from '../../core/api/commands';
import { personalReach } from '../../core/definition/personal';
import { type EntityEvent, refOf } from '../../core/machine/event';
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
  const { model } = result.entity;
  const { attributes, inputs, timed } = personalReach(catalogue.require(model));
  if (attributes.length + inputs.length === 0) return result;
  const left = new Set<string>();
  for await (const page of streamPages(log, refOf(result.entity))) {
    for (const stored of page) {
      const { data, input, changes } = decode<EntityEvent>(stored);
      for (const name of attributes) if ((own(data, name) ?? null) !== null) left.add(`data.${name}`);
      for (const name of inputs) if ((own(input, name) ?? null) !== null) left.add(`input.${name}`);
      if (changes?.some(({ dueAt }) => dueAt)) for (const name of timed) left.add(`data.${name}`);
    }
  }
  return left.size > 0 ? { ...result, notDestroyed: [...left].sort() } : result;
}
