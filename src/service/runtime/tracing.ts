import { AsyncLocalStorage } from 'node:async_hooks';
import {
  type Attributes,
  context,
  createContextKey,
  isSpanContextValid,
  ROOT_CONTEXT,
  type SpanContext,
  type SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { StatebookError } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import { partsOf } from '../../core/values/tenants';

/** Where every copy of the API finds the SDK. One look here is all that tracing costs without one. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');
/** The SDK's instrumentations do nothing under this key. */
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
const TRACEPARENT = /^(?!ff)[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(?:$|(?<!^00.{53})-)/;

/** With no SDK, a caller's trace is only passed on. */
const passedOn = new AsyncLocalStorage<SpanContext>();

function isTracing(): boolean {
  const registry: unknown = Reflect.get(globalThis, REGISTRY);
  return isRecord(registry) && registry.trace !== undefined;
}

/** Runs work in a span. An error's message may quote personal values, so only its code or class is recorded. */
export function traced<T>(
  name: string,
  attributes: () => Attributes,
  work: () => Promise<T>,
  kind?: SpanKind,
): Promise<T> {
  if (!isTracing()) return work();
  return trace
    .getTracer('statebook')
    .startActiveSpan(name, { attributes: attributes(), kind }, async (span) => {
      try {
        return await work();
      } catch (error) {
        const isRefusal = error instanceof StatebookError;
        span.setAttribute(
          'error.type',
          isRefusal ? error.code : error instanceof Error ? error.constructor.name : '_OTHER',
        );
        // A refusal by the rules is the service working as it should.
        if (!isRefusal || error.code === 'overloaded') span.setStatus({ code: SpanStatusCode.ERROR });
        throw error;
      } finally {
        span.end();
      }
    });
}

/** The attributes that name an entity. */
export function about(given: { model: string; tenant?: string; id?: string }): Attributes {
  const { model, tenant = given.tenant } = partsOf(given.model);
  const attributes: Attributes = { 'statebook.model': model, 'statebook.entity.id': given.id };

  if (tenant) attributes['statebook.tenant'] = tenant;
  return attributes;
}

/** The W3C `traceparent` of what is running, if it is part of a trace. */
export function currentTraceparent(): string | undefined {
  const span = isTracing() ? trace.getSpanContext(context.active()) : passedOn.getStore();
  if (!span || !isSpanContextValid(span)) return undefined;
  return `00-${span.traceId}-${span.spanId}-${span.traceFlags.toString(16).padStart(2, '0')}`;
}

/** Runs work in the trace that a request names, unless an instrumented server has already joined it. */
export function inTraceOfRequest<T>(traceparent: string | undefined, work: () => T): T {
  return traceparent === undefined || (isTracing() && trace.getActiveSpan())
    ? work()
    : inTrace(traceparent, work);
}

/** Runs work in this trace, or with none or a malformed one, outside any. */
export function inTrace<T>(traceparent: string | undefined, work: () => T): T {
  const [, traceId, spanId, flags] = TRACEPARENT.exec(traceparent ?? '') ?? [];
  const span =
    traceId && spanId && flags
      ? { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true }
      : undefined;
  if (isTracing()) return context.with(span ? trace.setSpanContext(ROOT_CONTEXT, span) : ROOT_CONTEXT, work);
  return span ? passedOn.run(span, work) : passedOn.exit(work);
}

/** For a request that has its own span and header. An instrumented client would add a second, and spoil both. */
export function uninstrumented<T>(work: () => T): T {
  return isTracing() ? context.with(context.active().setValue(SUPPRESSED, true), work) : work();
}
