import type { Type } from '@nestjs/common';
import { invalidRequest } from '../../core/values/errors';
import { shapeOf } from './shape';

const GATHERED = /^(state|not\.state|data)\.(.+)$/s;

export function parametersOf(url: string): URLSearchParams {
  const start = url.indexOf('?');
  return new URLSearchParams(start < 0 ? '' : url.slice(start));
}

/** A URL's parameters in the types that a DTO gives them, for the pipe to check. */
export function readQuery(type: Type<object>, url: string): object {
  const parameters = parametersOf(url);
  const values = new Map<string, unknown>();
  const { members } = shapeOf(type);
  const filters = new Map<string, [name: string, wanted: string[] | null][]>();
  const byName = new Map<string, string[]>();
  for (const [name, text] of parameters) if (!byName.get(name)?.push(text)) byName.set(name, [text]);

  for (const [name, texts] of byName) {
    const [, prefix = '', of = ''] = GATHERED.exec(name) ?? [];
    const filter = prefix === 'not.state' ? 'notState' : prefix;
    if (members.has(filter)) {
      const gathered = filters.get(filter) ?? [];
      gathered.push([of, filter !== 'data' && texts.join() === 'null' ? null : texts]);
      filters.set(filter, gathered);
    } else if (members.get(name)?.repeated) values.set(name, texts);
    else
      values.set(
        name,
        convert(name, texts, Reflect.getMetadata('design:type', type.prototype as object, name)),
      );
  }
  for (const [name, entries] of filters) values.set(name, Object.fromEntries(entries));
  return Object.fromEntries(values);
}

function convert(name: string, texts: string[], type: unknown): unknown {
  if (type === Array) return texts.flatMap((text) => text.split(','));
  const [text = ''] = texts;
  if (texts.length > 1) throw invalidRequest(name, 'is given more than once');
  if (type === Number && /^\d{1,15}$/.test(text)) return Number(text);
  if (type !== String && ['', 'true', 'false'].includes(text)) return text !== 'false';
  // A "+" that was not percent-encoded arrives as a space.
  return text.replace(/^(\d{4}-\d\d-\d\dT[\d:.]+) (\d\d:?\d\d)$/, '$1+$2');
}
