import { type DynamicModule, type FactoryProvider, Module, type ModuleMetadata } from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { invalidRequest } from '../core/values/errors';
import { isRecord } from '../core/values/json';
import { assertKnownKeys, type KeysOf } from '../core/values/known-names';
import type { HttpOptions } from '../http/access/options';
import type * as Api from '../http/api.module';
import { LOGGER } from '../http/problems/problem.filter';
import { limitArguments } from '../library/handle/arguments';
import { assertModel, type Model } from '../library/model/model';
import { assertObject } from '../library/model/translation';
import { Statebook } from '../library/statebook';
import type { StatebookOptions } from '../library/statebook-options';
import { Engine } from '../service/engine';
import { handleToken, injectedModels } from './decorators';
import { Starter } from './starter';

interface RouteOptions {
  /** Adds the `/v1` routes to the application. Off by default. They answer 401 until there is a way to sign in. */
  http?: boolean | HttpOptions;
}

export interface StatebookModuleOptions extends StatebookOptions, RouteOptions {}

export interface StatebookAsyncOptions
  extends Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider, 'inject'>, RouteOptions {
  useFactory: (...dependencies: never[]) => StatebookOptions | Promise<StatebookOptions>;
}

const ASYNC_OPTIONS: KeysOf<StatebookAsyncOptions> = {
  imports: true,
  inject: true,
  useFactory: true,
  http: true,
};

function routesWith(options: HttpOptions): DynamicModule {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only an application that has the routes loads them
  return (require('../http/api.module') as typeof Api).ApiModule.register(options);
}

@Module({})
class StatebookFeatureModule {}

@Module({})
export class StatebookModule {
  static forRoot(given: StatebookModuleOptions = {}): DynamicModule {
    const { http, ...options } = given;
    assertObject('options', given);
    for (const model of options.models ?? [])
      if (typeof model !== 'string') assertModel(model, 'The option "models"');
    const models = (options.models ?? []).filter((model) => typeof model !== 'string');
    return rootModule({ http, useFactory: () => options }, () => models);
  }

  static forRootAsync(options: StatebookAsyncOptions): DynamicModule {
    assertKnownKeys(options, ASYNC_OPTIONS, 'option of forRootAsync');
    // Which models the factory lists is known too late to provide them, so each one that is injected is provided.
    return rootModule(options, () => [...injectedModels.values()]);
  }

  /** Publishes these models at start, and provides their handles to `@InjectModel`. */
  static forFeature(models: readonly Model[]): DynamicModule {
    const providers = models.map((model) => handleProvider(model, (statebook) => statebook.model(model)));
    return { module: StatebookFeatureModule, providers, exports: providers };
  }
}

limitArguments(StatebookModule, 'throwing', { forRoot: 1, forRootAsync: 1, forFeature: 1 });

function open(options: StatebookOptions): Promise<Statebook> {
  if (!isRecord(options)) throw invalidRequest('useFactory', "must return Statebook's options");
  if ('http' in options)
    throw invalidRequest('http', 'goes beside useFactory, and not among the options that it returns');
  return Statebook.open(options);
}

function handleProvider(model: Model, useFactory: (statebook: Statebook) => object): FactoryProvider {
  // It waits for the starter, which is what publishes the models at the handle's first use.
  return { provide: handleToken(model), inject: [Statebook, Starter], useFactory };
}

/** `models` is asked as Nest scans the modules, when every class of the application has been decorated. */
function rootModule(
  { http, imports = [], inject, useFactory }: StatebookAsyncOptions,
  models: () => Model[],
): DynamicModule {
  return {
    module: StatebookModule,
    global: true,
    imports: [DiscoveryModule, ...imports, ...(http ? [routesWith(http === true ? {} : http)] : [])],
    get providers() {
      return [
        {
          provide: Statebook,
          inject,
          useFactory: async (...given: never[]) => open(await useFactory(...given)),
        },
        { provide: Engine, inject: [Statebook], useFactory: ({ engine }: Statebook) => engine },
        { provide: LOGGER, inject: [Engine], useFactory: ({ logger }: Engine) => logger },
        Starter,
        ...models().map((model) => handleProvider(model, (statebook) => statebook.handleOf(model))),
      ];
    },
    get exports() {
      return [Statebook, Engine, LOGGER, Starter, ...models().map(handleToken)];
    },
  };
}
