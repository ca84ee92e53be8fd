import { nearMiss } from './did-you-mean';
import { invalidRequest } from './errors';
import { isRecord } from './json';
import type { Report, Shape } from './shape';

/** Every key of a type, so that the compiler notices when one is added, and its shape unless any value will do. */
export type KeysOf<Options> = Record<keyof Options, Shape | true>;

export type KnownKeys = Readonly<Record<string, Shape | true>>;

const MOST_LISTED = 30;

/** Refuses a name that matches nothing, since to ignore it would do something else than was asked. */
export function assertKnownName(given: string, known: readonly string[], what: string): void {
  if (known.includes(given)) return;
  const meant = nearMiss(given, known);
  const names = [...new Set(known)].filter(Boolean);
  const all = names.length > 0 && names.length <= MOST_LISTED ? `. They are: ${names.join(', ')}` : '';
  throw invalidRequest(given, `is no ${what}${meant === undefined ? all : `; did you mean "${meant}"?`}`);
}

const refuse: Report = (path, message) => {
  throw invalidRequest(path.join('.'), message);
};

/** The same for each key of an object, which may be left out. A value that does not have its shape is refused too. */
export function assertKnownKeys(given: unknown, known: KnownKeys, what: string): void {
  if (given === undefined || given === null) return;
  if (!isRecord(given) || Object.prototype.toString.call(given) !== '[object Object]')
    throw invalidRequest('', `expected an object, in which each key is a known ${what}`);
  for (const key in given) if (!Object.hasOwn(known, key)) assertKnownName(key, Object.keys(known), what);
  for (const key in known) {
    const shape = known[key];
    if (typeof shape === 'function' && given[key] !== undefined) shape(given[key], [key], refuse);
  }
}
