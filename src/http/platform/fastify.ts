import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { FastifyInstance } from 'fastify';

/** Bodies that the routes read by themselves. Fastify would otherwise refuse them. */
const STREAMED = ['application/yaml', 'application/merge-patch+json', 'application/octet-stream', 'text/csv'];

/** Fastify answers 414 to a longer parameter, and its limit cannot be changed once it has been made. */
const LONGEST_PARAMETER = 100;
const TAKES_NAMES = /\/v1\/(entities|models|effects|subscriptions)\//;
const STAND_IN = `~${randomBytes(8).toString('hex')}~`;
const STAND_INS = new RegExp(`${STAND_IN}(\\d+)`, 'g');

/** The URL as it was sent, under the name that Fastify's own `rewriteUrl` gives it. */
type Rewritten = IncomingMessage & { originalUrl?: string };

export function leaveBodiesUnread(fastify: FastifyInstance): void {
  const missing = STREAMED.filter((type) => !fastify.hasContentTypeParser(type));
  fastify.addContentTypeParser(missing, (_request, _body, done) => done(null));
}

/** Lets every legal name through the router: a long one is routed under a stand-in, and then put back. */
export function allowLongNames(fastify: FastifyInstance): void {
  const shortened = new WeakMap<IncomingMessage, { url: string; segments: string[] }>();
  fastify.server.prependListener('request', (request: Rewritten) => {
    const { url = '' } = request;
    if (url.length <= LONGEST_PARAMETER || !TAKES_NAMES.test(url)) return;
    const path = pathOf(url);
    const segments = path.split('/');
    if (!segments.some(isLong)) return;
    shortened.set(request, { url, segments });
    request.originalUrl = url;
    request.url =
      segments.map((each, n) => (isLong(each) ? STAND_IN + n : each)).join('/') + url.slice(path.length);
  });
  fastify.addHook<{ Params: Record<string, string> }>('onRequest', ({ raw, params }, _reply, done) => {
    const sent = shortened.get(raw);
    if (!sent) return done();
    raw.url = sent.url;
    const restore = (_standIn: string, n: string) => decodeURIComponent(sent.segments[Number(n)] ?? '');
    for (const [name, value] of Object.entries(params)) params[name] = value.replace(STAND_INS, restore);
    done();
  });
}

/** Routes a page's path with a slash at its end as well, as Express does. */
export function allowTrailingSlash(fastify: FastifyInstance, paths: readonly string[]): void {
  const slashed = new Set(paths.map((path) => `${path}/`));
  fastify.server.prependListener('request', (request: Rewritten) => {
    const { url = '', method } = request;
    if (method !== 'GET' && method !== 'HEAD') return;
    const path = pathOf(url);
    if (path === '/' || !slashed.has(path)) return;
    request.originalUrl = url;
    request.url = path.slice(0, -1) + url.slice(path.length);
  });
}

export function pathOf(url: string): string {
  const end = url.search(/[?#]/);
  return end < 0 ? url : url.slice(0, end);
}

/** One that cannot be decoded is left for the router to refuse. */
function isLong(segment: string): boolean {
  try {
    return segment.length > LONGEST_PARAMETER && decodeURIComponent(segment) !== '';
  } catch {
    return false;
  }
}
