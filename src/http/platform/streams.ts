import { PassThrough, type Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { type HttpReply, rawResponse } from './transport';

/** For an answer whose pieces must arrive as they are written. Compression and proxies would hold them back. */
export const UNBUFFERED = { 'cache-control': 'no-store, no-transform', 'x-accel-buffering': 'no' };

/**
 * Answers with what `write` writes, by way of the application's middleware and plugins. `body` is destroyed when the
 * caller hangs up. A failure breaks the connection, so that a part is never taken for the whole.
 */
export async function sendStream(
  reply: HttpReply,
  headers: Record<string, string>,
  write: (body: Writable) => Promise<void>,
): Promise<void> {
  const response = rawResponse(reply);
  const body = new PassThrough();
  const ended = finished(response).catch(() => void body.destroy());
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  // Fastify's compression does not heed no-transform, but has this switch.
  if (headers['cache-control'] === UNBUFFERED['cache-control'])
    response.req.headers['x-no-compression'] = 'true';
  if (reply.raw) reply.send(body);
  else body.pipe(response);
  try {
    if (response.req.method !== 'HEAD') await write(body);
  } catch (error) {
    response.destroy();
    throw error;
  }
  body.end();
  await ended;
}

/** Writes, and resolves when the reader has room for more or has gone. */
export async function writeWhenReady(body: Writable, text: string | Uint8Array): Promise<void> {
  if (body.destroyed || body.write(text)) return;
  await new Promise<void>((resolve) => {
    const done = () => {
      body.off('drain', done).off('close', done);
      resolve();
    };
    body.on('drain', done).on('close', done);
  });
}
