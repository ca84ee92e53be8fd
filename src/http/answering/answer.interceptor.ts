import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { catchError, defaultIfEmpty, EMPTY, mergeMap, type Observable, takeLast, throwError } from 'rxjs';
import { type HttpReply, type HttpRequest, rawResponse } from '../platform/transport';

/** Where a route's answer waits for the application's interceptors, which may still set headers. */
interface Place {
  answer?: unknown;
  /** That of a read is hidden from them, or a cache by address would hand it to another caller. */
  isShown: boolean;
}

const controllers = new WeakSet<object>();
const places = new WeakMap<HttpReply, Place>();

export function markOwn(controller: object): void {
  controllers.add(controller);
}

/** Undefined if the application has no interceptors. */
export function placeFor(reply: HttpReply): Place | undefined {
  return places.get(reply);
}

/** Stands around the application's interceptors, and sends what the route answered, whatever they return. */
class AnswerInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (!controllers.has(context.getClass())) return next.handle();
    const reply = context.getArgByIndex<HttpReply>(1);
    const { method = '' } = context.getArgByIndex<HttpRequest>(0);
    const place: Place = { isShown: !['GET', 'HEAD'].includes(method) };
    places.set(reply, place);
    return next.handle().pipe(
      // One that looks into every answer fails on a hidden one.
      catchError((error: unknown) =>
        error instanceof TypeError && 'answer' in place && !place.isShown ? EMPTY : throwError(() => error),
      ),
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
