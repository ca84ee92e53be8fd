import { Res } from '@nestjs/common';
import { Engine } from '../../service/engine';
import { timeInStates } from '../../service/queries/time-in-states';
import { authorOf } from '../access/access';
import { entityTag } from '../entity-tag';
import {
  EntityQuery,
  FieldQuery,
  FILTER_PARAMETERS,
  HistoryQuery,
  ListQuery,
  OptionsQuery,
  PageQuery,
  withParent,
} from '../requests/queries';
import { Given, Route, Routes } from '../route';
import type { Call } from '../route-spec';
import type { HttpReply } from '../transport';

@Routes('v1/entities', 'Queries')
export class EntityQueriesController {
  constructor(private readonly engine: Engine) {}

  @Route('GET', ':model', {
    summary: 'Entities, now or as of an instant',
    scope: 'read',
    query: ListQuery,
    returns: 'EntityPage',
    parameters: [...FILTER_PARAMETERS],
  })
  list(@Given() { model, query }: Call<undefined, ListQuery>) {
    return this.engine.queries.list(model, withParent(query));
  }

  @Route('GET', ':model/:id', {
    summary: 'An entity, now or as it was',
    scope: 'read',
    query: EntityQuery,
    returns: 'Entity',
  })
  async entity(
    @Given() { model, id, query }: Call<undefined, EntityQuery>,
    @Res({ passthrough: true }) reply: HttpReply,
  ) {
    const entity = await this.engine.queries.entity({ model, id }, query);
    const isOfThePast = (query.at ?? query.knownAt ?? query.version) !== undefined;
    reply.header('etag', entityTag(entity, this.engine.catalogue.require(model).version, isOfThePast));
    reply.header('cache-control', 'private, no-cache');
    return entity;
  }

  @Route('GET', ':model/:id/transitions', {
    summary: 'The transitions from the present state, with their blockers',
    scope: 'read',
    query: OptionsQuery,
    returns: 'Options',
  })
  async transitions(@Given() { caller, model, id, query }: Call<undefined, OptionsQuery>) {
    const { actor: name, roles } = query;
    const named = (name ?? roles) === undefined ? undefined : { id: name ?? caller.actor?.id ?? '', roles };
    return { items: await this.engine.queries.transitions({ model, id }, authorOf(caller, named)) };
  }

  @Route('GET', ':model/:id/history', {
    summary: 'Changes of state, oldest first',
    scope: 'read',
    query: HistoryQuery,
    returns: 'ChangePage',
  })
  history(@Given() { model, id, query }: Call<undefined, HistoryQuery>) {
    return this.engine.queries.history({ model, id }, query);
  }

  @Route('GET', ':model/:id/time-in-states', {
    summary: 'How long an entity has been in each state',
    scope: 'read',
    query: FieldQuery,
    returns: 'TimeInStates',
  })
  timeInStates(@Given() { model, id, query }: Call<undefined, FieldQuery>) {
    return timeInStates(this.engine.queries, { model, id }, query.field, this.engine.clock());
  }

  @Route('GET', ':model/:id/events', {
    summary: 'Every event of an entity, with data, locks and pauses',
    scope: 'read',
    query: PageQuery,
    returns: 'EventPage',
  })
  events(@Given() { model, id, query }: Call<undefined, PageQuery>) {
    return this.engine.feed.ofEntity({ model, id }, query);
  }
}
