/** For options that the client itself reads. The service refuses those of its own that it does not know. */
export function assertKnown(given: object | undefined, known: readonly string[], what: string): void {
  if (given === undefined) return;
  if (!isObject(given)) throw new TypeError(`The options of ${what} must be an object.`);
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new TypeError(`"${unknown}" is no option of ${what}. They are: ${known.join(', ')}.`);
}

/** Not a list, a `Date`, a `Map` or a decimal. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return (
    Object.prototype.toString.call(value) === '[object Object]' &&
    typeof Reflect.get(Object(value), 'toJSON') !== 'function'
  );
}

/** Makes methods throw at arguments past their last, which JavaScript would drop in silence. */
export function limitArguments<T extends object>(prototype: T, counts: { [Name in keyof T]: number }): void {
  for (const name in counts) {
    const [method, most] = [prototype[name], counts[name]];
    if (typeof method !== 'function') throw new TypeError(`${name} is no method.`);
    const value = function (this: T, ...given: unknown[]): unknown {
      if (given.slice(most).some((extra) => extra !== undefined))
        throw new TypeError(`${name} takes no more than ${most} argument${most === 1 ? '' : 's'}.`);
      return Reflect.apply(method, this, given);
    };
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}
