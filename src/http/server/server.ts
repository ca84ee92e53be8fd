import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { type DynamicModule, type INestApplicationContext, Module } from '@nestjs/common';
import { DiscoveryModule, DiscoveryService, NestFactory } from '@nestjs/core';
import { isRecord } from '../../core/values/json';
import { Engine } from '../../service/engine';
import { Access } from '../access/access';
import { ApiModule } from '../api.module';
import { describeApi } from '../openapi';
import type { HttpOptions } from '../options';
import { PROBLEM_JSON, problemWithStatus } from '../problem';
import { admit, routesOf } from '../route';
import type { DeclaredRoute } from '../route-spec';
import { OperationsController } from '../routes/operations.controller';
import { serveConsole } from './console';
import { Metrics } from './metrics';
import { serveReference } from './reference';
import { Router } from './router';

/** Longer than the idle timeout of common load balancers, so that they are the ones to close a connection. */
const KEEP_ALIVE_MS = 72_000;

@Module({ imports: [DiscoveryModule], controllers: [OperationsController], providers: [Metrics] })
class ServiceModule {}

/**
 * The API's controllers on Node's own server, with health, metrics, the reference and the console. It takes no
 * platform package of Nest's, since each of those works with one major version of Nest alone.
 */
export class HttpService {
  private constructor(
    readonly server: Server,
    readonly access: Access,
    private readonly context: INestApplicationContext,
  ) {}

  static async create(engine: Engine, options: HttpOptions): Promise<HttpService> {
    const root: DynamicModule = {
      module: ServiceModule,
      global: true,
      imports: [ApiModule.register({ open: !options.jwt && !options.authenticate, ...options })],
      providers: [{ provide: Engine, useValue: engine }],
      exports: [Engine],
    };
    const context = await NestFactory.createApplicationContext(root, { logger: false, abortOnError: false });
    const metrics = context.get(Metrics);
    const router = new Router(engine.logger, (...answer) => metrics.observe(...answer));
    const routes = mountControllers(context, router);
    await serveConsole(router);
    await serveReference(router, () => describeApi(routes));

    // An import's upload may take as long as it needs.
    const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS, requestTimeout: 0 }, router.handle);
    server.on('clientError', refuseUnreadable);
    return new HttpService(server, context.get(Access), context);
  }

  /** Resolves with its URL. */
  async listen(port: number, host: string): Promise<string> {
    await once(this.server.listen(port, host), 'listening');
    return `http://${host.includes(':') ? `[${host}]` : host}:${(this.server.address() as AddressInfo).port}`;
  }

  /** Ends the live feeds, and waits for the other requests in flight. The engine stays open. */
  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    // A connection whose request was in flight falls idle only after the server has begun to close.
    const sweep = setInterval(() => this.server.closeIdleConnections(), 50);
    await Promise.all([this.context.close(), closed]).finally(() => clearInterval(sweep));
  }
}

function mountControllers(context: INestApplicationContext, router: Router): DeclaredRoute[] {
  const access = context.get(Access);
  const controllers = context.get(DiscoveryService).getControllers();
  return controllers.flatMap(({ instance }: { instance: unknown }) => {
    const routes = isRecord(instance) ? routesOf(instance) : [];
    for (const { method, path, spec, handler } of routes) {
      router.add(method, path, async (request, reply) => {
        const call = await admit(access, spec, request);
        reply.status(spec.status ?? 200);
        return handler.call(instance, call, reply);
      });
    }
    return routes;
  });
}

function refuseUnreadable(error: Error, socket: Duplex): void {
  if (!socket.writable) return void socket.destroy();
  const body = JSON.stringify(problemWithStatus(400, `The request is not readable HTTP: ${error.message}`));
  const head = `HTTP/1.1 400 Bad Request\r\nContent-Type: ${PROBLEM_JSON}\r\nContent-Length: ${Buffer.byteLength(body)}\r\nConnection: close`;
  socket.end(`${head}\r\n\r\n${body}`, () => socket.destroy());
}
