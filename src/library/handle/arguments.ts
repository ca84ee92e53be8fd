import { invalidRequest } from '../../core/values/errors';
import { is } from '../../core/values/shape';

/** Text such as 'false', straight from a query string or the environment, would count as true. */
export const flag = is(
  (value) => typeof value !== 'string' || ['', 'true'].includes(value),
  'must be true or false',
);

/**
 * Makes methods refuse arguments past their last, which JavaScript drops in silence: `create(data, { actor })` would
 * record no actor. A method that gives a promise rejects it, and any other throws.
 */
export function limitArguments<T extends object>(
  prototype: T,
  refusesBy: 'rejecting' | 'throwing',
  counts: { [Name in keyof T]?: number },
): void {
  for (const name in counts) {
    const [method, most = 0] = [prototype[name], counts[name]];
    if (typeof method !== 'function') throw new TypeError(`${name} is no method.`);
    const value = function (this: T, ...given: unknown[]): unknown {
      if (given.length <= most || given.slice(most).every((extra) => extra === undefined))
        return Reflect.apply(method, this, given);
      const error = invalidRequest(name, `takes no more than ${most} argument${most === 1 ? '' : 's'}`);
      if (refusesBy === 'throwing') throw error;
      return Promise.reject(error);
    };
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}
