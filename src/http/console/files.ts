import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import compression from 'compression';
import type { FastifyReply } from 'fastify';
import send from 'send';
import { refusal } from '../../core/values/errors';
import { type HttpReply, rawResponse } from '../platform/transport';

/** The same folder whether this file runs from `src` or from `dist`. */
export const DIST = join(__dirname, '../../../dist');

export const FILE_HEADERS = { 'referrer-policy': 'no-referrer', 'x-content-type-options': 'nosniff' };

/** It is declared for Express, and needs only Node's objects. */
const compress = compression() as (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void;

/** Answers with a file of a folder, compressed. The same on both platforms, with no plugin for the application to install. */
export function sendFile(reply: HttpReply, root: string, name: string, caching: string): Promise<void> {
  const response = rawResponse(reply);
  return new Promise((resolve, reject) => {
    const file = send(response.req, encodeURIComponent(name), { root, index: false, acceptRanges: false });
    const missing = () => reject(refusal('not_found', `There is no file "${name}".`));
    file.on('error', (error: { status?: number }) =>
      error.status === 412 ? response.writeHead(412).end() : missing(),
    );
    file.on('directory', missing).on('headers', () => {
      const ofPlugins = reply.raw && (reply as FastifyReply).hijack().getHeaders();
      for (const [header, value] of Object.entries({
        ...ofPlugins,
        ...FILE_HEADERS,
        'cache-control': caching,
      }))
        response.setHeader(header, value);
      compress(response.req, response, () => undefined);
      finished(response).then(resolve, () => resolve());
    });
    file.pipe(response);
  });
}
