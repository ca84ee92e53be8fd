import { lookup } from 'node:dns/promises';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { assertPath, type HttpOptions } from '../http/access/options';
import { EventsController } from '../http/controllers/events.controller';
import { keepSentBody } from '../http/platform/sent-body';
import type { StatebookOptions } from '../library/statebook-options';
import { AppModule } from './app.module';
import { Metrics } from './metrics';
import { adapterFor, installedPlatform, type Platform, refuseUnreadable, setTimeouts } from './platform';

export interface ServiceOptions extends StatebookOptions {
  http?: HttpOptions;
  /** Moves every route under this path. */
  basePath?: string;
  platform?: Platform;
}

/** How long requests in flight get to finish when the service closes. */
const DRAIN_MS = 8000;

/** The Nest application that `statebook serve` runs. */
export class Service {
  private constructor(
    readonly app: INestApplication<Server>,
    private readonly basePath: string,
  ) {}

  /** Opens the store. Nothing is published or delivered until `app.init()` or `listen`. */
  static async create(given: ServiceOptions): Promise<Service> {
    const { http = {}, basePath = '/', platform = installedPlatform(), ...options } = given;
    assertPath('--base-path', basePath);
    const adapter = await adapterFor(platform, (...answer) => metrics.observe(...answer));
    const app = await NestFactory.create<INestApplication<Server>>(
      AppModule.register(options, http),
      adapter,
      {
        bodyParser: false,
        logger: false,
        abortOnError: false,
      },
    );
    const metrics = app.get(Metrics);
    const prefix = basePath.replace(/\/$/, '');
    app.setGlobalPrefix(prefix);
    setTimeouts(app.getHttpServer().removeAllListeners('clientError').on('clientError', refuseUnreadable));
    return new Service(app, prefix);
  }

  /** Resolves with its URL. */
  async listen(port: number, host: string): Promise<string> {
    await this.app.init();
    // No parser comes before the routes here.
    const server = this.app.getHttpServer().off('request', keepSentBody);
    // For a name, Fastify would start a further server on each of its other addresses, without our settings.
    await this.app.listen(port, (await lookup(host)).address);
    const address = server.address() as AddressInfo;
    return `http://${host.includes(':') ? `[${host}]` : host}:${address.port}${this.basePath}`;
  }

  /** Takes no more requests, ends the live feeds, waits for the other requests in flight, and closes the store. */
  async close(): Promise<void> {
    const server = this.app.getHttpServer();
    const drained = new Promise((resolve) => server.close(resolve));
    // A connection whose request was in flight falls idle only after the server has begun to close.
    const sweep = setInterval(() => server.closeIdleConnections(), 50);
    const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
    this.app.get(EventsController).endFeeds();
    await drained;
    clearInterval(sweep);
    clearTimeout(deadline);
    await this.app.close();
  }
}
