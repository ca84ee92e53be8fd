import { applyDecorators, UseFilters } from '@nestjs/common';
import { RouteProblemsFilter } from '../problems/problem.filter';
import { asOwn } from '../problems/route-failure';

type Handler = (this: unknown, ...args: unknown[]) => unknown;

/** Makes a controller's routes fail as documented, in whatever application they are. */
export function OwnRoutes(): ClassDecorator {
  return applyDecorators(wrapHandlers, UseFilters(RouteProblemsFilter));
}

const wrapHandlers: ClassDecorator = (controller) => {
  const prototype = controller.prototype as Record<string, Handler>;
  for (const name of Object.getOwnPropertyNames(prototype)) {
    const handler = prototype[name];
    if (name === 'constructor' || !handler || !Reflect.hasOwnMetadata('path', handler)) continue;
    const wrapped = Object.defineProperty(wrap(handler), 'name', { value: name });
    for (const key of Reflect.getOwnMetadataKeys(handler))
      Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, handler), wrapped);
    prototype[name] = wrapped;
  }
};

function wrap(handler: Handler): Handler {
  return async function (...args) {
    try {
      return await handler.apply(this, args);
    } catch (error) {
      throw asOwn(error);
    }
  };
}
