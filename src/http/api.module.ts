import type { Server } from 'node:http';
import { type DynamicModule, Module, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Access } from './access/access';
import { checkHttpOptions, HTTP_OPTIONS, type HttpOptions } from './options';
import { keepSentBody } from './requests/parsed-body';
import { AnchorController } from './routes/anchor.controller';
import { BatchController } from './routes/batch.controller';
import { BulkController } from './routes/bulk.controller';
import { CallerController } from './routes/caller.controller';
import { ChangesController } from './routes/changes.controller';
import { EffectsController } from './routes/effects.controller';
import { EntityCommandsController } from './routes/entity-commands.controller';
import { EntityQueriesController } from './routes/entity-queries.controller';
import { EventsController } from './routes/events.controller';
import { InterchangeController } from './routes/interchange.controller';
import { ModelsController } from './routes/models.controller';
import { SubscriptionsController } from './routes/subscriptions.controller';

/** Bodies that the routes read by themselves. An application's Fastify would otherwise refuse them. */
const STREAMED = ['application/yaml', 'application/merge-patch+json', 'application/octet-stream', 'text/csv'];

interface FastifyParsers {
  hasContentTypeParser(type: string): boolean;
  addContentTypeParser(
    types: string[],
    parse: (request: never, body: never, done: (error: null) => void) => void,
  ): void;
}

/** The `/v1` routes. They work on Fastify and on Express, and leave the application's other routes alone. */
@Module({})
export class ApiModule implements OnModuleInit {
  constructor(private readonly host: HttpAdapterHost) {}

  static register(options: HttpOptions): DynamicModule {
    checkHttpOptions(options);
    return {
      module: ApiModule,
      global: true,
      controllers: [
        ModelsController,
        InterchangeController,
        EntityCommandsController,
        BatchController,
        BulkController,
        EntityQueriesController,
        ChangesController,
        EventsController,
        SubscriptionsController,
        AnchorController,
        EffectsController,
        CallerController,
      ],
      providers: [{ provide: HTTP_OPTIONS, useValue: options }, Access],
      exports: [Access],
    };
  }

  onModuleInit(): void {
    const adapter = this.host.httpAdapter as HttpAdapterHost['httpAdapter'] | undefined;
    if (!adapter) return;
    if (adapter.getType() === 'fastify') this.leaveBodiesUnread(adapter.getInstance<FastifyParsers>());
    (adapter.getHttpServer() as Server | undefined)?.prependListener('request', keepSentBody);
  }

  private leaveBodiesUnread(fastify: FastifyParsers): void {
    const missing = STREAMED.filter((type) => !fastify.hasContentTypeParser(type));
    fastify.addContentTypeParser(missing, (_request, _body, done) => done(null));
  }
}
