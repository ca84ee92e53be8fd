import { randomUUID } from 'node:crypto';
import type { Result } from '../core/api/commands';
import type { CompileOptions } from '../core/definition/compile';
import type { Command } from '../core/machine/command';
import type { EntityEvent } from '../core/machine/event';
import type { Casts } from '../core/values/casts';
import type { Clock } from '../core/values/time';
import { Leases } from '../store/leases/leases';
import type { Log } from '../store/log/log';
import { type ProjectorOptions, ReadModels } from '../store/projector/read-models';
import { rebuild } from '../store/projector/rebuild';
import { adviseMigration, makePrivate, openStore, type Store, type StoreOptions } from '../store/store';
import type { Vault } from '../store/vault/vault';
import { ApiKeys } from './access/api-keys';
import { Activity } from './activity/activity';
import { type Keys, Signer } from './audit/signatures';
import { Capture } from './capture/capture';
import { Catalogue } from './catalogue/catalogue';
import { runBatch } from './commands/batch';
import { Commands } from './commands/commands';
import { type DeliveryOptions, EffectRunner } from './effects/effect-runner';
import { Effects, type RetryOptions } from './effects/effects';
import { PendingEffects } from './effects/pending-effects';
import { EntityLoader } from './entities/entity-loader';
import { PersonalData } from './erasure/personal-data';
import { Shredder } from './erasure/shredder';
import { type Authorizer, StoreGuardEvaluator } from './hooks/guard-evaluator';
import { Hooks } from './hooks/hooks';
import { RulesInCode } from './hooks/rules-in-code';
import { Deployment } from './publishing/deployment';
import { Publisher } from './publishing/publisher';
import { undisturbed } from './purging/long-readings';
import { Purger } from './purging/purger';
import { Removals } from './purging/removals';
import { RetentionSweep } from './purging/retention-sweep';
import { Feed } from './queries/feed';
import { Queries } from './queries/queries';
import { Statistics } from './queries/statistics';
import { defaultLogger, type Logger } from './runtime/logger';
import { Poller } from './runtime/poller';
import { Projector } from './runtime/projector';
import { Changes } from './search/changes';
import { EntitySearch, type SearchOptions } from './search/entity-search';
import { Segments } from './search/segments';
import { Subscriptions } from './subscriptions/subscriptions';
import { Timers } from './timers/timers';
import { Transactions } from './transactions/transactions';
import { discardUnusedKeys } from './transactions/unused-keys';

export interface EngineOptions
  extends StoreOptions, DeliveryOptions, RetryOptions, SearchOptions, ProjectorOptions {
  casts?: Casts;
  authorizer?: Authorizer;
  /** The name under which its guards and hooks are recorded. By default that of its package and script. */
  application?: string;
  /** How long a guard or a listener in code may take. 5 seconds by default. */
  hookTimeoutMs?: number;
  /** Signs anchors and proofs: an Ed25519 private key in PEM, or the path of a file with one. Give several to rotate them. */
  signingKey?: Keys;
  /** By model: how many entities a new `retain` may purge at once. A start is refused if it would purge more. */
  confirmPurge?: Record<string, number>;
  clock?: Clock;
  /** JSON lines on standard error by default. */
  logger?: Logger;
}

/** Everything that works on one store, put together. The service, the command line and the library all start it. */
export class Engine {
  readonly log: Log;
  readonly vault: Vault;
  readonly shredder: Shredder;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly catalogue: Catalogue;
  readonly readModels: ReadModels;
  readonly entities: EntityLoader;
  readonly hooks: Hooks;
  readonly rules: RulesInCode;
  readonly capture: Capture;
  readonly commands: Commands;
  readonly transactions: Transactions;
  readonly publisher: Publisher;
  readonly deployment: Deployment;
  readonly queries: Queries;
  readonly search: EntitySearch;
  readonly changes: Changes;
  readonly activity: Activity;
  readonly statistics: Statistics;
  readonly feed: Feed;
  readonly effects: Effects;
  readonly pendingEffects: PendingEffects;
  readonly subscriptions: Subscriptions;
  readonly timers: Timers;
  readonly apiKeys: ApiKeys;
  readonly leases: Leases;
  readonly personalData: PersonalData;
  readonly removals: Removals;
  readonly purger: Purger;
  readonly retention: RetentionSweep;
  /** Events that commands in this process have recorded. */
  recorded = 0;
  private readonly background: Poller[];
  private stopping: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly store: Store,
    options: EngineOptions,
    readonly signer: Signer | undefined,
  ) {
    const { log, vault } = store;
    const { clock = Date.now, logger = defaultLogger(), casts, authorizer } = options;
    const hooks: Hooks = new Hooks((model) => catalogue.find(model), logger, options.hookTimeoutMs ?? 5000);
    const compileOptions: CompileOptions = {
      casts,
      objection: (kind, name) => whyUnavailable(hooks, kind, name),
    };
    const catalogue = new Catalogue(log, clock, compileOptions);
    const readModels = new ReadModels(store, logger, options);
    const projector = new Projector(readModels, logger, options);
    const entities = new EntityLoader(log, readModels);
    const shredder = new Shredder({ vault, readModels, clock, logger });
    const shredding = new Poller('Destruction of erased keys', 600_000, logger, (signal) =>
      shredder.sweep({ signal }),
    );
    const personalData = new PersonalData({
      log,
      vault,
      entities,
      catalogue,
      onErasedKeyFound: () => shredding.wake(),
    });
    const leasing = { catalogue, leases: store.leases, holder: randomUUID() };
    const { application } = options;
    const rules = new RulesInCode({
      ...leasing,
      hooks,
      application,
      hasAuthorizer: authorizer !== undefined,
    });
    const evaluator = new StoreGuardEvaluator({
      catalogue,
      readModels,
      personalData,
      hooks,
      rules,
      authorizer,
      withoutCommands: (work) => this.transactions.withoutCommands(work),
    });
    const base = {
      log,
      vault,
      clock,
      logger,
      catalogue,
      readModels,
      entities,
      hooks,
      rules,
      evaluator,
      personalData,
      shredder,
      onAppended: (events: number) => {
        this.recorded += events;
        projector.noteRecorded(events);
      },
      onCommitted: (event: EntityEvent) => {
        if (event.effects) this.effects.wake();
        return this.transactions.commits?.catchUpTo(event);
      },
    };
    const capture = new Capture(base);
    readModels.drain = (tenant) => capture.drain(tenant);
    const parts = { ...base, capture };
    const commands = new Commands({ ...parts, shareCommits: () => this.transactions.shareCommits() });

    this.log = log;
    this.vault = vault;
    this.shredder = shredder;
    this.clock = clock;
    this.logger = logger;
    this.catalogue = catalogue;
    this.readModels = readModels;
    this.entities = entities;
    this.hooks = hooks;
    this.rules = rules;
    this.capture = capture;
    this.commands = commands;
    this.transactions = new Transactions({ ...parts, commands, hasAuthorizer: authorizer !== undefined });
    this.publisher = new Publisher(
      catalogue,
      readModels,
      compileOptions,
      clock,
      log,
      logger,
      options.confirmPurge,
    );
    this.search = new EntitySearch(parts, options);
    const segments = new Segments({ log, clock, search: this.search });
    this.changes = new Changes({ ...parts, segments });
    this.deployment = new Deployment({ ...leasing, publisher: this.publisher, rules, logger });
    this.queries = new Queries({ ...parts, search: this.search, commands });
    this.statistics = new Statistics({ ...parts, segments });
    this.feed = new Feed({ ...parts, notices: store.notices });
    this.subscriptions = new Subscriptions({ log, logger, feed: this.feed, checkpoints: store.checkpoints });
    const { clock: given } = options;
    const dueClock = given ? () => Promise.resolve(given()) : store.databaseClock.now;
    this.effects = new Effects(
      { ...parts, dueClock, runner: new EffectRunner({ ...parts, commands }, options) },
      options,
    );
    this.pendingEffects = new PendingEffects({ ...parts, dueClock }, () => this.effects.wake());
    this.timers = new Timers({ ...parts, commands });
    this.apiKeys = new ApiKeys(log, clock);
    this.activity = new Activity({ ...parts, segments, apiKeys: this.apiKeys });
    this.leases = store.leases;
    this.personalData = personalData;
    this.removals = new Removals({ ...parts, notices: store.notices });
    this.purger = new Purger({ ...parts, commands, removals: this.removals });
    this.retention = new RetentionSweep({ ...parts, leases: store.leases, purger: this.purger });

    this.background = [
      projector.poller,
      new Poller('Building of indexes', 1000, logger, (signal) => readModels.buildIndexes(signal)),
      new Poller("Recording of other writers' changes", 250, logger, (signal) => capture.drainUntil(signal)),
      new Poller('Firing of timers', 250, logger, (signal) => this.timers.fireDue(signal)),
      new Poller('Updating of bound columns', 30_000, logger, (signal) =>
        this.publisher.resumeColumnUpdates(signal),
      ),
      this.effects.poller,
      shredding,
      new Poller('Finishing of purges', 1000, logger, () => this.removals.resume()),
      new Poller('Retention', 250, logger, (signal) => this.retention.sweepIfDue(signal)),
      new Poller('Removal of unused keys', 15_000, logger, (signal) => discardUnusedKeys(this, signal)),
    ];
  }

  /** Opens the store. Nothing runs in the background until `start`. */
  static async open(options: EngineOptions = {}): Promise<Engine> {
    const signer = Signer.of(options.signingKey);
    const store = await openStore(options);
    try {
      const engine = new Engine(store, options, signer);
      await engine.catalogue.refresh();
      await engine.readModels.prepare();
      // Who may read a file that holds the application's tables is for the application to say.
      const { catalogue } = engine;
      const isBound = catalogue.models.some((model) =>
        catalogue.versionsOf(model).some(({ table }) => table),
      );
      if (!options.shareFile && !isBound) makePrivate(options);
      return engine;
    } catch (error) {
      await store.close();
      throw adviseMigration(error);
    }
  }

  /** Keeps the read models up, delivers effects and fires timers, until `stop` or `close`. */
  start(): void {
    for (const poller of this.background) poller.start();
  }

  /** Ends the background work, once what has begun is finished. Commands and queries go on working. */
  stop(): Promise<void> {
    return (this.stopping ??= (async () => {
      await Promise.all([...this.background, this.subscriptions].map((work) => work.stop()));
      await this.effects.stop();
    })());
  }

  batch(commands: readonly Command[]): Promise<PromiseSettledResult<Result>[]> {
    return runBatch(this, commands);
  }

  async rebuild(onProgress?: (events: number) => void): Promise<number> {
    const resume = await this.retention.pause();
    const events = await undisturbed(this, () => rebuild(this.log, this.readModels, onProgress)).finally(
      resume,
    );
    await this.removals.finish();
    await this.removals.tidy();
    await this.shredder.sweep();
    await discardUnusedKeys(this);
    return events;
  }

  /** Lets what has begun finish, then lets go of the store. */
  close(): Promise<void> {
    return (this.closing ??= (async () => {
      this.log.stopWaiting?.();
      await this.stop();
      // Someone may have subscribed since an earlier stop.
      await this.subscriptions.stop();
      await this.transactions.close();
      await this.commands.drained();
      await this.capture.close();
      // It only saves the next start some work, so a store that is away must not hold up the end.
      if (this.recorded > 0)
        await this.readModels.catchUpAll(AbortSignal.timeout(2000)).catch(() => undefined);
      await this.readModels.stop();
      await this.deployment.close();
      await this.store.close();
    })());
  }
}

function whyUnavailable(
  hooks: Hooks,
  kind: 'guard' | 'effect' | 'cast' | 'webhook',
  name: string,
): string | undefined {
  if (kind === 'cast') return `unknown type "${name}"`;
  if (kind === 'webhook' || hooks.named(kind, name)) return undefined;
  return `no ${kind} named "${name}" is registered in this process; code is added through the library`;
}
