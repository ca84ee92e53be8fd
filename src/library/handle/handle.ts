import type { Act } from '../../core/api/activity';
import type { BulkResult } from '../../core/api/bulk';
import type { Page } from '../../core/api/paging';
import type { PurgeBody, Purged } from '../../core/api/purges';
import type { CountedPage } from '../../core/api/search';
import type { Raw } from '../../core/definition/definition';
import { requireAny } from '../../core/definition/machine';
import { type Id, idOf } from '../../core/machine/actor';
import type { DataBody, LockBody } from '../../core/machine/command';
import type { Address } from '../../core/machine/event';
import { type ErrorCode, invalidRequest, StatebookError } from '../../core/values/errors';
import { isRecord, type Json } from '../../core/values/json';
import { assertKnownName } from '../../core/values/known-names';
import { hasNoTenants, tenantRequired, withTenant } from '../../core/values/tenants';
import { adopt, type Adopted, type AdoptOptions } from '../../service/adoption/adoption';
import { reconcile, type Reconciled, type ReconcileOptions } from '../../service/adoption/reconcile';
import { proofOf } from '../../service/audit/proof';
import type { EffectStep, Verdict } from '../../service/hooks/hooks';
import { timeInStates } from '../../service/queries/time-in-states';
import type { BulkOptions } from '../../service/search/bulk-transition';
import { allItems } from '../../service/search/paging';
import type { AnyTransaction } from '../../service/transactions/transactions';
import type { Author } from '../../store/log/envelope';
import type { TypedHook } from '../hooks/classes';
import { bind } from '../hooks/state';
import type { CountsOf, DurationReportOf, PathReportOf, TimeInStatesOf } from '../model/figures';
import type {
  BehaviourOf,
  FieldOf,
  HeldBy,
  InputOf,
  Model,
  PatchOf,
  StateOf,
  TargetOf,
  TransitionOf,
} from '../model/model';
import { isoOf, parentOf, type Translation } from '../model/translation';
import type {
  ActionOf,
  AsOf,
  ChangeOf,
  DataChangeOf,
  Details,
  EntityOf,
  Instant,
  RecordedStepOf,
  ResultOf,
  SelectorOf,
  StepOf,
  TransitionOptionOf,
} from '../model/typed';
import { limitArguments } from './arguments';
import { type CallOptions, OPTIONS, tenantIn } from './call-options';
import { CommandSender } from './command-sender';
import type {
  AmendOptions,
  ApplyOptions,
  CreateOptions,
  DurationOptions,
  ForMany,
  ListOptions,
  TransitionsOptions,
  WithInput,
} from './option-types';
import { type Host, Scope } from './scope';
import {
  type ActivityOptionsOf,
  type ChangeOptionsOf,
  type FilterOf,
  instants,
  type SegmentOf,
  storeChangeOptionsOf,
  storeSearch,
  storeSegment,
  storeTrailOptions,
  withDataGathered,
  withStates,
} from './search-options';

type Awaitable<T> = T | Promise<T>;

const REFUSED_BY_RULES: ErrorCode[] = [
  'transition_not_allowed',
  'transition_blocked',
  'already_approved',
  'forbidden',
  'locked',
  'column_drift',
  'row_missing',
];

/**
 * One model's entities, with its fields, states, transitions and data known to the compiler. In a transaction, a
 * question about one entity sees that transaction's writes, and one about many sees only what is committed.
 */
export class Handle<M extends Model, Position extends string | null = string> {
  private readonly calls: CallOptions;
  private readonly scope: Scope<M>;
  private readonly sender: CommandSender<M, Position>;

  constructor(
    readonly model: M,
    private readonly host: Host,
    private readonly translation: Translation<M>,
    joined?: { transaction: AnyTransaction },
    tenant?: string,
  ) {
    this.calls = host.calls;
    this.scope = new Scope(model, host, translation, joined, tenant);
    this.sender = new CommandSender(this.scope);
  }

  async create(options: CreateOptions<M> = {}): Promise<EntityOf<M> & { replayed?: true }> {
    const details = this.calls.details(options, OPTIONS.create);
    const { id, state = {}, data, parent } = options;
    const { entity, replayed } = await this.sender.send({
      op: 'create',
      model: this.model.name,
      tenant: this.scope.tenant(),
      id: id === undefined ? undefined : idOf(id),
      state: this.sender.storeStates(state),
      data: this.translation.storeData(data),
      parent: parentOf(parent),
      force: options.force,
      ...details,
    });
    // It is no part of the entity, so it stays out of its JSON.
    return replayed ? Object.defineProperty(entity, 'replayed', { value: true }) : entity;
  }

  async transitionTo<F extends FieldOf<M>>(id: Id, field: F, to: TargetOf<M, F>, options?: WithInput<M>) {
    return this.sender.move(id, { field, to: this.translation.storeState(field, to) }, options);
  }

  /** Takes every step of a shortest way to a state, past each one's guards, all or none. */
  async advance<F extends FieldOf<M>>(id: Id, field: F, to: StateOf<M, F>, options?: WithInput<M>) {
    return this.sender.move(
      id,
      { field, to: this.translation.storeState(field, to), advance: true },
      options,
    );
  }

  /** Moves several fields in the order given, all or none. */
  async transitionAll(id: Id, targets: { [F in FieldOf<M>]?: TargetOf<M, F> }, options?: WithInput<M>) {
    return this.sender.move(
      id,
      { changes: Object.entries(this.sender.storeStates(targets)).map(([field, to]) => ({ field, to })) },
      options,
    );
  }

  /** Takes a transition by name, in every field that has it unless `field` names one. */
  apply<Name extends TransitionOf<M>>(
    id: Id,
    name: Name,
    ...[options]: object extends InputOf<M, Name> ? [ApplyOptions<M, Name>?] : [ApplyOptions<M, Name>]
  ): Promise<ResultOf<M, Position>> {
    return this.sender.move(id, { transition: name }, options);
  }

  /** Whether the same call to `apply` or `transitionTo` would be recorded now. */
  can(id: Id, name: TransitionOf<M>, options?: WithInput<M>): Promise<boolean>;
  can<F extends FieldOf<M>>(id: Id, field: F, to: StateOf<M, F>, options?: WithInput<M>): Promise<boolean>;
  async can(id: Id, name: string, ...rest: unknown[]): Promise<boolean> {
    const [first, second] = rest;
    const isOptions = first === undefined || (first?.constructor?.name === 'Object' && rest.length === 1);
    // Only an object can be options, so with anything else the name must be a field's.
    const byName = isOptions || (isRecord(first) && !this.translation.machine.fields.has(name));
    const move = byName
      ? { transition: name }
      : { field: name, to: this.translation.storeState(name, first) };
    const options = (byName ? first : second) as WithInput<M> | undefined;
    if (byName && second !== undefined)
      throw invalidRequest('can', 'takes its options straight after the name of a transition');
    this.calls.check(options, OPTIONS.move);
    try {
      return (await this.sender.move(id, move, { ...options, dryRun: true })).changed;
    } catch (error) {
      if (error instanceof StatebookError && REFUSED_BY_RULES.includes(error.code)) return false;
      throw error;
    }
  }

  /** `transitionTo` for every entity that matches, each in a commit of its own. */
  async transitionWhere<F extends FieldOf<M>>(
    filter: FilterOf<M>,
    field: F,
    to: TargetOf<M, F>,
    options?: ForMany<WithInput<M>>,
  ): Promise<BulkResult> {
    return this.sender.moveWhere(filter, { field, to: this.translation.storeState(field, to) }, options);
  }

  /** `apply` for every entity that matches, each in a commit of its own. */
  applyWhere<Name extends TransitionOf<M>>(
    filter: FilterOf<M>,
    name: Name,
    ...[options]: object extends InputOf<M, Name>
      ? [(ApplyOptions<M, Name> & BulkOptions)?]
      : [ApplyOptions<M, Name> & BulkOptions]
  ): Promise<BulkResult> {
    return this.sender.moveWhere(filter, { transition: name }, options);
  }

  /** Takes back the actor's own vote for a transition that needs approvals. */
  withdrawApproval(id: Id, name: TransitionOf<M>, options?: Details): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'withdraw', transition: name }, options, OPTIONS.plain);
  }

  /** Merges a patch into the data. */
  async update(
    id: Id,
    data: PatchOf<M>,
    options?: Details & Pick<DataBody, 'force'>,
  ): Promise<ResultOf<M, Position>> {
    if (!data) throw invalidRequest('data', 'must be an object');
    const stored = this.translation.storeData(data) ?? {};
    return this.sender.sendTo(
      id,
      { op: 'data', data: stored, force: options?.force },
      options,
      OPTIONS.update,
    );
  }

  async lock(id: Id, options?: Details & Pick<LockBody, 'ttl' | 'force'>): Promise<ResultOf<M, Position>> {
    const { ttl, force } = options ?? {};
    return this.sender.sendTo(id, { op: 'lock', ttl, force }, options, OPTIONS.lock);
  }

  async unlock(id: Id, options?: Details & Pick<LockBody, 'force'>): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'unlock', force: options?.force }, options, OPTIONS.lock);
  }

  /** Corrects the past: voids the change at a `version`, moves it or changes its state, or adds one that was missed. */
  async amend<F extends FieldOf<M>>(id: Id, amendment: AmendOptions<M, F>): Promise<ResultOf<M, Position>> {
    const details = this.calls.details(amendment, OPTIONS.amend);
    const { field, version, to } = amendment;
    const stored =
      to === undefined ? undefined : this.translation.storeState(this.scope.declared(field).name, to);
    const body = { field: this.scope.fieldOf(field), version, void: amendment.void, to: stored };
    return this.sender.send({ op: 'amend', ...this.scope.address(id), ...body, ...details });
  }

  /** Records a state that another system reports, however late or often. No guard runs. `outcome` says what it came to. */
  async observe<F extends FieldOf<M>>(
    id: Id,
    field: F,
    state: TargetOf<M, F>,
    options?: Details & { dryRun?: boolean },
  ): Promise<ResultOf<M, Position>> {
    const to = this.translation.storeState(field, state);
    return this.sender.sendTo(id, { op: 'observe', field, to }, options, OPTIONS.plain);
  }

  /** Makes commands and timers wait, until `resume` or the time given. */
  async pause(id: Id, options?: Details & { until?: Instant }): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'pause', until: isoOf(options?.until) }, options, OPTIONS.pause);
  }

  /** Ends a pause. */
  resume(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'resume' }, options, OPTIONS.plain);
  }

  /** Leaves the entity out of lists of the present. */
  archive(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'archive' }, options, OPTIONS.plain);
  }

  /** Undoes `archive`. */
  restore(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'restore' }, options, OPTIONS.plain);
  }

  /** Destroys the key to the entity's personal values. */
  erase(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'erase' }, options, OPTIONS.plain);
  }

  /** Places a legal hold: the entity can be neither purged nor erased until `release`. */
  hold(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'hold' }, options, OPTIONS.plain);
  }

  /** Undoes `hold`. */
  release(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.sender.sendTo(id, { op: 'release' }, options, OPTIONS.plain);
  }

  /** Removes the entity's events for good, and frees its id. */
  async purge(id: Id, options: Omit<PurgeBody, 'actor'> & Pick<Details, 'actor'>): Promise<Purged> {
    if (this.host.currentTransaction())
      throw invalidRequest('transaction', 'cannot hold a purge, which no rollback undoes');
    this.scope.assertNoTransaction('a purge');
    const { actor } = this.calls.details(options, OPTIONS.purge);
    const ref = this.scope.ref(id);
    return (await this.scope.ready()).purger.purge(ref, { ...options, actor });
  }

  /** Makes an entity of each row of the model's table that has none, in the state that its column holds. */
  async adopt(options: Omit<AdoptOptions, keyof Author> & Pick<Details, 'actor'> = {}): Promise<Adopted> {
    this.scope.assertNoTransaction('an adoption');
    const { actor } = this.calls.details(options, OPTIONS.adopt);
    const category = this.scope.category();
    return adopt(await this.scope.ready(), category, { ...options, actor });
  }

  /** Settles each bound column that something else has changed: history takes its value, or it gets history's. */
  async reconcile(
    options: Omit<ReconcileOptions, keyof Author> & Pick<Details, 'actor'>,
  ): Promise<Reconciled> {
    this.scope.assertNoTransaction('a reconciliation');
    const { actor } = this.calls.details(options, OPTIONS.reconcile);
    const category = this.scope.category();
    return reconcile(await this.scope.ready(), category, { ...options, actor });
  }

  /** The entity now, at an instant, or at a version. */
  async get(id: Id, when: AsOf & { version?: number } = {}): Promise<EntityOf<M>> {
    this.calls.check(when, OPTIONS.get);
    const ref = this.scope.ref(id);
    return this.translation.entity(
      await this.scope.ask((queries) => queries.entity(ref, { ...instants(when), version: when.version })),
    );
  }

  async getState<F extends FieldOf<M>>(id: Id, field: F, when?: AsOf): Promise<HeldBy<M, F>> {
    const { name } = this.scope.declared(field);
    return (await this.get(id, when)).state[name as F];
  }

  /** The value as it is stored, before any cast. */
  async getRawState(id: Id, field: FieldOf<M>): Promise<Raw> {
    const { name } = this.scope.declared(field);
    const ref = this.scope.ref(id);
    const { machine, entity } = await this.scope.ask((queries) => queries.load(ref));
    return entity.fields[machine.findField(name)?.key ?? name]?.value ?? null;
  }

  async isInState<F extends FieldOf<M>>(
    id: Id,
    field: F,
    states: StateOf<M, F> | StateOf<M, F>[],
    when?: AsOf,
  ) {
    const declared = this.scope.declared(field);
    const wanted: unknown[] = [states].flat();
    for (const state of wanted)
      if (declared.kind !== 'value' && state !== null) requireAny(declared, state as Json);
    const own = await this.getState(id, field, when);
    return wanted.some((state) => this.translation.isIn(declared, own, state));
  }

  /** The states that the field can go to now, with every guard asked. */
  async getAllowedTransitions<F extends FieldOf<M>>(
    id: Id,
    field: F,
    options?: Omit<TransitionsOptions<M>, 'field'>,
  ) {
    this.calls.check(options, OPTIONS.transitions);
    const all = await this.transitions(id, { ...options, field: this.scope.declared(field).name });
    return [
      ...new Set(all.flatMap(({ allowed, byName, to }): unknown => (allowed && !byName ? to : []))),
    ] as StateOf<M, F>[];
  }

  /** Every transition out of the present state, with its blockers. */
  async transitions(id: Id, options?: TransitionsOptions<M>): Promise<TransitionOptionOf<M>[]> {
    const { actor, meta, comment } = this.calls.details(options, OPTIONS.transitions);
    const field = options?.field === undefined ? undefined : this.scope.declared(options.field).name;
    const input = this.translation.storeInput(undefined, options?.input);
    const ref = this.scope.ref(id);
    const all = await this.scope.ask((queries) => queries.transitions(ref, { actor, input, meta, comment }));
    return all
      .map((option) => this.translation.option(option))
      .filter((option) => option.field === (field ?? option.field));
  }

  /** What a person can do now to each of these entities, under the ids as given. An id that no entity has is left out. */
  async actionsFor<Given extends Id>(
    ids: readonly Given[],
    options?: Pick<Details, 'actor' | 'meta'>,
  ): Promise<Map<Given, ActionOf<M>[]>> {
    const { actor, meta } = this.calls.details(options, OPTIONS.actions);
    if (typeof ids?.map !== 'function') throw invalidRequest('ids', 'must be a list');
    const names = new Map(ids.map((id) => [id, idOf(id)]));
    const category = this.scope.category();
    const found = await this.scope.ask((queries) =>
      queries.actionsFor(category, [...names.values()], { actor, meta }),
    );
    const actions = new Map<Given, ActionOf<M>[]>();
    for (const [id, name] of names) {
      const own = found.get(name)?.map((action) => this.translation.option(action));
      if (own) actions.set(id, own);
    }
    return actions;
  }

  /** Every change of state, oldest first. */
  async history<F extends FieldOf<M> = FieldOf<M>>(
    id: Id,
    field?: F,
    when: AsOf = {},
  ): Promise<ChangeOf<M, F>[]> {
    this.calls.check(when, OPTIONS.asOf);
    const query = { field: this.scope.fieldOf(field), ...instants(when) };
    const ref = this.scope.ref(id);
    const changes = await allItems((paging) =>
      this.scope.ask((queries) => queries.history(ref, { ...query, ...paging })),
    );
    return changes.map((change) => this.translation.change(change) as ChangeOf<M, F>);
  }

  /** The text of a file with the entity's whole history as it is committed, signed with the option `signingKey`. */
  async proof(id: Id, options: { personal?: boolean } = {}): Promise<string> {
    this.calls.check(options, OPTIONS.proof);
    const ref = this.scope.ref(id);
    let text = '';
    for await (const line of await proofOf(await this.scope.ready(), ref, options)) text += line;
    return text;
  }

  /** How long one entity has been in each state of a field, in milliseconds. */
  async timeInStates<F extends FieldOf<M> = FieldOf<M>>(id: Id, field?: F): Promise<TimeInStatesOf<M, F>> {
    const ref = this.scope.ref(id);
    const times = await this.scope.ask((queries) =>
      timeInStates(queries, ref, this.scope.fieldOf(field), this.host.engine.clock()),
    );
    return this.scope.figures<F>(times.field).timeInStates(times);
  }

  async whereState<F extends FieldOf<M>>(
    field: F,
    states: StateOf<M, F> | StateOf<M, F>[],
    options?: ListOptions<M>,
  ) {
    return this.list({ ...options, state: withStates(options, 'state', field, states) });
  }

  async whereNotState<F extends FieldOf<M>>(
    field: F,
    states: StateOf<M, F> | StateOf<M, F>[],
    options?: ListOptions<M>,
  ) {
    return this.list({
      ...options,
      notState: withStates(options, 'notState', field, states),
    });
  }

  /** A page of the entities that match. */
  async list(given: ListOptions<M> = {}): Promise<CountedPage<EntityOf<M>>> {
    const options = withDataGathered(given);
    this.calls.check(options, OPTIONS.list);
    const category = this.scope.category();
    const { queries } = await this.scope.ready();
    const page = await queries.list(category, storeSearch(this.translation, options));
    return { ...page, items: page.items.map((entity) => this.translation.entity(entity)) };
  }

  /** A page of the changes of state of all this model's entities, by when they occurred. */
  async changes(given: ChangeOptionsOf<M> = {}): Promise<Page<ChangeOf<M> & Address>> {
    const options = withDataGathered(given);
    this.calls.check(options, OPTIONS.changes);
    const tenant = this.scope.tenant();
    const { changes } = await this.scope.ready();
    const { items, next } = await changes.page({
      ...storeChangeOptionsOf(this.translation, options),
      tenant,
    });
    const typed = items.map((each) =>
      withTenant({ model: each.model, id: each.id, ...this.translation.change(each) }, each.tenant),
    );
    return { items: typed, next };
  }

  /** A page of everything that anyone did to this model's entities, by when it was recorded. Values are as they are stored. */
  async activity(given: ActivityOptionsOf<M> = {}): Promise<CountedPage<Act>> {
    const options = withDataGathered(given);
    this.calls.check(options, OPTIONS.activity);
    const among = { model: this.model.name, tenant: this.scope.tenant() };
    const { activity } = await this.scope.ready();
    return activity.page({
      ...storeTrailOptions(options),
      data: storeSegment(this.translation, options).data,
      ...among,
    });
  }

  async counts<F extends FieldOf<M>>(field: F, given: AsOf & SegmentOf<M> = {}): Promise<CountsOf<M, F>> {
    const when = withDataGathered(given);
    this.calls.check(when, OPTIONS.counts);
    const category = this.scope.category();
    const { statistics } = await this.scope.ready();
    const query = {
      field: this.scope.fieldOf(field),
      ...instants(when),
      ...storeSegment(this.translation, when),
    };
    return this.scope.figures<F>(field).counts(await statistics.counts(category, query));
  }

  async durations<F extends FieldOf<M>>(
    field: F,
    given: SegmentOf<M> & DurationOptions<M> = {},
  ): Promise<DurationReportOf<M, F>> {
    const window = withDataGathered(given);
    this.calls.check(window, OPTIONS.durations);
    const { from, to, every, waiting, spent, calendar } = window;
    if (every !== undefined) assertKnownName(every, ['day', 'week', 'month'], 'period');
    const category = this.scope.category();
    const { statistics } = await this.scope.ready();
    const times = { from: isoOf(from), to: isoOf(to), knownAt: isoOf(window.knownAt) };
    const query = {
      field: this.scope.fieldOf(field),
      every,
      waiting,
      spent,
      calendar,
      ...times,
      ...storeSegment(this.translation, window),
    };
    return this.scope.figures<F>(field).durations(await statistics.durations(category, query));
  }

  /** The sequences of states that the field has taken, the commonest first. */
  async paths<F extends FieldOf<M>>(
    field: F,
    options: AsOf & { limit?: number } = {},
  ): Promise<PathReportOf<M, F>> {
    this.calls.check(options, OPTIONS.paths);
    const category = this.scope.category();
    const { statistics } = await this.scope.ready();
    const query = { field: this.scope.fieldOf(field), ...instants(options), limit: options.limit };
    return this.scope.figures<F>(field).paths(await statistics.paths(category, query));
  }

  /** This handle in a transaction: its commands commit or roll back with it, and one entity is read as it sees it. */
  within(transaction: AnyTransaction): Handle<M, null> & Handle<M> {
    return new Handle<M, never>(this.model, this.host, this.translation, { transaction }, this.scope.named);
  }

  /** This handle for the entities of one tenant, whatever the context says. */
  for(tenant: Id): Handle<M, Position> {
    const { model, host, translation, scope } = this;
    if (tenant === undefined || tenant === null) throw tenantRequired(model.name);
    if (!model.definition.tenants) throw hasNoTenants(model.name);
    return new Handle<M, Position>(model, host, translation, scope.joined, tenantIn(tenant));
  }

  /** The instance of the class that `TransitionMap.classes` gave the present state. A `State` is new, and bound to the entity. */
  async behaviour<F extends FieldOf<M> = FieldOf<M>>(
    id: Id,
    field?: F,
  ): Promise<BehaviourOf<M, F> | undefined> {
    const { name } = this.scope.declared(field);
    const entity = await this.get(id);
    const states: Record<string, unknown> = entity.state;
    const bound = (instance: object) =>
      bind(instance, entity.tenant === undefined ? this : this.for(entity.tenant), name, entity);
    return (await this.host.behaviourOf(this.model, name, states[name], bound)) as
      BehaviourOf<M, F> | undefined;
  }

  /** Adds a guard. It blocks by returning false, a message or blockers, or by throwing. */
  guard(on: SelectorOf<M>, run: (step: StepOf<M>) => Awaitable<Verdict>): this {
    return this.hook('guard', on, run);
  }

  /** Adds a guard of callers' changes to the data of an entity that exists. It answers as any guard does. */
  guardData(run: (change: DataChangeOf<M>) => Awaitable<Verdict>): this {
    return this.hook('data', {}, run);
  }

  /** Runs before the append. It vetoes by throwing, and data that it returns is stored with the transition. */
  before(on: SelectorOf<M>, run: (step: StepOf<M>) => Awaitable<PatchOf<M> | void>): this {
    return this.hook('before', on, run);
  }

  /** Runs once after the commit, in this process. */
  after(on: SelectorOf<M>, run: (step: RecordedStepOf<M>) => unknown): this {
    return this.hook('after', on, run);
  }

  /** Runs after the commit until it succeeds, across crashes. The name is recorded, so keep it stable. */
  effect(name: string, on: SelectorOf<M>, run: (step: StepOf<M, EffectStep>) => unknown): this {
    return this.hook('effect', on, run, name);
  }

  private hook(
    phase: TypedHook['phase'],
    on: SelectorOf<M>,
    run: (step: never) => unknown,
    name?: string,
  ): this {
    if (typeof on !== 'object' || Array.isArray(on))
      throw invalidRequest('on', "must be a selector, such as { transition: 'pay' }, or {} for every step");
    if (this.scope.named !== undefined)
      throw invalidRequest(
        'tenant',
        'a hook is for all tenants, so add it without for(), and read step.tenant',
      );
    this.host.hook({ phase, name, on: { ...on, model: this.model.name }, run });
    return this;
  }
}

limitArguments(Handle.prototype, 'throwing', {
  within: 1,
  for: 1,
  guard: 2,
  guardData: 1,
  before: 2,
  after: 2,
  effect: 3,
});
limitArguments(Handle.prototype, 'rejecting', {
  create: 1,
  transitionTo: 4,
  advance: 4,
  transitionAll: 3,
  apply: 3,
  can: 4,
  transitionWhere: 4,
  applyWhere: 3,
  withdrawApproval: 3,
  update: 3,
  lock: 2,
  unlock: 2,
  amend: 2,
  observe: 4,
  pause: 2,
  resume: 2,
  archive: 2,
  restore: 2,
  erase: 2,
  hold: 2,
  release: 2,
  purge: 2,
  adopt: 1,
  reconcile: 1,
  get: 2,
  getState: 3,
  getRawState: 2,
  isInState: 4,
  getAllowedTransitions: 3,
  transitions: 2,
  actionsFor: 2,
  history: 3,
  proof: 2,
  timeInStates: 2,
  whereState: 3,
  whereNotState: 3,
  list: 1,
  changes: 1,
  activity: 1,
  counts: 2,
  durations: 2,
  paths: 2,
  behaviour: 2,
});
