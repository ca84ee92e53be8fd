import type { Command } from 'commander';
import { StatebookClient } from '../../client/client';
import type { EntityFilter as ClientFilter } from '../../client/filters';
import type { Act, ActivityFilter } from '../../core/api/activity';
import type { BulkBody, BulkResult } from '../../core/api/bulk';
import type { Page, Paging, When } from '../../core/api/paging';
import type { ChangeFilter, CountedPage, EntityChange, Filter, ListQuery } from '../../core/api/search';
import type { PathReport } from '../../core/api/statistics';
import { readDefinition } from '../../core/definition/read-definition';
import type { Change, Entity } from '../../core/machine/view';
import { messageOf } from '../../core/values/errors';
import { assertTenant, categoryOf, EVERY_TENANT } from '../../core/values/tenants';
import { activityAsCsv } from '../../interchange/export/activity-csv';
import { changesAsCsv } from '../../interchange/export/csv';
import { proofOf } from '../../service/audit/proof';
import type { Engine } from '../../service/engine';
import { deleteModel } from '../../service/publishing/delete-model';
import type { HistoryQuery } from '../../service/queries/history';
import { type BulkOptions, transitionMatching } from '../../service/search/bulk-transition';
import { UsageError } from '../output/outcome';
import { onStore, setting, type StoreFlags, type TenantFlag, withStore } from './flags';

export interface TargetFlags extends StoreFlags, TenantFlag {
  url?: string;
}

type Shared =
  | 'model'
  | 'publish'
  | 'transitions'
  | 'transition'
  | 'observe'
  | 'purge'
  | 'hold'
  | 'release'
  | 'deleteModel'
  | 'effects'
  | 'retryEffect'
  | 'retryEffects'
  | 'subscriptions'
  | 'removeSubscription';

/** The client also takes a `Date` in a filter. Flags give text, which is all that a store takes. */
export type EntityFilter = Omit<Filter, 'state' | 'notState'> & Pick<ClientFilter, 'state' | 'notState'>;

/** What commands such as `move` and `list` ask of a store or of a running service: the client's methods, a page at a time. */
export type Target = {
  [Name in Shared]: (
    ...args: Parameters<StatebookClient[Name]>
  ) => Promise<Awaited<ReturnType<StatebookClient[Name]>>>;
} & {
  get(model: string, id: string, when?: When & { version?: number }): Promise<Entity>;
  history(model: string, id: string, query?: HistoryQuery): Promise<Page<Change>>;
  list(model: string, query?: EntityFilter & Omit<ListQuery, keyof Filter>): Promise<CountedPage<Entity>>;
  changes(query?: ChangeFilter & Paging): Promise<Page<EntityChange>>;
  paths(model: string, query?: When & { field?: string; limit?: number }): Promise<PathReport>;
  transitionWhere(
    model: string,
    filter: EntityFilter,
    body: BulkBody,
    options?: BulkOptions,
  ): Promise<BulkResult>;
  changesAsCsv(filter?: ChangeFilter): Promise<AsyncIterable<string | Uint8Array>>;
  activity(query?: ActivityFilter & Paging): Promise<Page<Act>>;
  activityAsCsv(filter?: ActivityFilter): Promise<AsyncIterable<string | Uint8Array>>;
  proofText(
    model: string,
    id: string,
    query: { personal?: boolean },
  ): Promise<AsyncIterable<string | Uint8Array>>;
};

export function withTarget(command: Command): Command {
  return withStore(command)
    .addOption(
      setting('--url <url>', 'a running service, in place of a store; its key is read from STATEBOOK_KEY'),
    )
    .hook('preAction', (_parent, called) => {
      if (called.getOptionValueSource('store') !== 'cli') return;
      if (called.getOptionValueSource('url') === 'cli')
        throw new UsageError('Give --store or --url, not both.');
      called.setOptionValue('url', undefined);
    });
}

export async function onTarget<T>(
  flags: TargetFlags,
  mode: 'existing' | 'any',
  work: (target: Target) => Promise<T>,
): Promise<T> {
  const { url, tenant } = flags;
  if (tenant !== undefined && tenant !== EVERY_TENANT) assertTenant(tenant, '--tenant');
  if (url === undefined) {
    return onStore(flags, mode, async (engine) => {
      // A query waits for the read models only so long, and here nothing else keeps them up.
      await engine.readModels.catchUpAll();
      return work(storeTarget(engine, tenant));
    });
  }
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw new UsageError('--url must be the address of a service, such as http://127.0.0.1:3000.');
  const send: typeof fetch = (...request) =>
    fetch(...request).catch((error: Error) => {
      throw new Error(`The service at ${url} cannot be reached: ${messageOf(error.cause ?? error)}`);
    });
  const client = new StatebookClient({
    url,
    token: process.env.STATEBOOK_KEY,
    tenant,
    retries: 2,
    timeoutMs: 90_000,
    fetch: send,
  });
  const changesAsCsv: Target['changesAsCsv'] = async (filter) =>
    (await client.exportChanges(filter)).body ?? new Blob([]).stream();
  const activityAsCsv: Target['activityAsCsv'] = async (filter) =>
    (await client.exportActivity(filter)).body ?? new Blob([]).stream();
  const proofText: Target['proofText'] = async (...given) =>
    (await client.proof(...given)).body ?? new Blob([]).stream();
  return work(Object.assign(client, { changesAsCsv, activityAsCsv, proofText }));
}

function storeTarget(engine: Engine, tenant: string | undefined): Target {
  const { catalogue, publisher, readModels, queries, commands, changes, statistics, pendingEffects } = engine;
  const of = (model: string) => categoryOf(model, tenant);
  return {
    model: (model, version) => Promise.resolve().then(() => catalogue.published(model, version)),
    async publish(model, definition, { dryRun, confirmPurge } = {}) {
      const source =
        typeof definition === 'string' ? readDefinition(Buffer.from(definition)) : { value: definition };
      const publication = await publisher.publish(source, { model, dryRun, confirmPurge });
      await readModels.catchUpAll();
      if (!dryRun) await readModels.buildIndexes();
      return publication;
    },
    get: (model, id, when) => queries.entity({ model: of(model), id }, when),
    history: (model, id, query) => queries.history({ model: of(model), id }, query),
    transitions: (model, id, actor) => queries.transitions({ model: of(model), id }, { actor }),
    list: (model, query) => queries.list(of(model), query),
    changes: (query) => changes.page({ ...query, tenant }),
    changesAsCsv: (filter = {}) => changesAsCsv(engine, { ...filter, tenant }),
    activity: (query) => engine.activity.page({ ...query, tenant }),
    activityAsCsv: (filter = {}) => activityAsCsv(engine, { ...filter, tenant }),
    proofText: (model, id, query) => proofOf(engine, { model: of(model), id }, query),
    paths: (model, query) => statistics.paths(of(model), query),
    transition: (model, id, body) => commands.execute({ ...body, op: 'transition', model, tenant, id }),
    observe: (model, id, body) => commands.execute({ ...body, op: 'observe', model, tenant, id }),
    purge: (model, id, body) => engine.purger.purge({ model: of(model), id }, body),
    hold: (model, id, body) => commands.execute({ ...body, op: 'hold', model, tenant, id }),
    release: (model, id, body) => commands.execute({ ...body, op: 'release', model, tenant, id }),
    deleteModel: (model) => deleteModel(engine, model),
    transitionWhere: (model, filter, body, options) =>
      transitionMatching(engine, of(model), filter, body, options),
    effects: (query) => pendingEffects.list({ ...query, tenant }),
    subscriptions: (query) => engine.subscriptions.list(query),
    removeSubscription: (name) => engine.subscriptions.remove(name),
    retryEffect: (id) => pendingEffects.retry(id, {}, { tenant }),
    retryEffects: async ({ model } = {}) => ({
      retried: await pendingEffects.retryFailed({ model, tenant }),
    }),
  };
}
