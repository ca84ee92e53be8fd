import { methodOf } from '../library/hooks/classes';
import type { Subscribed, SubscriptionOptions } from '../library/subscription-options';

interface Declaration extends Omit<SubscriptionOptions<Subscribed>, 'handle' | 'reset'> {
  /** The name of the method that a new `version` calls. `reset` by default, in a class with one subscription. */
  reset?: string;
  /** The name of its Statebook. By default it is in each that lists one of its models. */
  statebook?: string;
}

const MARKS = Symbol('statebook subscriptions');

function marksOn(type: object): (Declaration & { method: string })[] {
  return (Reflect.getMetadata(MARKS, type) as ReturnType<typeof marksOn> | undefined) ?? [];
}

/** Subscribes a provider's method `handle`, or the method that it is on, for as long as the application runs. */
export function StateSubscription(declaration: Declaration): ClassDecorator & MethodDecorator;
export function StateSubscription(
  name: string,
  options?: Omit<Declaration, 'name'>,
): ClassDecorator & MethodDecorator;
export function StateSubscription(
  first: string | Declaration,
  options?: Omit<Declaration, 'name'>,
): ClassDecorator & MethodDecorator {
  if (typeof first !== 'string' && options)
    throw new TypeError('@StateSubscription takes a name and options, or one object with both.');
  return (target: object, key: string | symbol = 'handle') => {
    const type = typeof target === 'function' ? target : target.constructor;
    const mark = {
      ...(typeof first === 'string' ? { ...options, name: first } : first),
      method: String(key),
    };
    Reflect.defineMetadata(
      MARKS,
      [...marksOn(type).filter(({ method }) => method !== mark.method), mark],
      type,
    );
  };
}

/** The subscriptions that a provider declares, bound to it. */
export function subscriptionsOf(
  instance: object,
): (SubscriptionOptions<Subscribed> & Pick<Declaration, 'statebook'>)[] {
  const marks = marksOn(instance.constructor);
  return marks.map(({ method, reset, ...declared }) => {
    const bound = (name: string) => {
      const found = methodOf(instance, name);
      if (found) return found;
      throw new Error(
        `${instance.constructor.name} is marked as the subscription "${declared.name}", but has no method "${name}".`,
      );
    };
    const byDefault = marks.length === 1 ? methodOf(instance, 'reset') : undefined;
    return { ...declared, handle: bound(method), reset: reset === undefined ? byDefault : bound(reset) };
  });
}
