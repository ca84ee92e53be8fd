import pino from 'pino';
import { ApiKeys } from '../audit/api-keys';
import { runBatch } from '../commands/batch';
import { Catalogue } from '../commands/catalogue';
import { Commands, type Result } from '../commands/commands';
import { Entities } from '../commands/entities';
import { Hooks } from '../commands/hooks';
import { Publisher } from '../commands/publisher';
import { type Authorizer, StoreReferee } from '../commands/referee';
import type { Clock, Logger } from '../commands/runtime';
import type { Vault } from '../commands/vault';
import type { Log } from '../log/log';
import type { Casts } from '../machine/casts';
import type { Command } from '../machine/command';
import type { Surroundings } from '../machine/compile';
import { ReadModels } from '../projections/read-models';
import { rebuild } from '../projections/rebuild';
import { Courier, type CourierOptions } from '../reactions/courier';
import { Effects, type RetryOptions } from '../reactions/effects';
import { Pulse } from '../reactions/pulse';
import { Timers } from '../reactions/timers';
import { Feed } from './feed';
import { Queries } from './queries';
import { Statistics } from './statistics';
import { openStore, type Store, type StoreOptions } from './store';

export interface EngineOptions extends StoreOptions, CourierOptions, RetryOptions {
  casts?: Casts;
  authorizer?: Authorizer;
  /** How long a guard or a listener in code may take. 5 seconds by default. */
  hookTimeoutMs?: number;
  clock?: Clock;
  /** JSON lines on standard error by default. */
  logger?: Logger;
}

/** Everything that works on one store, put together. The service, the command line and the library all start it. */
export class Engine {
  readonly log: Log;
  readonly vault: Vault;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly catalogue: Catalogue;
  readonly readModels: ReadModels;
  readonly entities: Entities;
  readonly hooks: Hooks;
  readonly commands: Commands;
  readonly publisher: Publisher;
  readonly queries: Queries;
  readonly statistics: Statistics;
  readonly feed: Feed;
  readonly effects: Effects;
  readonly timers: Timers;
  readonly keys: ApiKeys;
  /** Events that commands in this process have recorded. */
  recorded = 0;
  private readonly background: Pulse[];
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly store: Store,
    options: EngineOptions,
  ) {
    const { log, vault } = store;
    const { clock = Date.now, logger = pino(pino.destination(2)), casts, authorizer } = options;
    const hooks: Hooks = new Hooks((model) => catalogue.find(model), logger, options.hookTimeoutMs ?? 5000);
    const surroundings: Surroundings = { casts, objection: (kind, name) => objectionTo(hooks, kind, name) };
    const catalogue = new Catalogue(log, clock, surroundings);
    const readModels = new ReadModels(log, store.readDatabase);
    const entities = new Entities(log, readModels);
    const referee = new StoreReferee({ catalogue, readModels, vault, hooks, authorizer });
    const parts = { log, vault, clock, logger, catalogue, readModels, entities, hooks, referee };
    const commands = new Commands({
      ...parts,
      onRecorded: (event) => {
        this.recorded++;
        if (event.effects) this.effects.wake();
      },
    });

    this.log = log;
    this.vault = vault;
    this.clock = clock;
    this.logger = logger;
    this.catalogue = catalogue;
    this.readModels = readModels;
    this.entities = entities;
    this.hooks = hooks;
    this.commands = commands;
    this.publisher = new Publisher(catalogue, readModels, surroundings, clock, log.fenceMs);
    this.queries = new Queries(parts);
    this.statistics = new Statistics(parts);
    this.feed = new Feed(parts);
    this.effects = new Effects({ ...parts, courier: new Courier({ ...parts, commands }, options) }, options);
    this.timers = new Timers({ ...parts, commands });
    this.keys = new ApiKeys(log, clock);
    this.background = [
      new Pulse('Projection', 1000, logger, (signal) => readModels.catchUp(signal)),
      new Pulse('Firing of timers', 250, logger, (signal) => this.timers.fireDue(signal)),
      this.effects.pulse,
    ];
  }

  /** Opens the store. Nothing runs in the background until `start`. */
  static async open(options: EngineOptions = {}): Promise<Engine> {
    const store = await openStore(options);
    try {
      const engine = new Engine(store, options);
      await engine.catalogue.refresh();
      await engine.readModels.prepare();
      return engine;
    } catch (error) {
      await store.close();
      throw error;
    }
  }

  /** Keeps the read models up, delivers effects and fires timers, until `close`. */
  start(): void {
    for (const pulse of this.background) pulse.start();
  }

  batch(commands: readonly Command[]): Promise<PromiseSettledResult<Result>[]> {
    return runBatch(this, commands);
  }

  rebuild(onProgress?: (events: number) => void): Promise<number> {
    return rebuild(this.log, this.readModels, onProgress);
  }

  /** Lets what has begun finish, then lets go of the store. */
  close(): Promise<void> {
    return (this.closing ??= (async () => {
      await Promise.all(this.background.map((pulse) => pulse.stop()));
      await this.effects.stop();
      await this.commands.settled();
      // It only saves the next start some work, so a store that is away must not hold up the end.
      if (this.recorded > 0) await this.readModels.catchUp(AbortSignal.timeout(2000)).catch(() => undefined);
      await this.store.close();
    })());
  }
}

function objectionTo(
  hooks: Hooks,
  kind: 'guard' | 'effect' | 'cast' | 'webhook',
  name: string,
): string | undefined {
  if (kind === 'cast') return `unknown type "${name}"`;
  if (kind === 'webhook' || hooks.named(kind, name)) return undefined;
  return `no ${kind} named "${name}" is registered in this process; code is added through the library`;
}
