import { applyDecorators, Res, UseFilters } from '@nestjs/common';
import type { HttpReply } from '../platform/transport';
import { RouteProblemsFilter } from '../problems/problem.filter';
import { asOwn } from '../problems/route-failure';
import { markOwn, placeFor } from './answer.interceptor';

/** Nest lists a route's arguments under this key, each as `kind:index`. */
const ARGUMENTS = '__routeArguments__';
const REPLY_KIND = 1;

type Handler = (this: unknown, ...args: unknown[]) => unknown;

/**
 * Makes a controller's routes answer and fail as documented, whatever interceptors and filters the application has.
 * A route returns its answer, with or without `@Res()`, or nothing once it has streamed one.
 */
export function OwnRoutes(): ClassDecorator {
  return applyDecorators(wrapHandlers, UseFilters(RouteProblemsFilter));
}

const wrapHandlers: ClassDecorator = (controller) => {
  const prototype = controller.prototype as Record<string, Handler>;
  for (const name of Object.getOwnPropertyNames(prototype)) {
    const handler = prototype[name];
    if (name === 'constructor' || !handler || !Reflect.hasOwnMetadata('path', handler)) continue;
    const wrapped = Object.defineProperty(wrap(handler, replyIndexOf(prototype, name)), 'name', {
      value: name,
    });
    for (const key of Reflect.getOwnMetadataKeys(handler))
      Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, handler), wrapped);
    prototype[name] = wrapped;
  }
  markOwn(controller);
};

/** Which argument is the reply. A route that takes none is given it after its own. */
function replyIndexOf(prototype: object, name: string): number {
  const declared = Reflect.getMetadata(ARGUMENTS, prototype.constructor, name) as object | undefined;
  const keys = Object.keys(declared ?? {});
  const index = keys.findIndex((_key, n) => keys.includes(`${REPLY_KIND}:${n}`));
  if (index >= 0) return index;
  Res()(prototype, name, keys.length);
  return keys.length;
}

function wrap(handler: Handler, replyIndex: number): Handler {
  return async function (...args) {
    const reply = args[replyIndex] as HttpReply;
    try {
      const answer = await handler.apply(this, args);
      const place = placeFor(reply);
      if (place) place.answer = answer;
      else if (answer !== undefined) await reply.send(answer);
      return place?.isShown ? answer : undefined;
    } catch (error) {
      throw asOwn(error);
    }
  };
}
