import type { CommandDetails } from '../../core/machine/command';
import { invalidRequest } from '../../core/values/errors';
import { inTraceOfRequest } from '../../service/runtime/tracing';
import { headerOf, type HttpRequest } from '../platform/transport';

export const COMMAND_HEADERS = [
  {
    in: 'header',
    name: 'Idempotency-Key',
    description:
      'A repeat returns the first result, with the header Idempotent-Replayed, and appends nothing.',
  },
  { in: 'header', name: 'If-Match', description: 'The ETag that the entity must still have.' },
] as const;

/** What a command takes from the headers. */
export function fromHeaders(request: HttpRequest, body: CommandDetails): CommandDetails {
  const idempotencyKey = headerOf(request, 'idempotency-key');
  const match = headerOf(request, 'if-match');
  if (match === undefined || match === '*') return { idempotencyKey };
  const version = /^(?:W\/)?("?)(\d{1,9})(?:-[\da-f]{16})?\1$/.exec(match)?.[2];
  if (version === undefined) throw invalidRequest('If-Match', 'must be the ETag of the entity, such as "3"');
  if ((body.expectedVersion ?? Number(version)) !== Number(version))
    throw invalidRequest('If-Match', 'differs from expectedVersion');
  return { idempotencyKey, expectedVersion: Number(version) };
}

/** Runs work in the trace that its request is part of. */
export function inTraceOf<T>(request: HttpRequest, work: () => T): T {
  return inTraceOfRequest(headerOf(request, 'traceparent'), work);
}
