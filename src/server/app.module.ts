import { type DynamicModule, Module, type OnModuleInit } from '@nestjs/common';
import { APP_FILTER, ApplicationConfig, DiscoveryModule, HttpAdapterHost } from '@nestjs/core';
import type { HttpOptions } from '../http/access/options';
import { prefixed, REFERENCE_PATH } from '../http/console/console.controller';
import { allowTrailingSlash } from '../http/platform/fastify';
import { AllProblemsFilter } from '../http/problems/problem.filter';
import type { StatebookOptions } from '../library/statebook-options';
import { StatebookModule } from '../nest/statebook.module';
import { Health } from './health';
import { Metrics } from './metrics';
import { OperationsController } from './operations.controller';
import { ReferenceController } from './reference.controller';

/** The service: the module that any application imports, with the console, health, metrics and the API's reference. */
@Module({
  imports: [DiscoveryModule],
  controllers: [OperationsController, ReferenceController],
  providers: [
    Health,
    Metrics,
    { provide: APP_FILTER, useClass: AllProblemsFilter },
    { provide: REFERENCE_PATH, useValue: 'docs' },
  ],
  exports: [REFERENCE_PATH],
})
export class AppModule implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly config: ApplicationConfig,
  ) {}

  static register(options: StatebookOptions, http: HttpOptions): DynamicModule {
    const open = !http.jwt && !http.authenticate;
    return {
      module: AppModule,
      global: true,
      imports: [StatebookModule.forRoot({ ...options, http: { open, console: '/', ...http } })],
    };
  }

  onModuleInit(): void {
    const adapter = this.host.httpAdapter;
    if (adapter.getType() === 'fastify')
      allowTrailingSlash(adapter.getInstance(), [prefixed(this.config, 'docs')]);
  }
}
