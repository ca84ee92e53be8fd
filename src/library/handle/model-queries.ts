import type { Page } from '../../core/api/paging';
import type { CountedPage } from '../../core/api/search';
import type { Period } from '../../core/api/statistics';
import type { EntityRef } from '../../core/machine/event';
import { invalidRequest } from '../../core/values/errors';
import { listOf } from '../../core/values/json';
import { assertKnownName } from '../../core/values/known-names';
import type { CountsOf, DurationReportOf, PathReportOf } from '../model/figures';
import type { FieldOf, Model, StateOf } from '../model/model';
import { assertObject, isoOf } from '../model/translation';
import type { AsOf, ChangeOf, EntityOf, Instant } from '../model/typed';
import { instants } from './base';
import { OPTIONS } from './call-options';
import { EntityQueries } from './entity-queries';
import type { ListOptions } from './option-types';
import { type ChangeOptionsOf, storeChangeOptionsOf, storeSearch, withDataGathered } from './search-options';

/** The part of a handle that asks about all of a model's entities. It sees only what is committed. */
export abstract class ModelQueries<M extends Model> extends EntityQueries<M> {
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
    this.statebook.calls.check(options, OPTIONS.list);
    const page = await (
      await this.engine()
    ).queries.list(this.model.name, storeSearch(this.translation, options));
    return { ...page, items: page.items.map((entity) => this.translation.entity(entity)) };
  }

  /** A page of the changes of state of all this model's entities, by when they occurred. */
  async changes(options: ChangeOptionsOf<M> = {}): Promise<Page<ChangeOf<M> & EntityRef>> {
    this.statebook.calls.check(options, OPTIONS.changes);
    const { items, next } = await (
      await this.engine()
    ).changes.page(storeChangeOptionsOf(this.translation, options));
    return {
      items: items.map((change) => ({
        model: change.model,
        id: change.id,
        ...this.translation.change(change),
      })),
      next,
    };
  }

  async counts<F extends FieldOf<M>>(field: F, when: AsOf = {}): Promise<CountsOf<M, F>> {
    this.statebook.calls.check(when, OPTIONS.asOf);
    const found = await (
      await this.engine()
    ).statistics.counts(this.model.name, { field: this.fieldOf(field), ...instants(when) });
    return this.figures<F>(field).counts(found);
  }

  async durations<F extends FieldOf<M>>(
    field: F,
    window: { from?: Instant; to?: Instant; every?: Period; waiting?: boolean; knownAt?: Instant } = {},
  ): Promise<DurationReportOf<M, F>> {
    this.statebook.calls.check(window, OPTIONS.durations);
    const { from, to, every, waiting } = window;
    if (every !== undefined) assertKnownName(every, ['day', 'week', 'month'], 'period');
    const report = await (
      await this.engine()
    ).statistics.durations(this.model.name, {
      field: this.fieldOf(field),
      from: isoOf(from),
      to: isoOf(to),
      every,
      waiting,
      knownAt: isoOf(window.knownAt),
    });
    return this.figures<F>(field).durations(report);
  }

  /** The sequences of states that the field has taken, the commonest first. */
  async paths<F extends FieldOf<M>>(
    field: F,
    options: AsOf & { limit?: number } = {},
  ): Promise<PathReportOf<M, F>> {
    this.statebook.calls.check(options, OPTIONS.paths);
    const report = await (
      await this.engine()
    ).statistics.paths(this.model.name, {
      field: this.fieldOf(field),
      ...instants(options),
      limit: options.limit,
    });
    return this.figures<F>(field).paths(report);
  }
}

function withStates<M extends Model>(
  options: ListOptions<M> | undefined,
  filter: 'state' | 'notState',
  field: string,
  states: unknown,
) {
  assertObject('', options);
  const others = options?.[filter];
  assertObject(filter, others);
  if (states === undefined) throw invalidRequest('states', 'is undefined. Give a state, or a list of them');
  if (others && Reflect.get(others, field) !== undefined)
    throw invalidRequest(`${filter}.${field}`, 'is given twice');
  return Object.assign({}, others, { [field]: listOf(states) });
}
