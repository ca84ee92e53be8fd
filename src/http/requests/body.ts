import { decodeText } from '../../core/definition/text-file';
import { invalidRequest, messageOf, refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { inexact, jsonTextFault } from '../../core/values/numbers';
import { headerOf, type HttpRequest, rawRequest } from '../transport';
import { parsedBody } from './parsed-body';

const JSON_TYPE = /^application\/([\w.-]+\+)?json\s*(;|$)/i;
const UTF8 = new TextDecoder('utf-8', { fatal: true });

/** The body's bytes. One past the limit is refused as soon as that is known, and the rest is not kept. */
async function readBytes(request: HttpRequest): Promise<Buffer> {
  const stream = rawRequest(request);
  // An application's own parser may have been there first.
  if (stream.readableEnded) return parsedBody(request);
  return new Promise((resolve, reject) => {
    const tooLarge = () =>
      reject(refusal('too_large', `The body is past the body size limit of ${LIMITS.bodyBytes} bytes.`));
    if (Number(headerOf(request, 'content-length')) > LIMITS.bodyBytes) return tooLarge();
    const cutOff = () => reject(invalidRequest('', 'the body was cut off'));
    if (stream.destroyed) return cutOff();
    const chunks: Buffer[] = [];
    let size = 0;
    stream.on('data', (chunk: Buffer) => {
      if (size > LIMITS.bodyBytes) return;
      chunks.push(chunk);
      if ((size += chunk.length) > LIMITS.bodyBytes) tooLarge();
    });
    stream.on('end', () => resolve(Buffer.concat(chunks))).on('error', cutOff);
  });
}

/** The body as JSON. No body is an empty object. */
export async function readJson(request: HttpRequest): Promise<unknown> {
  const bytes = await readBytes(request);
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
