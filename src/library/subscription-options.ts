import type { FeedEvent } from '../core/api/feed';
import { invalidRequest } from '../core/values/errors';
import type { Json } from '../core/values/json';
import type { SubscriptionOptions as Untyped } from '../service/subscriptions/subscriber';
import type { UserSql } from '../store/dialects/database';
import type { Counterparts } from './model/counterparts';
import { isModel, type Model } from './model/model';
import type { Translation } from './model/translation';
import type { EventOf } from './model/typed';

/** A model from `defineModel`, or a model's name. */
export type Subscribed = Model | string | { name: string };

/** A consumer of the log. The events of a model that `models` gives itself, and not by name, come in its types. */
export interface SubscriptionOptions<Of extends Subscribed = string> extends Omit<
  Untyped,
  'models' | 'handle'
> {
  /** Only the events of these models' entities. All events by default, with those that publish definitions. */
  models?: readonly Of[];
  /** Takes the next events, in order. If it throws, it is given them again later. */
  handle: (events: (Of extends Model ? EventOf<Of> : FeedEvent)[], tx: UserSql) => unknown;
}

/** The same subscription for the engine, which knows events only as JSON. */
export function withEventsCast<Of extends Subscribed>(
  options: SubscriptionOptions<Of>,
  translationOf: (model: Model) => Translation<Model>,
  counterpartsOf: (model: string) => Counterparts | undefined,
): Untyped {
  const given: readonly Subscribed[] = options.models ?? [];
  const typed = new Map(given.filter(isModel).map((model) => [model.name, translationOf(model)]));
  if (typeof options.handle !== 'function') throw invalidRequest('handle', 'must be a function');
  const cast = (event: FeedEvent) =>
    typed.get(event.model)?.event(event) ?? inOwnNames(event, counterpartsOf(event.model));
  const { name, version, models } = options;
  return {
    name,
    version,
    models,
    reset: (tx) => options.reset?.(tx),
    handle: (events, tx) => options.handle(events.map(cast) as Parameters<typeof options.handle>[0], tx),
  };
}

/** Old code that subscribes to its model by name, or to everything, also goes on in the names that it knows. */
function inOwnNames(event: FeedEvent, counterparts: Counterparts | undefined): FeedEvent {
  if (!counterparts) return event;
  const own = (field: string, state: Json): Json =>
    Array.isArray(state)
      ? state.map((place) => own(field, place))
      : (counterparts.ownState(field, state)?.name ?? state);
  const ends = <Ends extends { from: Json; to: Json }>(field: string, change: Ends): Ends => ({
    ...change,
    from: own(field, change.from),
    to: own(field, change.to),
  });
  const { changes, amendment } = event;
  return {
    ...event,
    changes: changes.map((change) => ({
      ...ends(change.field, change),
      field: counterparts.ownField(change.field),
    })),
    amendment: amendment && {
      ...amendment,
      field: counterparts.ownField(amendment.field),
      to: amendment.to === undefined ? undefined : own(amendment.field, amendment.to),
      state: own(amendment.field, amendment.state),
      restated: amendment.restated.map((change) => ends(amendment.field, change)),
    },
  };
}
