import { type DynamicModule, type FactoryProvider, Module, type ModuleMetadata } from '@nestjs/common';
import {
  ApplicationConfig,
  DiscoveryModule,
  DiscoveryService,
  ModuleRef,
  ModulesContainer,
} from '@nestjs/core';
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
import { assertName } from '../service/commands/well-formed';
import { Engine } from '../service/engine';
import { handleToken, injectedModels, statebookToken } from './decorators';
import { Root } from './root';
import { Starter } from './starter';

interface RouteOptions {
  /** Tells it from the application's other Statebooks, in `forFeature`, `@InjectModel` and `@InjectStatebook`. */
  name?: string;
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
  name: true,
};

function routesWith(options: HttpOptions, name: string | undefined): DynamicModule {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only an application that has the routes loads them
  return (require('../http/api.module') as typeof Api).ApiModule.register(
    options,
    name === undefined ? [] : partsProviders(name),
  );
}

@Module({})
class StatebookFeatureModule {}

@Module({})
export class StatebookModule {
  static forRoot(given: StatebookModuleOptions = {}): DynamicModule {
    const { http, name, ...options } = given;
    assertObject('options', given);
    for (const model of options.models ?? [])
      if (typeof model !== 'string') assertModel(model, 'The option "models"');
    const models = (options.models ?? []).filter((model) => typeof model !== 'string');
    return rootModule({ http, name, useFactory: () => options }, () => models);
  }

  static forRootAsync(options: StatebookAsyncOptions): DynamicModule {
    assertKnownKeys(options, ASYNC_OPTIONS, 'option of forRootAsync');
    // Which models the factory lists is known too late to provide them, so each one that is injected is provided.
    return rootModule(options, () =>
      [...injectedModels.values()].flatMap(({ model, statebook }) =>
        statebook === options.name ? model : [],
      ),
    );
  }

  /** Publishes these models at start, and provides their handles to `@InjectModel`. */
  static forFeature(models: readonly Model[], name?: string): DynamicModule {
    const providers = models.map((model) =>
      handleProvider(model, name, (statebook) => statebook.model(model)),
    );
    return { module: StatebookFeatureModule, providers, exports: providers };
  }
}

limitArguments(StatebookModule, 'throwing', { forRoot: 1, forRootAsync: 1, forFeature: 2 });

function open(options: StatebookOptions): Promise<Statebook> {
  if (!isRecord(options)) throw invalidRequest('useFactory', "must return Statebook's options");
  for (const option of ['http', 'name'])
    if (option in options)
      throw invalidRequest(option, 'goes beside useFactory, and not among the options that it returns');
  return Statebook.open(options);
}

function handleProvider(
  model: Model,
  name: string | undefined,
  useFactory: (statebook: Statebook) => object,
): FactoryProvider {
  // It waits for the starter, which is what publishes the models at the handle's first use.
  return {
    provide: handleToken(model, name),
    inject: [statebookToken(name), starterToken(name)],
    useFactory,
  };
}

const starterToken = (name: string | undefined) =>
  name === undefined ? Starter : `statebook starter ${name}`;

/** What the routes and the service are made from. */
function partsProviders(name: string | undefined): FactoryProvider[] {
  return [
    { provide: Engine, inject: [statebookToken(name)], useFactory: ({ engine }: Statebook) => engine },
    { provide: LOGGER, inject: [Engine], useFactory: ({ logger }: Engine) => logger },
  ];
}

/** `models` is asked as Nest scans the modules, when every class of the application has been decorated. */
function rootModule(
  { http, name, imports = [], inject = [], useFactory }: StatebookAsyncOptions,
  models: () => Model[],
): DynamicModule {
  if (name !== undefined) assertName('name', name);
  const [token, starter] = [statebookToken(name), starterToken(name)];
  const parts = name === undefined ? partsProviders(name) : [];
  return {
    module: StatebookModule,
    global: true,
    imports: [DiscoveryModule, ...imports, ...(http ? [routesWith(http === true ? {} : http, name)] : [])],
    get providers() {
      return [
        { provide: Root, useValue: new Root(name, Boolean(http)) },
        {
          provide: token,
          inject: [ModulesContainer, Root, ...inject],
          useFactory: async (modules: ModulesContainer, root: Root, ...given: never[]) => {
            root.assertDistinct(modules);
            return (root.statebook = await open(await useFactory(...given)));
          },
        },
        ...parts,
        {
          provide: starter,
          inject: [token, Root, ModulesContainer, DiscoveryService, ModuleRef, ApplicationConfig],
          useFactory: (...given: ConstructorParameters<typeof Starter>) => new Starter(...given),
        },
        ...models().map((model) => handleProvider(model, name, (statebook) => statebook.handleOf(model))),
      ];
    },
    get exports() {
      return [
        token,
        starter,
        ...parts.map(({ provide }) => provide),
        ...models().map((model) => handleToken(model, name)),
      ];
    },
  };
}
