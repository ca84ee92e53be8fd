import type { Server } from 'node:http';
import {
  type DynamicModule,
  Inject,
  Module,
  type NestModule,
  type OnModuleInit,
  type Provider,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import { Access } from './access/access';
import { JwtVerifier } from './access/jwt';
import { checkHttpOptions, HTTP_OPTIONS, type HttpOptions } from './access/options';
import { Permissions } from './access/permissions';
import { keepAnswersWhole } from './answering/answer.interceptor';
import { consoleAt, prefixed } from './console/console.controller';
import { ActivityController } from './controllers/activity.controller';
import { AnchorController } from './controllers/anchor.controller';
import { BacklogController } from './controllers/backlog.controller';
import { BatchController } from './controllers/batch.controller';
import { BulkController } from './controllers/bulk.controller';
import { CallerController } from './controllers/caller.controller';
import { ChangesController } from './controllers/changes.controller';
import { DriftController } from './controllers/drift.controller';
import { EffectsController } from './controllers/effects.controller';
import { EntityCommandsController } from './controllers/entity-commands.controller';
import { EntityQueriesController } from './controllers/entity-queries.controller';
import { EventsController } from './controllers/events.controller';
import { InterchangeController } from './controllers/interchange.controller';
import { ModelsController } from './controllers/models.controller';
import { PurgesController } from './controllers/purges.controller';
import { Results } from './controllers/results';
import { SubscriptionsController } from './controllers/subscriptions.controller';
import { TenantsController } from './controllers/tenants.controller';
import { allowLongNames, allowTrailingSlash, leaveBodiesUnread } from './platform/fastify';
import { makeRoomForFilters } from './platform/header-size';
import { keepSentBody } from './platform/sent-body';
import { USE_CASES } from './use-case.providers';

/** The `/v1` routes. They work on Fastify and on Express, and leave the application's other routes alone. */
@Module({
  controllers: [
    ModelsController,
    DriftController,
    InterchangeController,
    EntityCommandsController,
    PurgesController,
    BatchController,
    BulkController,
    EntityQueriesController,
    ChangesController,
    ActivityController,
    EventsController,
    SubscriptionsController,
    AnchorController,
    BacklogController,
    EffectsController,
    TenantsController,
    CallerController,
  ],
  providers: [...USE_CASES, Access, Permissions, Results],
  exports: [Access, Permissions],
})
export class ApiModule implements NestModule, OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    @Inject(HTTP_OPTIONS) private readonly options: HttpOptions,
  ) {}

  static register(options: HttpOptions, parts: Provider[] = []): DynamicModule {
    checkHttpOptions(options);
    return {
      module: ApiModule,
      global: true,
      controllers: options.console === undefined ? [] : [consoleAt(options.console)],
      providers: [
        ...parts,
        { provide: HTTP_OPTIONS, useValue: options },
        // Made now, so that a wrong setting is refused before the store is opened.
        ...(options.jwt ? [{ provide: JwtVerifier, useValue: new JwtVerifier(options.jwt) }] : []),
      ],
    };
  }

  configure(): void {
    keepAnswersWhole(this.config);
  }

  onModuleInit(): void {
    // An application context has none.
    const adapter = this.host.httpAdapter as HttpAdapterHost['httpAdapter'] | undefined;
    const server = adapter?.getHttpServer() as Server | undefined;
    if (!adapter || !server) return;
    makeRoomForFilters(server.prependListener('request', keepSentBody));
    if (adapter.getType() !== 'fastify') return;
    const fastify = adapter.getInstance<FastifyInstance>();
    const page = this.options.console;
    leaveBodiesUnread(fastify);
    allowLongNames(fastify);
    if (page !== undefined)
      allowTrailingSlash(fastify, [page.replace(/\/$/, ''), prefixed(this.config, page)]);
  }
}
