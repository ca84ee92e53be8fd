import type { IncomingMessage, ServerResponse } from 'node:http';

/** What the routes need of a request. Fastify's and Express's both fit. */
export interface HttpRequest {
  method: string;
  url: string;
  headers: IncomingMessage['headers'];
  params: Record<string, string | undefined>;
  body?: unknown;
  raw?: IncomingMessage;
}

export interface HttpReply {
  status(code: number): unknown;
  header(name: string, value: string): unknown;
  send(body: unknown): unknown;
  hijack?(): unknown;
  raw?: ServerResponse;
}

/** Fastify wraps Node's objects; Express extends them. */
export function rawRequest(request: HttpRequest): IncomingMessage {
  return request.raw ?? (request as HttpRequest & IncomingMessage);
}

export function rawResponse(reply: HttpReply): ServerResponse {
  return reply.raw ?? (reply as HttpReply & ServerResponse);
}

export function headerOf({ headers }: Pick<HttpRequest, 'headers'>, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value[0] : value;
}

/** Writes, and resolves when the reader has room for more or has gone. */
export async function writeWhenReady(response: ServerResponse, text: string): Promise<void> {
  if (response.destroyed || response.write(text)) return;
  await new Promise<void>((resolve) => {
    const done = () => {
      response.off('drain', done).off('close', done);
      resolve();
    };
    response.on('drain', done).on('close', done);
  });
}
