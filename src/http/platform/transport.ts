import type { IncomingMessage, ServerResponse } from 'node:http';

/** What the routes need of a request. Fastify's and Express's both fit. */
export interface HttpRequest {
  method: string;
  url: string;
  headers: IncomingMessage['headers'];
  body?: unknown;
  raw?: IncomingMessage;
}

export interface HttpReply {
  status(code: number): unknown;
  header(name: string, value: string): unknown;
  getHeader(name: string): number | string | string[] | undefined;
  /** It must be awaited. Fastify otherwise answers a second time, if a plugin has delayed the first. */
  send(body: unknown): unknown;
  hijack?(): unknown;
  raw?: ServerResponse;
}

/** Fastify wraps Node's objects; Express extends them. */
export function rawRequest(request: HttpRequest): IncomingMessage {
  return request.raw ?? (request as HttpRequest & IncomingMessage);
}

/** Node's request, also with what the application's guards put on Fastify's wrapper of it, such as `user`. */
export function decoratedRequest(request: HttpRequest): IncomingMessage {
  if (!request.raw) return rawRequest(request);
  return new Proxy(request.raw, {
    get: (raw, key): unknown => Reflect.get(raw, key) ?? Reflect.get(request, key),
    has: (raw, key) => key in raw || key in request,
  });
}

export function rawResponse(reply: HttpReply): ServerResponse {
  return reply.raw ?? (reply as HttpReply & ServerResponse);
}

export function headerOf({ headers }: Pick<HttpRequest, 'headers'>, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value[0] : value;
}
