import type { Server } from 'node:http';
import type { Duplex } from 'node:stream';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Express } from 'express';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { HEADER_BYTES } from '../http/platform/header-size';
import { PROBLEM_JSON, problemWithStatus } from '../http/problems/problem';
import { sendProblem } from '../http/problems/problem.filter';

export type Platform = 'fastify' | 'express';

/** Hears of each answer, with the pattern of its route. */
export type Observer = (method: string, route: string | undefined, status: number, ms: number) => void;

/** Longer than the idle timeout of common load balancers, so that they are the ones to close a connection. */
const KEEP_ALIVE_MS = 72_000;
const HEADERS_MS = 20_000;
/** Long enough to upload the largest import at 300 kB a second. */
const REQUEST_MS = 3_600_000;

/** Fastify, which is faster, if it is installed. Express always is. */
export function installedPlatform(): Platform {
  try {
    require.resolve('@nestjs/platform-fastify');
    return 'fastify';
  } catch {
    return 'express';
  }
}

export function adapterFor(platform: Platform, observe: Observer): Promise<AbstractHttpAdapter> {
  return platform === 'fastify' ? fastifyAdapter(observe) : expressAdapter(observe);
}

async function fastifyAdapter(observe: Observer) {
  const { FastifyAdapter } = await import('@nestjs/platform-fastify');
  const adapter = new FastifyAdapter({
    skipMiddie: true,
    forceCloseConnections: false,
    return503OnClosing: false,
    frameworkErrors: ({ message }: Error, _request: unknown, reply: FastifyReply) =>
      sendProblem(reply.raw, problemWithStatus(400, message)),
  });
  const fastify = adapter.getInstance<FastifyInstance>();
  // A body is read only once the guard has let its sender in.
  for (const method of ['POST', 'PUT', 'PATCH', 'DELETE'])
    fastify.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  fastify.addHook('onResponse', (request, reply, done) => {
    observe(request.method, request.routeOptions.url, reply.statusCode, reply.elapsedTime);
    done();
  });
  return adapter;
}

async function expressAdapter(observe: Observer) {
  const { ExpressAdapter } = await import('@nestjs/platform-express');
  const adapter = new ExpressAdapter();
  const express = adapter.getInstance<Express>().disable('x-powered-by').disable('etag');
  express.use((request, response, next) => {
    const began = performance.now();
    response.on('finish', () => {
      const route = request.route as { path: string } | undefined;
      observe(request.method, route?.path, response.statusCode, performance.now() - began);
    });
    next();
  });
  return adapter;
}

export function setTimeouts(server: Server): void {
  Object.assign(server, {
    keepAliveTimeout: KEEP_ALIVE_MS,
    headersTimeout: HEADERS_MS,
    connectionsCheckingInterval: HEADERS_MS / 10,
    requestTimeout: REQUEST_MS,
  });
}

/** Answers what never became a request. */
export function refuseUnreadable(error: NodeJS.ErrnoException, socket: Duplex): void {
  if (!socket.writable) return void socket.destroy();
  const problem =
    error.code === 'ERR_HTTP_REQUEST_TIMEOUT'
      ? problemWithStatus(
          408,
          `The headers did not arrive within ${HEADERS_MS / 1000} seconds, or the body within ${REQUEST_MS / 60_000} minutes.`,
        )
      : error.code === 'HPE_HEADER_OVERFLOW'
        ? problemWithStatus(
            400,
            `The URL and headers are past the header size limit of ${HEADER_BYTES} bytes.`,
          )
        : problemWithStatus(400, `The request is not readable HTTP: ${error.message}`);
  const body = JSON.stringify(problem);
  const head = `HTTP/1.1 ${problem.status} ${problem.title}\r\nContent-Type: ${PROBLEM_JSON}\r\nContent-Length: ${Buffer.byteLength(body)}\r\nConnection: close`;
  socket.end(`${head}\r\n\r\n${body}`, () => socket.destroy());
}
