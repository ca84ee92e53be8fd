import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { defaultIfEmpty, mergeMap, type Observable, takeLast } from 'rxjs';
import { type HttpReply, rawResponse } from '../platform/transport';

const controllers = new WeakSet<object>();
/** For each request that is passing through interceptors, its route's answer once there is one. */
const held = new WeakMap<HttpReply, { answer?: unknown }>();

export function markOwn(controller: object): void {
  controllers.add(controller);
}

/**
 * Keeps an answer back if there are interceptors, which may still set headers. They are not shown it, or a cache by address
 * would hand it to another caller.
 */
export function isHeld(reply: HttpReply, answer: unknown): boolean {
  const place = held.get(reply);
  if (place) place.answer = answer;
  return place !== undefined;
}

/** Stands around the application's interceptors, and sends what the route answered, whatever they return. */
class AnswerInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (!controllers.has(context.getClass())) return next.handle();
    const reply = context.getArgByIndex<HttpReply>(1);
    const place: { answer?: unknown } = {};
    held.set(reply, place);
    return next.handle().pipe(
      defaultIfEmpty(undefined),
      takeLast(1),
      mergeMap(async (theirs: unknown) => {
        if (rawResponse(reply).headersSent) return;
        // An interceptor may also answer in the route's place.
        if (!('answer' in place)) await reply.send(theirs);
        else if (place.answer !== undefined) await reply.send(place.answer);
      }),
    );
  }
}

/** Call it just before the routes are made. An application with no interceptor gets none, since each costs time. */
export function keepAnswersWhole(config: ApplicationConfig): void {
  const interceptors = config.getGlobalInterceptors();
  if (interceptors.length + config.getGlobalRequestInterceptors().length > 0)
    interceptors.unshift(new AnswerInterceptor());
}
