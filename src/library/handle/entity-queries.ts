import type { Paging } from '../../core/api/paging';
import type { Raw } from '../../core/definition/definition';
import { requireState } from '../../core/definition/machine';
import type { Id } from '../../core/machine/actor';
import type { Change } from '../../core/machine/view';
import { type Json, listOf } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { timeInStates } from '../../service/queries/time-in-states';
import type { TimeInStatesOf } from '../model/figures';
import type { FieldOf, HeldBy, Model, StateOf } from '../model/model';
import type { AsOf, ChangeOf, EntityOf, TransitionOptionOf } from '../model/typed';
import { HandleBase, instants } from './base';
import { OPTIONS } from './call-options';
import type { TransitionsOptions } from './option-types';

/** The part of a handle that asks about one entity. In a transaction, it sees that one's own writes. */
export abstract class EntityQueries<M extends Model> extends HandleBase<M> {
  /** The entity now, at an instant, or at a version. */
  async get(id: Id, when: AsOf & { version?: number } = {}): Promise<EntityOf<M>> {
    this.statebook.calls.check(when, OPTIONS.get);
    return this.translation.entity(
      await this.ask((queries) => queries.entity(this.ref(id), { ...instants(when), version: when.version })),
    );
  }

  async getState<F extends FieldOf<M>>(id: Id, field: F, when?: AsOf): Promise<HeldBy<M, F>> {
    const { name } = this.declared(field);
    return (await this.get(id, when)).state[name as F];
  }

  /** The value as it is stored, before any cast. */
  async getRawState(id: Id, field: FieldOf<M>): Promise<Raw> {
    const { name } = this.declared(field);
    const { machine, entity } = await this.ask((queries) => queries.load(this.ref(id)));
    return entity.fields[machine.findField(name)?.key ?? name]?.value ?? null;
  }

  async isInState<F extends FieldOf<M>>(
    id: Id,
    field: F,
    states: StateOf<M, F> | StateOf<M, F>[],
    when?: AsOf,
  ) {
    const declared = this.declared(field);
    const stored = (state: unknown) => this.translation.storeState(declared.name, state);
    const wanted: unknown[] = [states].flat();
    for (const state of wanted)
      if (declared.kind !== 'value' && state !== null) requireState(declared, state as Json);
    const held = listOf(stored(await this.getState(id, field, when)));
    return wanted.some((state) => held.includes(stored(state)));
  }

  /** The states that the field can go to now, with every guard asked. */
  async getAllowedTransitions<F extends FieldOf<M>>(
    id: Id,
    field: F,
    options?: Omit<TransitionsOptions<M>, 'field'>,
  ) {
    this.statebook.calls.check(options, OPTIONS.transitions);
    const all = await this.transitions(id, { ...options, field: this.declared(field).name });
    return [
      ...new Set(all.flatMap(({ allowed, byName, to }): unknown => (allowed && !byName ? to : []))),
    ] as StateOf<M, F>[];
  }

  /** Every transition out of the present state, with its blockers. */
  async transitions(id: Id, options?: TransitionsOptions<M>): Promise<TransitionOptionOf<M>[]> {
    const { actor, meta, comment } = this.statebook.calls.details(options, OPTIONS.transitions);
    const field = options?.field === undefined ? undefined : this.declared(options.field).name;
    const input = this.translation.storeInput(undefined, options?.input);
    const all = await this.ask((queries) =>
      queries.transitions(this.ref(id), { actor, input, meta, comment }),
    );
    return all
      .map((option) => this.translation.option(option))
      .filter((option) => option.field === (field ?? option.field));
  }

  /** Every change of state, oldest first. */
  async history<F extends FieldOf<M> = FieldOf<M>>(
    id: Id,
    field?: F,
    when: AsOf = {},
  ): Promise<ChangeOf<M, F>[]> {
    this.statebook.calls.check(when, OPTIONS.asOf);
    const changes: Change[] = [];
    for (let cursor: string | null | undefined; cursor !== null;) {
      const paging: Paging = { cursor, limit: LIMITS.pageSize };
      const page = await this.ask((queries) =>
        queries.history(this.ref(id), { field: this.fieldOf(field), ...instants(when), ...paging }),
      );
      changes.push(...page.items);
      cursor = page.next;
    }
    return changes.map((change) => this.translation.change(change) as ChangeOf<M, F>);
  }

  /** How long one entity has been in each state of a field, in milliseconds. */
  async timeInStates<F extends FieldOf<M> = FieldOf<M>>(id: Id, field?: F): Promise<TimeInStatesOf<M, F>> {
    const times = await this.ask((queries) =>
      timeInStates(queries, this.ref(id), this.fieldOf(field), this.statebook.engine.clock()),
    );
    return this.figures<F>(times.field).timeInStates(times);
  }
}
