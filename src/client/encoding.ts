import { isObject } from './checks';

/** One part of a path. A URL would drop or resolve what is refused here, and so name something else. */
export function segment(name: string): string {
  const text = ['string', 'number', 'bigint'].includes(typeof name) ? String(name) : undefined;
  if (text === undefined || /^\.{0,2}$/.test(text))
    throw new TypeError(`${JSON.stringify(name)} cannot be the id or the name of anything.`);
  return encodeURIComponent(text);
}

/** The end of a URL. A parameter that is undefined is left out, and a list repeats its own. */
export function queryString(query: object): string {
  if (!isObject(query)) throw new TypeError('The query must be an object.');
  const parameters = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) for (const each of [value].flat()) parameters.append(name, textOf(name, each));
  }
  return parameters.size > 0 ? `?${parameters.toString()}` : '';
}

function textOf(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  if (value === null || typeof value === 'boolean' || typeof value === 'bigint') return String(value);
  if (typeof value === 'number' && Number.isFinite(value)) return String(value);
  const text: unknown = typeof value === 'object' && !isObject(value) && JSON.parse(JSON.stringify(value));
  if (typeof text === 'string') return text;
  throw new TypeError(`The parameter ${name} must be text, a finite number, a boolean or a valid Date.`);
}

/** JSON would turn what is refused here into null or `{}`, and null removes an attribute. */
export function jsonText(body: unknown): string {
  return JSON.stringify(body, function (this: Record<string, unknown>, key, value: unknown) {
    if (typeof value === 'bigint') return String(value);
    const isLost =
      typeof value === 'object'
        ? value === null
          ? this[key] !== null
          : !Array.isArray(value) && !isObject(value)
        : typeof value === 'number' && !Number.isFinite(value);
    if (isLost) throw new TypeError(`The value of "${key}" cannot be sent as JSON.`);
    return value;
  });
}
