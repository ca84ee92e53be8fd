import type { Id } from '../../core/machine/actor';
import { invalidRequest } from '../../core/values/errors';
import type { EffectStep, Verdict } from '../../service/hooks/hooks';
import type { AnyTransaction } from '../../service/transactions/transactions';
import { limitArguments } from '../arguments';
import type { TypedHook } from '../hooks/classes';
import { bind } from '../hooks/state';
import type { BehaviourOf, FieldOf, Model, PatchOf } from '../model/model';
import type { DataChangeOf, RecordedStepOf, SelectorOf, StepOf } from '../model/typed';
import { EntityCommands } from './entity-commands';

type Awaitable<T> = T | Promise<T>;

/** One model's entities, with its fields, states, transitions and data known to the compiler. */
export class Handle<M extends Model, Position extends string | null = string> extends EntityCommands<
  M,
  Position
> {
  /** This handle in a transaction: its commands commit or roll back with it, and one entity is read as it sees it. */
  within(transaction: AnyTransaction): Handle<M, null> & Handle<M> {
    return new Handle<M, never>(this.model, this.statebook, this.translation, { transaction });
  }

  /** The instance of the class that `TransitionMap.classes` gave the present state. A `State` is new, and bound to the entity. */
  async behaviour<F extends FieldOf<M> = FieldOf<M>>(
    id: Id,
    field?: F,
  ): Promise<BehaviourOf<M, F> | undefined> {
    const { name } = this.declared(field);
    const entity = await this.get(id);
    const states: Record<string, unknown> = entity.state;
    const bound = (instance: object) => bind(instance, this, name, entity);
    return (await this.statebook.behaviourOf(this.model, name, states[name], bound)) as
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
    this.statebook.hook({ phase, name, on: { ...on, model: this.model.name }, run });
    return this;
  }
}

limitArguments(Handle.prototype, 'throwing', {
  within: 1,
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
  update: 3,
  lock: 2,
  unlock: 2,
  amend: 2,
  pause: 2,
  resume: 2,
  archive: 2,
  restore: 2,
  erase: 2,
  adopt: 1,
  reconcile: 1,
  get: 2,
  getState: 3,
  getRawState: 2,
  isInState: 4,
  getAllowedTransitions: 3,
  transitions: 2,
  history: 3,
  timeInStates: 2,
  whereState: 3,
  whereNotState: 3,
  list: 1,
  changes: 1,
  counts: 2,
  durations: 2,
  paths: 2,
  behaviour: 2,
});
