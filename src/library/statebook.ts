import type { Act } from '../core/api/activity';
import type { FeedEvent } from '../core/api/feed';
import type { Page, Paging } from '../core/api/paging';
import type { PurgeBody, Purged } from '../core/api/purges';
import type { CountedPage, EntityChange } from '../core/api/search';
import type { TenantSize } from '../core/api/statistics';
import type { SubscriptionStatus } from '../core/api/subscriptions';
import type { Machine } from '../core/definition/machine';
import type { Class } from '../core/definition/transition-map';
import { type Id, idOf } from '../core/machine/actor';
import { subjectOf } from '../core/machine/passage';
import type { DataChange, Step } from '../core/machine/step';
import { invalidRequest, messageOf } from '../core/values/errors';
import { isRecord, listOf } from '../core/values/json';
import { EVERY_TENANT } from '../core/values/tenants';
import { Engine } from '../service/engine';
import type { Hook, OwnHook } from '../service/hooks/hooks';
import { defaultLogger } from '../service/runtime/logger';
import type { Subscription } from '../service/subscriptions/subscriber';
import type { AnyTransaction } from '../service/transactions/transactions';
import type { Transaction } from '../store/log/transaction';
import { defaultApplication } from './application-name';
import { anyHasTable, publishFiles } from './definition-files';
import { limitArguments } from './handle/arguments';
import { CallOptions, OPTIONS, tenantIn } from './handle/call-options';
import { asBackground, isBackground } from './handle/context';
import { Handle } from './handle/handle';
import {
  type ActivityOptions,
  type ChangeOptions,
  storeChangeOptions,
  storeTrailOptions,
  withDataGathered,
} from './handle/search-options';
import { classesOf, type ClassHook, hooksOfClasses, stateClassOf, type TypedHook } from './hooks/classes';
import {
  Lifecycle,
  type StateRefused,
  type StateTransitioned,
  type StateTransitioning,
} from './hooks/lifecycle';
import { checkHook, checkSelection } from './hooks/selectors';
import { bind, isBoundClass } from './hooks/state';
import { assertModel, isModel, type Model } from './model/model';
import { Translation } from './model/translation';
import type { Details } from './model/typed';
import { checkOptions, type StatebookOptions } from './statebook-options';
import { type Subscribed, type SubscriptionOptions, withEventsCast } from './subscription-options';

/** Gives an instance of a class. With `isNew`, one that nobody else has. */
type Maker = (type: Class, isNew: boolean) => object | Promise<object>;

type BeforePhase =
  'transitioning' | `${string}${'guard' | 'leave' | 'transition' | 'enter'}${'' | `.${string}`}`;

/** Statebook inside an application: a typed handle for each model, on one store. */
export class Statebook {
  readonly lifecycle: Lifecycle;
  private readonly registered = new Map<string, { model: Model; translation: Translation<Model> }>();
  private readonly instances = new Map<Class, object>();
  /** Checks of names that must wait for the models. */
  private readonly checks: (() => void)[] = [];
  /** @internal */
  readonly calls: CallOptions;
  private publishing: Promise<void> | undefined;
  private published = false;
  /** The recording of hooks that were added after the start. */
  private declaring: Promise<void> | undefined;
  private make: Maker = (type) => new type();
  private onFirstUse: (() => Promise<void> | undefined) | undefined;

  private constructor(
    /** @internal */
    readonly engine: Engine,
    private readonly options: StatebookOptions,
  ) {
    this.calls = new CallOptions(options.context);
    this.lifecycle = new Lifecycle(engine, {
      cast: (step) => this.cast(step),
      machines: () => this.machines(),
      onListenersChanged: () => this.declareRules(),
      ownName: ({ model, field }, state) =>
        this.registered.get(model)?.translation.counterparts.ownState(field, state)?.name ?? state,
    });
    for (const model of options.models ?? []) if (typeof model !== 'string') this.model(model);
    for (const hook of options.hooks ?? []) this.hook(hook);
  }

  /** Opens the store and no more, so that code can be added before `start` publishes what names it. */
  static async open(options: StatebookOptions = {}): Promise<Statebook> {
    const logger = options.logger ?? defaultLogger();
    checkOptions(options);
    const { models = [] } = options;
    const shareFile =
      options.shareFile ??
      (models.some((model) => typeof model !== 'string' && model.definition.table) ||
        (await anyHasTable(models.filter((model) => typeof model === 'string'))));
    const engine = await Engine.open({
      ...options,
      application: options.application ?? defaultApplication(),
      shareFile,
      logger,
    });
    try {
      return new Statebook(engine, options);
    } catch (error) {
      await engine.close();
      throw error;
    }
  }

  /** Publishes the models, and starts on effects and timers. `make` gives the instances of the models' classes. */
  async start(make?: Maker): Promise<void> {
    await this.publish(make);
    if (this.options.background === false) return;
    this.inBackground(() => this.engine.start());
  }

  /** Marking the background has a cost on every promise, which only an application that has a context need pay. */
  private inBackground<T>(start: () => T): T {
    return (this.options.context ?? this.options.transaction) ? asBackground(start) : start();
  }

  /** The first half of `start`, after which handles work. */
  publish(make = this.make): Promise<void> {
    return (this.publishing ??= this.publishModels(make));
  }

  /** For a container that may use a handle before it calls `start`. `publish` returns undefined if it is too early. */
  publishOnFirstUse(publish: () => Promise<void> | undefined): void {
    this.onFirstUse = publish;
  }

  /** What a call must wait for, if the models are not published yet. */
  ready(): Promise<void> | undefined {
    return this.published ? this.declaring : (this.publishing ?? this.onFirstUse?.());
  }

  private async publishModels(make: Maker): Promise<void> {
    this.make = make;
    const beside = [...this.registered.values()].map(({ translation }) => translation.machine);
    for (const { model, translation } of this.registered.values()) {
      // A `State` is made once here too, so that a missing dependency fails the start.
      for (const type of classesOf(model))
        if (!this.instances.has(type)) this.instances.set(type, await make(type, isBoundClass(type)));
      const classHooks = hooksOfClasses(model, translation.counterparts, {
        of: (type) => this.instances.get(type) ?? {},
        for: async (type, field, step) => {
          const entity = isBoundClass(type) && subjectOf(step);
          if (!entity) return this.instances.get(type) ?? {};
          const handle =
            step.tenant === undefined ? this.handleOf(model) : this.handleOf(model).for(step.tenant);
          return bind(await make(type, true), handle, field, translation.entity(entity));
        },
      });
      for (const { run, ...hook } of classHooks) this.addHook(hook, run);
      await this.engine.deployment.deploy({ value: model.definition }, model.name, beside);
    }
    await publishFiles(
      this.engine,
      (this.options.models ?? []).filter((model) => typeof model === 'string'),
    );
    for (const check of this.checks.splice(0)) check();
    this.published = true;
    await this.engine.deployment.declareRules();
  }

  /** Hooks that are added together are recorded together. If that fails, the next renewal of the leases does it. */
  private declareRules(): void {
    this.engine.rules.noteChange();
    if (!this.published) return;
    const declaring = Promise.resolve(this.declaring)
      .then(() => this.engine.deployment.declareRules())
      .catch((error: unknown) =>
        this.engine.logger.warn(
          { cause: messageOf(error) },
          'Hooks could not be recorded yet, and that will be tried again',
        ),
      )
      .finally(() => {
        if (this.declaring === declaring) this.declaring = undefined;
      });
    this.declaring = declaring;
  }

  /** Each model as this application knows it, or else as the store does. */
  private machines(): Machine[] {
    const { catalogue } = this.engine;
    return [...new Set([...this.registered.keys(), ...catalogue.models])].map(
      (name) => this.registered.get(name)?.translation.machine ?? catalogue.require(name),
    );
  }

  model<M extends Model>(model: M): Handle<M> {
    assertModel(model, 'model()');
    const known = this.registered.get(model.name)?.model;
    if (known ? known !== model : this.publishing) {
      throw new Error(
        known ? `Two models are named "${model.name}".` : `List the model "${model.name}" under "models".`,
      );
    }
    const translation = this.translationOf(model);
    if (!known) this.registered.set(model.name, { model, translation });
    if (!known && model.spec.casts) this.engine.catalogue.addCasts(model.spec.casts);
    return new Handle(model, this, translation);
  }

  /** The handle of a model that may not be listed, and then is not published. */
  handleOf<M extends Model>(model: M): Handle<M> {
    return new Handle(model, this, this.translationOf(model));
  }

  /**
   * Commits all the commands that `work` sends, or none of them. After a lost race `work` runs again, so it should
   * do nothing else. Inside another transaction, this is a savepoint of that one.
   */
  async transaction<T>(work: (tx: AnyTransaction) => T | Promise<T>): Promise<T> {
    const current = this.currentTransaction();
    await this.ready();
    return this.engine.transactions.run(work, current);
  }

  /** @internal */
  currentTransaction(): Transaction | undefined {
    const { transaction } = this.options;
    return transaction && !isBackground() ? (transaction() ?? undefined) : undefined;
  }

  /** Adds code to transitions. For a model from `defineModel`, its step comes in that model's types. */
  hook(given: TypedHook): void {
    checkHook(given);
    const { on } = given;
    if (on) this.oncePublished(() => checkSelection(on, this.machines(), given.phase));
    if (on && given.phase !== 'after') this.declareRules();
    const { run, ...hook } = given;
    const call = run as (step: object, settings?: object) => unknown;
    if (hook.phase !== 'data') return this.addHook(hook, (_step, typed, settings) => call(typed, settings));
    const cast = (change: DataChange) =>
      this.registered.get(change.model)?.translation.dataChange(change) ?? change;
    this.engine.hooks.add({ ...hook, run: (change: DataChange) => call(cast(change)) } as Hook);
  }

  private addHook(
    hook: Omit<ClassHook, 'run'>,
    run: (step: Step, typed: Step, settings?: object) => unknown,
  ): void {
    const before = async (step: Step) => {
      const data = await run(step, this.cast(step));
      return isRecord(data)
        ? (this.registered.get(step.model)?.translation.storeData(data) ?? data)
        : undefined;
    };
    const other = (step: Step, settings: object) => run(step, this.cast(step), settings);
    const { on } = hook;
    const counterparts = () => this.registered.get(String(on?.model))?.translation.counterparts;
    this.engine.hooks.add({
      ...hook,
      get on() {
        return on && (counterparts()?.liveSelector(on) ?? on);
      },
      run: hook.phase === 'before' ? before : other,
    } as OwnHook);
  }

  /** Listens to a lifecycle event. Returns a way to stop. */
  on<Name extends `statebook.${string}`>(
    name: Name,
    listener: (
      event: Name extends `statebook.${BeforePhase}`
        ? StateTransitioning
        : Name extends `${string}.refused`
          ? StateRefused
          : StateTransitioned,
    ) => unknown,
  ): () => void {
    this.oncePublished(() => this.lifecycle.check(name));
    return this.lifecycle.on(name, listener);
  }

  /** Hands every event to `handle`, from the first, in order, on one instance at a time: for a read model of your own. */
  subscribe<Of extends Subscribed = string>(options: SubscriptionOptions<Of>): Subscription {
    this.calls.check(options, OPTIONS.subscribe);
    for (const model of options.models ?? [])
      if (typeof model === 'string') this.oncePublished(() => checkSelection({ model }, this.machines()));
    const cast = withEventsCast(
      options,
      (model) => this.translationOf(model),
      (model) => this.registered.get(model)?.translation.counterparts,
    );
    return this.inBackground(() => this.engine.subscriptions.subscribe(cast));
  }

  /** A subscription of this process, such as one that `@StateSubscription` declares. */
  subscription(name: string): Subscription {
    return this.engine.subscriptions.find(name);
  }

  /** How far each subscription of the store has got. */
  async subscriptions(paging?: Paging): Promise<Page<SubscriptionStatus>> {
    this.calls.check(paging, OPTIONS.paging);
    return this.engine.subscriptions.list(paging);
  }

  /** A page of the changes of state of every model. A handle's `changes` gives one model's in its own types. */
  async changes(given: ChangeOptions = {}): Promise<Page<EntityChange>> {
    const options = withDataGathered(given);
    this.calls.check(options, OPTIONS.allChanges);
    const tenant = await this.tenantMeant(options);
    return this.engine.changes.page({ ...storeChangeOptions(options), tenant });
  }

  /** A page of everything that anyone did, by when it was recorded. */
  async activity(given: ActivityOptions = {}): Promise<CountedPage<Act>> {
    const options = withDataGathered(given);
    this.calls.check(options, OPTIONS.allActivity);
    const tenant = await this.tenantMeant(options);
    return this.engine.activity.page({ ...storeTrailOptions(options), tenant });
  }

  /** A page of the feed: the events after a position, in the order of the log. */
  async events(
    options: Paging & { after?: string; model?: Model | string; tenant?: Id } = {},
  ): Promise<Page<FeedEvent>> {
    this.calls.check(options, OPTIONS.events);
    const model = nameOfModel(options.model);
    const tenant = await this.tenantMeant({ model, tenant: options.tenant });
    return this.engine.feed.page({ ...options, model, tenant });
  }

  /** The tenant that a question about many names, or else the context's. */
  private async tenantMeant({ model, tenant }: { model?: string; tenant?: Id }): Promise<string | undefined> {
    const current = this.calls.tenant();
    await this.ready();
    return tenant === undefined ? this.tenantFor(model, current) : idOf(tenant, 'tenant');
  }

  /** Tries every failed effect again, or those of one model. In a tenant's context, only that tenant's. */
  async retryEffects(model?: Model | string): Promise<{ retried: number }> {
    const [name, current] = [nameOfModel(model), this.calls.tenant()];
    await this.ready();
    const tenant = this.tenantFor(name, current) ?? EVERY_TENANT;
    return { retried: await this.engine.pendingEffects.retryFailed({ model: name, tenant }) };
  }

  /** Removes all of a tenant's entities for good. If it is interrupted, call it again. */
  async purgeTenant(
    tenant: Id,
    options: Pick<PurgeBody, 'comment' | 'dryRun'> & Pick<Details, 'actor'>,
  ): Promise<Purged> {
    const { actor } = this.calls.details(options, OPTIONS.purgeTenant);
    if (this.currentTransaction() ?? this.engine.transactions.enclosing())
      throw invalidRequest('transaction', 'cannot hold a purge, which no rollback undoes');
    await this.ready();
    return this.engine.purger.purgeTenant(tenantIn(tenant), { ...options, actor });
  }

  /** A page of the tenants that have entities. */
  async tenants(paging?: Paging): Promise<Page<TenantSize>> {
    this.calls.check(paging, OPTIONS.paging);
    await this.ready();
    return this.engine.statistics.tenants(paging);
  }

  /** The context's tenant has no bearing on a model that has none. */
  private tenantFor(model: string | undefined, current: string | undefined): string | undefined {
    const { catalogue } = this.engine;
    const names = model === undefined ? catalogue.models : [model];
    return names.some((name) => catalogue.find(name)?.hasTenants !== false) ? current : undefined;
  }

  /** @internal */
  lists(model: string): boolean {
    return this.registered.has(model);
  }

  /** The models in which a transition names one of these roles. */
  async modelsFor(roles: string | readonly string[]): Promise<string[]> {
    await this.ready();
    await this.engine.catalogue.refresh();
    return this.engine.catalogue.modelsFor(listOf(roles));
  }

  /** The instance of a state's class. That of a `State` is new, and `bound` is called on it. */
  behaviourOf(
    model: Model,
    field: string,
    state: unknown,
    bound?: (instance: object) => object,
  ): object | Promise<object> | undefined {
    const type = stateClassOf(model, field, state);
    if (!type || !bound || !isBoundClass(type)) return type && this.instances.get(type);
    return Promise.resolve(this.make(type, true)).then(bound);
  }

  close(): Promise<void> {
    return this.declaring?.then(() => this.engine.close()) ?? this.engine.close();
  }

  private translationOf<M extends Model>(model: M): Translation<M> {
    return new Translation(model, () => this.engine.catalogue.find(model.name), this.options.casts);
  }

  private oncePublished(check: () => void): void {
    if (this.published) check();
    else this.checks.push(check);
  }

  private cast<Given extends Step>(step: Given): Given {
    return this.registered.get(step.model)?.translation.step(step) ?? step;
  }
}

function nameOfModel(model: Model | string | undefined): string | undefined {
  if (model !== undefined && typeof model !== 'string' && !isModel(model))
    throw invalidRequest('model', 'must be a model, or its name');
  return typeof model === 'object' ? model.name : model;
}

limitArguments(Statebook.prototype, 'throwing', { model: 1, hook: 1, on: 2, subscribe: 1, subscription: 1 });
limitArguments(Statebook.prototype, 'rejecting', {
  transaction: 1,
  subscriptions: 1,
  tenants: 1,
  changes: 1,
  activity: 1,
  purgeTenant: 2,
  events: 1,
  retryEffects: 1,
  modelsFor: 1,
});

/** Opens a store, publishes the models and starts. Close it when the application ends. */
export async function createStatebook(options: StatebookOptions = {}): Promise<Statebook> {
  const statebook = await Statebook.open(options);
  try {
    await statebook.start();
    return statebook;
  } catch (error) {
    await statebook.close();
    throw error;
  }
}
