import getRawBody from 'raw-body';
import { decodeText } from '../../core/definition/text-file';
import { invalidRequest, messageOf, refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { inexact, jsonTextFault } from '../../portable/numbers';
import { parsedBody } from '../platform/sent-body';
import { headerOf, type HttpRequest, rawRequest } from '../platform/transport';

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
const UTF8 = new TextDecoder('utf-8', { fatal: true });

/** The body's bytes. One past the limit is refused as soon as that is known, and the rest is not kept. */
function readBytes(request: HttpRequest): Buffer | Promise<Buffer> {
  const stream = rawRequest(request);
  // An application's own parser may have been there first.
  if (stream.readableEnded) return parsedBody(request);
  const length = request.headers['content-length'];
  // A small body has usually come whole while the guard was at work.
  if (stream.complete && stream.readableLength <= LIMITS.bodyBytes)
    return (stream.read() as Buffer | null) ?? Buffer.alloc(0);
  return getRawBody(stream, { length, limit: LIMITS.bodyBytes }).catch((error: { status?: number }) => {
    stream.resume();
    throw error.status === 413
      ? refusal('too_large', `The body is past the body size limit of ${LIMITS.bodyBytes} bytes.`)
      : invalidRequest('', 'the body was cut off');
  });
}

/** The body as JSON, or a promise of it if it is still arriving. No body is an empty object. */
export function readJson(request: HttpRequest): unknown {
  const bytes = readBytes(request);
  return Buffer.isBuffer(bytes) ? jsonIn(request, bytes) : bytes.then((late) => jsonIn(request, late));
}

function jsonIn(request: HttpRequest, bytes: Buffer): unknown {
  if (bytes.length === 0) return {};
  if (!JSON_TYPE.test(headerOf(request, 'content-type') ?? ''))
    throw invalidRequest('Content-Type', 'must be application/json');
  let text: string;
  try {
    text = UTF8.decode(bytes);
  } catch {
    throw invalidRequest('', 'the body is not UTF-8');
  }
  assertExact(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalidRequest('', `the body is not JSON: ${messageOf(error)}`);
  }
}

/** A definition's text. Both forms are read as YAML, which knows lines; what is sent as JSON must be JSON as well. */
export async function definitionIn(request: HttpRequest): Promise<Buffer> {
  const form = /^(?:application|text)\/(?:x-)?(json|yaml)\b/i.exec(
    headerOf(request, 'content-type') ?? '',
  )?.[1];
  if (form === undefined)
    throw invalidRequest('Content-Type', 'must be application/json or application/yaml');
  const bytes = await readBytes(request);
  try {
    if (form.toLowerCase() === 'json') JSON.parse(decodeText(bytes));
  } catch (error) {
    throw invalidRequest('', `the body is not JSON: ${messageOf(error)}`);
  }
  return bytes;
}

/** Refuses, before parsing, what the parser would round or would spend memory on. */
function assertExact(text: string): void {
  const fault = jsonTextFault(text, LIMITS.jsonDepth + 4);
  if (fault === 'too deep')
    throw invalidRequest('', `the body is nested past the JSON depth limit of ${LIMITS.jsonDepth}`);
  if (fault) throw invalidRequest('', inexact(fault.inexact));
}
