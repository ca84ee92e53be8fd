import type { BulkResult } from '../../core/api/bulk';
import { type Id, idOf } from '../../core/machine/actor';
import {
  type Command,
  type DataBody,
  isDryRun,
  type LockBody,
  type Move,
  type TransitionBody,
} from '../../core/machine/command';
import { AlreadyDoneError, type ErrorCode, invalidRequest, StatebookError } from '../../core/values/errors';
import { isRecord, type Json } from '../../core/values/json';
import { adopt, type Adopted, type AdoptOptions } from '../../service/binding/adoption';
import { reconcile, type Reconciled, type ReconcileOptions } from '../../service/binding/reconcile';
import { runBatch } from '../../service/commands/batch';
import { type BulkOptions, transitionMatching } from '../../service/search/bulk-transition';
import type { Author } from '../../store/log/envelope';
import type { FieldOf, InputOf, Model, PatchOf, StateOf, TargetOf, TransitionOf } from '../model/model';
import { assertObject, isoOf, parentOf } from '../model/translation';
import type { Details, EntityOf, Instant, ResultOf } from '../model/typed';
import { OPTIONS } from './call-options';
import { ModelQueries } from './model-queries';
import type {
  AmendOptions,
  ApplyOptions,
  CreateOptions,
  ForMany,
  MoveOptions,
  WithInput,
} from './option-types';
import { type FilterOf, storeSearch, withDataGathered } from './search-options';

const REFUSED_BY_RULES: ErrorCode[] = [
  'transition_not_allowed',
  'transition_blocked',
  'forbidden',
  'locked',
  'column_drift',
  'row_missing',
];

/** The part of a handle that sends commands. */
export abstract class EntityCommands<
  M extends Model,
  Position extends string | null,
> extends ModelQueries<M> {
  async create(options: CreateOptions<M> = {}): Promise<EntityOf<M> & { replayed?: true }> {
    const details = this.statebook.calls.details(options, OPTIONS.create);
    const { id, state = {}, data, parent } = options;
    const { entity, replayed } = await this.run({
      op: 'create',
      model: this.model.name,
      id: id === undefined ? undefined : idOf(id),
      state: this.storeStates(state),
      data: this.translation.storeData(data),
      parent: parentOf(parent),
      force: options.force,
      ...details,
    });
    // It is no part of the entity, so it stays out of its JSON.
    return replayed ? Object.defineProperty(entity, 'replayed', { value: true }) : entity;
  }

  async transitionTo<F extends FieldOf<M>>(id: Id, field: F, to: TargetOf<M, F>, options?: WithInput<M>) {
    return this.move(id, { field, to: this.translation.storeState(field, to) }, options);
  }

  /** Takes every step of a shortest way to a state, past each one's guards, all or none. */
  async advance<F extends FieldOf<M>>(id: Id, field: F, to: StateOf<M, F>, options?: WithInput<M>) {
    return this.move(id, { field, to: this.translation.storeState(field, to), advance: true }, options);
  }

  /** Moves several fields in the order given, all or none. */
  async transitionAll(id: Id, targets: { [F in FieldOf<M>]?: TargetOf<M, F> }, options?: WithInput<M>) {
    return this.move(
      id,
      { changes: Object.entries(this.storeStates(targets)).map(([field, to]) => ({ field, to })) },
      options,
    );
  }

  /** Takes a transition by name, in every field that has it unless `field` names one. */
  apply<Name extends TransitionOf<M>>(
    id: Id,
    name: Name,
    ...[options]: object extends InputOf<M, Name> ? [ApplyOptions<M, Name>?] : [ApplyOptions<M, Name>]
  ): Promise<ResultOf<M, Position>> {
    return this.move(id, { transition: name }, options);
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
    this.statebook.calls.check(options, OPTIONS.move);
    try {
      return (await this.move(id, move, { ...options, dryRun: true })).changed;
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
    return this.moveWhere(filter, { field, to: this.translation.storeState(field, to) }, options);
  }

  /** `apply` for every entity that matches, each in a commit of its own. */
  applyWhere<Name extends TransitionOf<M>>(
    filter: FilterOf<M>,
    name: Name,
    ...[options]: object extends InputOf<M, Name>
      ? [(ApplyOptions<M, Name> & BulkOptions)?]
      : [ApplyOptions<M, Name> & BulkOptions]
  ): Promise<BulkResult> {
    return this.moveWhere(filter, { transition: name }, options);
  }

  /** Merges a patch into the data. */
  async update(
    id: Id,
    data: PatchOf<M>,
    options?: Details & Pick<DataBody, 'force'>,
  ): Promise<ResultOf<M, Position>> {
    if (!data) throw invalidRequest('data', 'must be an object');
    return this.run({
      op: 'data',
      ...this.ref(id),
      data: this.translation.storeData(data) ?? {},
      force: options?.force,
      ...this.statebook.calls.details(options, OPTIONS.update),
    });
  }

  async lock(id: Id, options?: Details & Pick<LockBody, 'ttl' | 'force'>): Promise<ResultOf<M, Position>> {
    const details = this.statebook.calls.details(options, OPTIONS.lock);
    return this.run({ op: 'lock', ...this.ref(id), ttl: options?.ttl, force: options?.force, ...details });
  }

  async unlock(id: Id, options?: Details & Pick<LockBody, 'force'>): Promise<ResultOf<M, Position>> {
    const details = this.statebook.calls.details(options, OPTIONS.lock);
    return this.run({ op: 'unlock', ...this.ref(id), force: options?.force, ...details });
  }

  /** Corrects the past: voids the change at a `version`, moves it or changes its state, or adds one that was missed. */
  async amend<F extends FieldOf<M>>(id: Id, amendment: AmendOptions<M, F>): Promise<ResultOf<M, Position>> {
    const details = this.statebook.calls.details(amendment, OPTIONS.amend);
    const { field, version, to } = amendment;
    const stored =
      to === undefined
        ? undefined
        : this.translation.storeState(this.translation.machine.field(field).name, to);
    return this.run({
      op: 'amend',
      ...this.ref(id),
      field: this.fieldOf(field),
      version,
      void: amendment.void,
      to: stored,
      ...details,
    });
  }

  /** Makes commands and timers wait, until `resume` or the time given. */
  async pause(id: Id, options?: Details & { until?: Instant }): Promise<ResultOf<M, Position>> {
    const details = this.statebook.calls.details(options, OPTIONS.pause);
    return this.run({ op: 'pause', ...this.ref(id), until: isoOf(options?.until), ...details });
  }

  /** Ends a pause. */
  resume(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.simply('resume', id, options);
  }

  /** Leaves the entity out of lists of the present. */
  archive(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.simply('archive', id, options);
  }

  /** Undoes `archive`. */
  restore(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.simply('restore', id, options);
  }

  /** Destroys the key to the entity's personal values. */
  erase(id: Id, options?: Details): Promise<ResultOf<M, Position>> {
    return this.simply('erase', id, options);
  }

  /** Makes an entity of each row of the model's table that has none, in the state that its column holds. */
  async adopt(options: Omit<AdoptOptions, keyof Author> & Pick<Details, 'actor'> = {}): Promise<Adopted> {
    if (this.joined) throw invalidRequest('transaction', 'cannot hold an adoption, which commits as it goes');
    const { actor } = this.statebook.calls.details(options, OPTIONS.adopt);
    return adopt(await this.engine(), this.model.name, { ...options, actor });
  }

  /** Settles each bound column that something else has changed: history takes its value, or it gets history's. */
  async reconcile(
    options: Omit<ReconcileOptions, keyof Author> & Pick<Details, 'actor'>,
  ): Promise<Reconciled> {
    if (this.joined)
      throw invalidRequest('transaction', 'cannot hold a reconciliation, which commits as it goes');
    const { actor } = this.statebook.calls.details(options, OPTIONS.reconcile);
    return reconcile(await this.engine(), this.model.name, { ...options, actor });
  }

  private async simply(op: 'resume' | 'archive' | 'restore' | 'erase', id: Id, options?: Details) {
    return this.run({ op, ...this.ref(id), ...this.statebook.calls.details(options, OPTIONS.plain) });
  }

  private async move(
    id: Id,
    move: Move & Pick<TransitionBody, 'changes' | 'advance'>,
    options: MoveOptions<M> & { input?: unknown; field?: string } = {},
  ) {
    return this.run({
      op: 'transition',
      model: this.model.name,
      id: idOf(id),
      ...this.bodyOf(move, options, OPTIONS.move),
    });
  }

  private async moveWhere(
    given: FilterOf<M>,
    move: Move,
    options: MoveOptions<M> & BulkOptions & { input?: unknown; field?: string } = {},
  ) {
    const filter = withDataGathered(given);
    this.statebook.calls.checkBulk(filter);
    const body = this.bodyOf(move, options, OPTIONS.bulk);
    const stored = storeSearch(this.translation, filter);
    return this.inSession((engine, session) => {
      const batch = (commands: readonly Command[]) => runBatch(engine, commands, session);
      return transitionMatching({ ...engine, batch }, this.model.name, stored, body, options);
    });
  }

  private bodyOf(
    move: Move & Pick<TransitionBody, 'changes' | 'advance'>,
    options: MoveOptions<M> & { input?: unknown; field?: string },
    known: object,
  ): TransitionBody {
    if (options.field !== undefined && (move.changes || options.field !== (move.field ?? options.field)))
      throw invalidRequest('field', 'is already said by the arguments of this call');
    return {
      field: options.field,
      force: options.force,
      skipCooldown: options.skipCooldown,
      data: this.translation.storeData(options.data),
      input: this.translation.storeInput(move.transition, options.input),
      ...this.statebook.calls.details(options, known),
      ...move,
    };
  }

  private run(command: Command): Promise<ResultOf<M, Position>> {
    return this.inSession(async ({ commands }, session) => {
      const result = this.translation.result(await commands.execute(command, session));
      const answer = { ...result, position: (session ? null : result.position) as Position };
      if (!result.replayed || isDryRun(command)) return answer;
      // The application's own writes were committed with the first, and only an error rolls these back.
      const { onRepeat = session?.transaction?.number === undefined ? 'return' : 'throw' } = command;
      if (onRepeat === 'throw') throw new AlreadyDoneError(result.entity, answer);
      return answer;
    });
  }

  private storeStates(states: object): Record<string, Json> {
    assertObject('state', states);
    const given = Object.entries(states).filter(([, state]) => state !== undefined);
    return Object.fromEntries(
      given.map(([field, state]) => [field, this.translation.storeState(field, state)]),
    );
  }
}
