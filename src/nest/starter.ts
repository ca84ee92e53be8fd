import type {
  OnApplicationBootstrap,
  OnApplicationShutdown,
  OnModuleDestroy,
  OnModuleInit,
  Type,
} from '@nestjs/common';
import { ApplicationConfig, DiscoveryService, ModuleRef, type ModulesContainer } from '@nestjs/core';
import { listOf } from '../core/values/json';
import { ProblemFilter } from '../http/problems/problem.filter';
import { methodOf } from '../library/hooks/classes';
import { Statebook } from '../library/statebook';
import type { Subscribed, SubscriptionOptions } from '../library/subscription-options';
import { marksOf } from './decorators';
import { adoptEventMethods, type EventMethod, isEventEmitter, withEarlyListeners } from './event-emitter';
import { Root } from './root';
import { subscriptionsOf } from './subscriptions';

/**
 * Publishes the models once every provider exists, starts effects, timers and subscriptions once every module is initialised,
 * stops those in the first phase of a shutdown, and closes the store once the application has stopped taking requests.
 */
export class Starter implements OnModuleInit, OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  private readonly subscriptions: SubscriptionOptions<Subscribed>[] = [];
  private readonly makers = new Map<Type<object>, ModuleRef>();
  private publishing: Promise<void> | undefined;

  constructor(
    private readonly statebook: Statebook,
    private readonly root: Root,
    private readonly modules: ModulesContainer,
    private readonly discovery: DiscoveryService,
    private readonly container: ModuleRef,
    config: ApplicationConfig,
  ) {
    // Nest asks the latest filter first. This is earlier than any APP_FILTER, so the application's own have priority.
    config.addGlobalFilter(new ProblemFilter(statebook.engine.logger));
    // Another module's `onModuleInit` may come first, and a testing module that is only compiled calls none.
    statebook.publishOnFirstUse(() => (this.allProvidersExist() ? this.onModuleInit() : undefined));
  }

  onModuleInit(): Promise<void> {
    return (this.publishing ??= this.publish());
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.statebook.start();
    for (const options of this.subscriptions.splice(0)) this.statebook.subscribe(options);
  }

  onModuleDestroy(): Promise<void> {
    return this.statebook.engine.stop();
  }

  onApplicationShutdown(): Promise<void> {
    return this.statebook.close();
  }

  private get providers() {
    return [...this.discovery.getProviders(), ...this.discovery.getControllers()];
  }

  /** Nest notes the time that each provider took to make. Values, and its own two, are not made. */
  private allProvidersExist(): boolean {
    return this.providers
      .filter(({ metatype }) => metatype && metatype !== ModuleRef && metatype !== ApplicationConfig)
      .every(
        (provider) =>
          provider.initTime !== undefined || provider.isTransient || !provider.isDependencyTreeStatic(),
      );
  }

  private async publish(): Promise<void> {
    const singletons = new Set<object>();
    const methods: EventMethod[] = [];
    for (const provider of this.providers) {
      const isSingleton = provider.isDependencyTreeStatic() && !provider.isTransient;
      // A factory that is no singleton has made nothing yet, so only its token tells what it makes.
      const { token } = provider;
      const instance: unknown =
        provider.instance ?? (!isSingleton && typeof token === 'function' ? token.prototype : undefined);
      if (typeof instance !== 'object' || instance === null || !instance.constructor) continue;
      if (!isSingleton && marksOf(instance.constructor).length > 0)
        throw new Error(`${instance.constructor.name} has hooks, so it must be a singleton.`);
      if (!isSingleton && subscriptionsOf(instance).length > 0)
        throw new Error(`${instance.constructor.name} has a subscription, so it must be a singleton.`);
      if (singletons.has(instance)) continue;
      const listening = adoptEventMethods(instance);
      if (!isSingleton) continue;
      singletons.add(instance);
      methods.push(...listening);
      this.adoptHooks(instance);
      this.adoptSubscriptions(instance);
    }
    for (const emitter of [...singletons].filter(isEventEmitter))
      this.statebook.lifecycle.forwardTo(withEarlyListeners(emitter, methods));
    await this.statebook.publish(
      (type, isNew) =>
        (isNew ? undefined : [...singletons].find((instance) => instance.constructor === type)) ??
        this.create(type as Type<object>),
    );
    for (const { name } of methods) {
      const roots = Root.allIn(this.modules);
      const isOthers = roots.some((root) => root !== this.root && root.statebook?.lifecycle.sends(name));
      if (!name.includes('*') && !isOthers) this.statebook.lifecycle.check(name);
    }
  }

  private adoptSubscriptions(instance: object): void {
    for (const { statebook: named, ...options } of subscriptionsOf(instance)) {
      if (named !== undefined && !Root.allIn(this.modules).some(({ name }) => name === named))
        throw new Error(
          `The subscription "${options.name}" is for a Statebook named "${named}", and there is none.`,
        );
      const models = listOf(options.models).map((model) => (typeof model === 'string' ? model : model.name));
      if (named === undefined ? this.root.owns(models, this.modules) : named === this.root.name)
        this.subscriptions.push(options);
    }
  }

  /** A new instance, made in the module that lists the class, or else in the first that has all its dependencies. */
  private async create(type: Type<object>): Promise<object> {
    const known = this.makers.get(type);
    if (known) return known.create(type);
    const { providers } = this;
    const listed = providers.find(({ metatype }) => metatype === type)?.host;
    const modules = providers.filter(
      ({ metatype, host }) => metatype === ModuleRef && (listed ?? host) === host,
    );
    let failure: unknown;
    for (const maker of [
      ...(listed ? [] : [this.container]),
      ...modules.map(({ instance }) => instance as ModuleRef),
    ]) {
      try {
        const instance = await maker.create(type);
        this.makers.set(type, maker);
        return instance;
      } catch (error) {
        failure ??= error;
      }
    }
    if (failure instanceof Error)
      failure.message += `\n${type.name} is a class of a Statebook model, so all that it injects must be singletons.`;
    throw failure;
  }

  private adoptHooks(instance: object): void {
    const type = instance.constructor;
    for (const { method, ...hook } of marksOf(type)) {
      const run = methodOf(instance, method);
      if (!run)
        throw new Error(`${type.name} is marked as a ${hook.phase} hook, but has no method "${method}".`);
      // One that definitions name with `use` is there for every Statebook.
      if (!hook.on || this.root.owns(listOf(hook.on.model), this.modules))
        this.statebook.hook({ ...hook, run });
    }
  }
}
