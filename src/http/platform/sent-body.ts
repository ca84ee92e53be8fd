import type { IncomingMessage } from 'node:http';
import { invalidRequest } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { inexact, jsonTextFault } from '../../portable/numbers';
import { type HttpRequest, rawRequest } from './transport';

/** The routes that take JSON, under any prefix. Express matches paths in any letter case. */
const TAKES_JSON = /\/v1\/(entities|commands|models)\b/i;
/** A double keeps any number that has no more digits than this. */
const EXACT_DIGITS = 15;

const sent = new WeakMap<IncomingMessage, Buffer[]>();

/** Copies a body as it arrives, without reading it. An application's parser comes before our routes, and rounds numbers. */
export function keepSentBody(request: IncomingMessage): void {
  const { url = '', headers } = request;
  const isPlainJson =
    /json/i.test(headers['content-type'] ?? '') && headers['content-encoding'] === undefined;
  if (!isPlainJson || !TAKES_JSON.test(url)) return;
  const chunks: Buffer[] = [];
  const push = request.push.bind(request);
  let size = 0;
  sent.set(request, chunks);
  request.push = (chunk: Buffer | null, encoding) => {
    if (chunk && (size += chunk.length) <= LIMITS.bodyBytes) chunks.push(chunk);
    else if (chunk) sent.delete(request);
    return push(chunk, encoding);
  };
}

/** A body that the application's parser has read, as JSON again. Refuses it if that has changed a number, or may have. */
export function parsedBody(request: HttpRequest): Buffer {
  if (request.body === undefined) return Buffer.alloc(0);
  const chunks = sent.get(rawRequest(request));
  const fault = chunks && jsonTextFault(Buffer.concat(chunks).toString());
  if (typeof fault === 'object') throw invalidRequest('', inexact(fault.inexact));
  return Buffer.from(JSON.stringify(request.body, chunks ? undefined : refuseLongNumber));
}

/** For a body whose text was not seen, such as a compressed one. */
function refuseLongNumber(_key: string, value: unknown): unknown {
  if (typeof value !== 'number' || Number.isSafeInteger(value)) return value;
  if (Number.isFinite(value) && Number(value.toPrecision(EXACT_DIGITS)) === value) return value;
  throw invalidRequest('', inexact(String(value)));
}
