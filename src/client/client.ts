import type * as api from './types';
import { assertKnown, isObject, limitArguments } from './checks';
import { Connection, type ConnectionOptions } from './connection';
import { segment } from './encoding';
import {
  bulkParametersOf,
  type EntityFilter,
  type ListQuery,
  parametersOf,
  type WithDates,
  withNoEmptyList,
} from './filters';
import { follow, type FollowOptions } from './live';
import { outcomeOf } from './progress';

export type ClientOptions = ConnectionOptions;

/** The flags of `statebook import`, as query parameters. */
export type ImportQuery = Record<string, string | string[] | boolean | undefined>;

/** Await it for one page, or iterate it with `for await` for the items of that page and all that follow. */
export type Paged<Item> = Promise<api.CountedPage<Item>> & AsyncIterable<Item>;

const modelPath = (model: string) => `/v1/models/${segment(model)}`;
const entitiesPath = (model: string) => `/v1/entities/${segment(model)}`;
const entityPath = (model: string, id: string) => `${entitiesPath(model)}/${segment(id)}`;

/** `randomUUID` is missing from pages that are not served over TLS. */
const newKey = () =>
  [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16).padStart(8, '0')).join('');

/** The HTTP API, for Node and browsers. Every command carries an idempotency key, so a retry never doubles it. */
export class StatebookClient {
  private readonly connection: Connection;

  constructor(private readonly options: ClientOptions) {
    assertKnown(options, ['url', 'token', 'tenant', 'retries', 'timeoutMs', 'fetch'], 'the client');
    if (typeof options.url !== 'string') throw new TypeError("The option url must be the service's address.");
    if (
      options.tenant !== undefined &&
      (typeof options.tenant !== 'string' || /^$|\p{Cc}|^ | $/u.test(options.tenant))
    )
      throw new TypeError('A tenant is text, with no control character and no space at either end.');
    this.connection = new Connection(options);
  }

  /** The same client, for the entities of one tenant. */
  for(tenant: string | number): StatebookClient {
    if (typeof tenant !== 'string' && !Number.isSafeInteger(tenant))
      throw new TypeError('for() needs a tenant.');
    return new StatebookClient({ ...this.options, tenant: String(tenant) });
  }

  /** The tenants that have entities, and how many. */
  tenants(query: api.Paging = {}): Paged<api.TenantSize> {
    return this.paged('/v1/tenants', query);
  }

  me(): Promise<api.Identity> {
    return this.connection.json('GET', '/v1/me');
  }

  /** With `role`, only those in which a transition names one of these roles. */
  models(query: api.Paging & { role?: string | string[] } = {}): Paged<api.PublishedModel> {
    return this.paged('/v1/models', query);
  }

  model(model: string, version?: number): Promise<api.PublishedModel> {
    return this.connection.json('GET', modelPath(model), { query: { version } });
  }

  /** Takes a definition, or its YAML. */
  publish(
    model: string,
    definition: api.Definition | string,
    query: { dryRun?: boolean; confirmPurge?: number; expectedVersion?: number } = {},
  ): Promise<api.Publication> {
    const content =
      typeof definition === 'string'
        ? { body: definition, headers: { 'content-type': 'application/yaml' } }
        : { json: definition };
    return this.connection.json('PUT', modelPath(model), { query, ...content });
  }

  /** Deletes a model that has no entities. */
  deleteModel(model: string): Promise<api.PublishedModel> {
    return this.connection.json('DELETE', modelPath(model), { patient: true });
  }

  create(model: string, body: api.CreateBody = {}) {
    return this.command('POST', entitiesPath(model), body);
  }

  transition(model: string, id: string, body: api.TransitionBody) {
    return this.command('POST', `${entityPath(model, id)}/transitions`, body);
  }

  /** Takes back the actor's own vote for a transition that needs approvals. */
  withdrawApproval(model: string, id: string, transition: string, body: api.CommandDetails = {}) {
    return this.command('DELETE', `${entityPath(model, id)}/approvals/${segment(transition)}`, body);
  }

  update(model: string, id: string, body: api.DataBody) {
    return this.command('PATCH', `${entityPath(model, id)}/data`, body);
  }

  /** Corrects the past: voids a change, moves it or changes its state, or adds one that was missed. */
  amend(model: string, id: string, body: api.AmendBody) {
    return this.command('POST', `${entityPath(model, id)}/amendments`, body);
  }

  /** Records a state that another system reports, however late or often. It needs the `observe` scope. */
  observe(model: string, id: string, body: api.ObserveBody) {
    return this.command('POST', `${entityPath(model, id)}/observations`, body);
  }

  lock(model: string, id: string, body: api.LockBody = {}) {
    return this.command('PUT', `${entityPath(model, id)}/lock`, body);
  }

  unlock(model: string, id: string, body: Omit<api.LockBody, 'ttl'> = {}) {
    return this.command('DELETE', `${entityPath(model, id)}/lock`, body);
  }

  pause(model: string, id: string, body: api.PauseBody = {}) {
    return this.command('POST', `${entityPath(model, id)}/pause`, body);
  }

  resume(model: string, id: string, body: api.CommandDetails = {}) {
    return this.command('POST', `${entityPath(model, id)}/resume`, body);
  }

  archive(model: string, id: string, body: api.CommandDetails = {}) {
    return this.command('POST', `${entityPath(model, id)}/archive`, body);
  }

  restore(model: string, id: string, body: api.CommandDetails = {}) {
    return this.command('POST', `${entityPath(model, id)}/restore`, body);
  }

  erase(model: string, id: string, body: api.CommandDetails = {}) {
    return this.command('POST', `${entityPath(model, id)}/erase`, body);
  }

  /** Places a legal hold, which keeps the entity from being purged or erased. */
  hold(model: string, id: string, body: api.CommandDetails = {}) {
    return this.command('PUT', `${entityPath(model, id)}/hold`, body);
  }

  release(model: string, id: string, body: api.CommandDetails = {}) {
    return this.command('DELETE', `${entityPath(model, id)}/hold`, body);
  }

  /** Removes the entity's events for good. It is sent once, since another entity may have the id by the time of a repeat. */
  purge(model: string, id: string, body: api.PurgeBody): Promise<api.Purged> {
    return this.connection.json('POST', `${entityPath(model, id)}/purge`, { json: body, patient: true });
  }

  async batch(commands: api.BatchCommand[], options: { atomic?: boolean } = {}): Promise<api.BatchResult[]> {
    assertKnown(options, ['atomic'], 'batch');
    const json = {
      atomic: options.atomic,
      commands: commands.map((command) => ({
        ...command,
        idempotencyKey: command.idempotencyKey ?? newKey(),
      })),
    };
    return (await this.connection.json<{ results: api.BatchResult[] }>('POST', '/v1/commands', { json }))
      .results;
  }

  get(
    model: string,
    id: string,
    query: WithDates<api.When> & { version?: number } = {},
  ): Promise<api.Entity> {
    return this.connection.json('GET', entityPath(model, id), { query });
  }

  async transitions(model: string, id: string, actor?: api.Actor): Promise<api.TransitionOption[]> {
    if (actor && actor.id === undefined && actor.roles === undefined)
      throw new TypeError('The actor must be an object with an id.');
    const query = { actor: actor?.id, roles: actor?.roles };
    return (
      await this.connection.json<{ items: api.TransitionOption[] }>(
        'GET',
        `${entityPath(model, id)}/transitions`,
        { query },
      )
    ).items;
  }

  history(
    model: string,
    id: string,
    query: api.Paging & WithDates<api.When> & { field?: string } = {},
  ): Paged<api.Change> {
    return this.paged(`${entityPath(model, id)}/history`, query);
  }

  timeInStates(model: string, id: string, query: { field?: string } = {}): Promise<api.TimeInStates> {
    return this.connection.json('GET', `${entityPath(model, id)}/time-in-states`, { query });
  }

  /** The entity's whole history, signed, in a response whose body is still streaming. */
  proof(model: string, id: string, query: { personal?: boolean } = {}): Promise<Response> {
    return this.connection.send('GET', `${entityPath(model, id)}/proof`, { query });
  }

  /** Every event of one entity, not only its changes of state. */
  eventsOf(model: string, id: string, query: api.Paging = {}): Paged<api.FeedEvent> {
    return this.paged(`${entityPath(model, id)}/events`, query);
  }

  list(model: string, query: ListQuery = {}): Paged<api.ListedEntity> {
    return this.paged(entitiesPath(model), parametersOf(query));
  }

  /** Takes a transition for every entity that matches, each on its own. A repeat with the same key moves none twice. */
  async transitionWhere(
    model: string,
    filter: EntityFilter,
    { idempotencyKey = newKey(), ...json }: api.BulkBody,
    options: { onProgress?: (progress: api.BulkProgress) => void; signal?: AbortSignal } = {},
  ): Promise<api.BulkResult> {
    assertKnown(options, ['onProgress', 'signal'], 'transitionWhere');
    const { onProgress, signal } = options;
    const headers = { 'idempotency-key': idempotencyKey, accept: 'application/x-ndjson' };
    const request = { query: bulkParametersOf(filter), json, headers, signal };
    return outcomeOf(
      await this.connection.send('POST', `${modelPath(model)}/transitions`, request),
      onProgress,
    );
  }

  /** The changes of state of all entities, by when they occurred. */
  changes(query: WithDates<api.ChangeFilter> & api.Paging = {}): Paged<api.EntityChange> {
    return this.paged('/v1/changes', parametersOf(query));
  }

  /** Every change that matches as CSV, in a response whose body is still streaming. */
  exportChanges(query: WithDates<api.ChangeFilter> = {}): Promise<Response> {
    return this.connection.send('GET', '/v1/changes', {
      query: parametersOf(query),
      headers: { accept: 'text/csv' },
    });
  }

  /** Everything that anyone did, by when it was recorded. */
  activity(query: WithDates<api.ActivityQuery> = {}): Paged<api.Act> {
    return this.paged('/v1/activity', parametersOf(query));
  }

  /** Every act that matches as CSV, in a response whose body is still streaming. */
  exportActivity(query: WithDates<api.ActivityFilter> = {}): Promise<Response> {
    return this.connection.send('GET', '/v1/activity', {
      query: parametersOf(query),
      headers: { accept: 'text/csv' },
    });
  }

  paths(
    model: string,
    query: WithDates<api.When> & { field?: string; limit?: number } = {},
  ): Promise<api.PathReport> {
    return this.connection.json('GET', `${modelPath(model)}/paths`, { query });
  }

  counts(model: string, query: WithDates<api.CountsQuery> = {}): Promise<api.Counts> {
    return this.connection.json('GET', `${modelPath(model)}/counts`, { query: parametersOf(query) });
  }

  timeline(model: string, query: api.Window & { points?: number } = {}): Promise<api.Timeline> {
    return this.connection.json('GET', `${modelPath(model)}/timeline`, { query });
  }

  durations(model: string, query: api.DurationQuery = {}): Promise<api.DurationReport> {
    return this.connection.json('GET', `${modelPath(model)}/durations`, { query: parametersOf(query) });
  }

  /** The bound columns that differ from history. The service reads every row for it. */
  drift(model: string, query: { limit?: number } = {}): Promise<api.DriftReport> {
    return this.connection.json('GET', `${modelPath(model)}/drift`, { query, patient: true });
  }

  /** Settles every such difference. It is sent once, since a repeat would count only what was left. */
  reconcile(model: string, body: api.ReconcileBody): Promise<api.Reconciled> {
    return this.connection.json('POST', `${modelPath(model)}/reconcile`, { json: body, patient: true });
  }

  /** Loads a status history. With `dryRun`, the answer also has what a preview holds. */
  async import(
    model: string,
    file: NonNullable<RequestInit['body']>,
    query: ImportQuery = {},
    onProgress?: (progress: api.ImportProgress) => void,
  ): Promise<api.ImportResult & Partial<api.ImportPreview>> {
    const headers = { 'content-type': 'application/octet-stream', accept: 'application/x-ndjson' };
    const request = { query, body: file, headers, patient: true };
    return outcomeOf(await this.connection.send('POST', `${modelPath(model)}/import`, request), onProgress);
  }

  /** A model's history, as a response whose body is still streaming. */
  export(model: string, format: 'jsonl' | 'csv' | 'xes'): Promise<Response> {
    return this.connection.send('GET', `${modelPath(model)}/export`, { query: { format } });
  }

  events(query: api.Paging & { after?: string; model?: string } = {}): Paged<api.FeedEvent> {
    return this.paged('/v1/events', query);
  }

  /** Events as they are recorded, each once and in order, across dropped connections. */
  follow(options: FollowOptions = {}): AsyncGenerator<api.FeedEvent> {
    assertKnown(options, ['after', 'model', 'signal', 'onOpen', 'onClose'], 'follow');
    return follow(this.connection, options);
  }

  /** A digest of the whole log, to keep elsewhere. The service reads every event for it, however long that takes. */
  anchor(): Promise<api.Anchor> {
    return this.connection.json('GET', '/v1/anchor', { patient: true });
  }

  /** The changes that other writers have made under `outside: record`, and that wait to be recorded. */
  backlog(): Promise<api.CaptureBacklog> {
    return this.connection.json('GET', '/v1/backlog');
  }

  /** How far each subscription has got. */
  subscriptions(query: api.Paging = {}): Paged<api.SubscriptionStatus> {
    return this.paged('/v1/subscriptions', query);
  }

  /** Forgets a subscription that no process runs any more. */
  removeSubscription(name: string): Promise<api.SubscriptionStatus> {
    return this.connection.json('DELETE', `/v1/subscriptions/${segment(name)}`);
  }

  effects(
    query: api.Paging & { status?: 'pending' | 'failed'; model?: string; entityId?: string } = {},
  ): Paged<api.PendingEffect> {
    return this.paged('/v1/effects', query);
  }

  retryEffect(id: string): Promise<api.PendingEffect> {
    return this.connection.json('POST', `/v1/effects/${segment(id)}/retry`);
  }

  /** Tries every failed effect again, or those of one model. */
  retryEffects(query: { model?: string } = {}): Promise<{ retried: number }> {
    return this.connection.json('POST', '/v1/effects/retry', { query });
  }

  private command(method: string, path: string, body: api.CommandDetails): Promise<api.Result> {
    const { idempotencyKey, ...json } = body;
    if (!isObject(body)) throw new TypeError('The body of a command must be an object.');
    const request = { json, headers: { 'idempotency-key': idempotencyKey ?? newKey() } };
    // Under a key of the client's own, a repeat is only its retry, and the caller hears the result for the first time.
    return idempotencyKey === undefined
      ? this.connection.json(method, path, request)
      : this.connection.result(method, path, request);
  }

  private paged<Item>(path: string, query: object): Paged<Item> {
    withNoEmptyList(query);
    const { connection } = this;
    const first = connection.json<api.Page<Item>>('GET', path, { query });
    return Object.assign(first, {
      async *[Symbol.asyncIterator]() {
        for (
          let page = await first;
          ;
          page = await connection.json('GET', path, {
            query: { ...query, count: undefined, cursor: page.next },
          })
        ) {
          yield* page.items;
          if (page.next === null) return;
        }
      },
    });
  }
}

limitArguments<Omit<StatebookClient, 'for'>>(StatebookClient.prototype, {
  me: 0,
  tenants: 1,
  models: 1,
  model: 2,
  publish: 3,
  create: 2,
  transition: 3,
  withdrawApproval: 4,
  update: 3,
  amend: 3,
  observe: 3,
  lock: 3,
  unlock: 3,
  pause: 3,
  resume: 3,
  archive: 3,
  restore: 3,
  erase: 3,
  hold: 3,
  release: 3,
  purge: 3,
  deleteModel: 1,
  batch: 2,
  get: 3,
  transitions: 3,
  history: 3,
  timeInStates: 3,
  eventsOf: 3,
  proof: 3,
  list: 2,
  transitionWhere: 4,
  changes: 1,
  exportChanges: 1,
  activity: 1,
  exportActivity: 1,
  paths: 2,
  counts: 2,
  timeline: 2,
  durations: 2,
  drift: 2,
  reconcile: 2,
  import: 4,
  export: 2,
  events: 1,
  follow: 1,
  anchor: 0,
  backlog: 0,
  subscriptions: 1,
  removeSubscription: 1,
  effects: 1,
  retryEffect: 1,
  retryEffects: 1,
});
