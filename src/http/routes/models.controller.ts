import { Res } from '@nestjs/common';
import { readDefinition } from '../../core/definition/read-definition';
import { Engine } from '../../service/engine';
import { limitOf, pageOf, placeOf } from '../../service/search/paging';
import { Access, authorOf } from '../access/access';
import { definitionIn } from '../requests/body';
import {
  CountsQuery,
  DurationsQuery,
  ModelQuery,
  ModelsQuery,
  PathsQuery,
  PublishQuery,
  TimelineQuery,
} from '../requests/queries';
import { Given, Route, Routes } from '../route';
import type { Call } from '../route-spec';
import type { HttpReply } from '../transport';

const EXAMPLE = {
  model: 'door',
  fields: {
    status: { initial: 'shut', states: ['shut', 'open'], transitions: [{ from: 'shut', to: 'open' }] },
  },
};

@Routes('v1/models', 'Models')
export class ModelsController {
  constructor(
    private readonly engine: Engine,
    private readonly access: Access,
  ) {}

  @Route('GET', '', {
    summary: 'The latest definition of each model',
    scope: 'read',
    query: ModelsQuery,
    returns: 'ModelPage',
  })
  async list(@Given() { query }: Call<undefined, ModelsQuery>) {
    const { catalogue } = this.engine;
    const after = placeOf(query);
    await catalogue.refresh();
    const models = (query.role ? catalogue.modelsFor(query.role) : catalogue.models)
      .filter((model) => model > after)
      .map((model) => catalogue.published(model));
    return pageOf(
      models,
      limitOf(query),
      ({ model }) => model,
      ({ definition }) => JSON.stringify(definition).length,
    );
  }

  @Route('GET', ':model', { summary: 'A definition', scope: 'read', query: ModelQuery, returns: 'Model' })
  async one(@Given() { model, query }: Call<undefined, ModelQuery>) {
    await this.engine.catalogue.refresh();
    return this.engine.catalogue.published(model, query.version);
  }

  @Route('PUT', ':model', {
    summary: 'Publish a definition',
    scope: 'admin',
    query: PublishQuery,
    returns: 'Publication',
    otherStatuses: { 201: 'A new version' },
    accepts: {
      types: ['application/json', 'application/yaml'],
      schema: { type: 'object', example: EXAMPLE },
    },
  })
  async publish(
    @Given() { caller, model, query, request }: Call<undefined, PublishQuery>,
    @Res() reply: HttpReply,
  ) {
    const { dryRun } = query;
    const { webhookObjection, tableObjection } = this.access;
    const source = readDefinition(await definitionIn(request));
    const publication = await this.engine.publisher.publish(source, {
      model,
      dryRun,
      webhookObjection,
      tableObjection,
      ...authorOf(caller),
    });
    reply.status(publication.changed && !dryRun ? 201 : 200);
    reply.send(publication);
  }

  @Route('GET', ':model/counts', {
    summary: 'Entities by state, now or at an instant',
    scope: 'read',
    query: CountsQuery,
    returns: 'Counts',
  })
  counts(@Given() { model, query }: Call<undefined, CountsQuery>) {
    return this.engine.statistics.counts(model, query);
  }

  @Route('GET', ':model/timeline', {
    summary: 'Counts by state over time',
    scope: 'read',
    query: TimelineQuery,
    returns: 'Timeline',
  })
  timeline(@Given() { model, query }: Call<undefined, TimelineQuery>) {
    return this.engine.statistics.timeline(model, query);
  }

  @Route('GET', ':model/durations', {
    summary: 'How long entities stay in each state',
    scope: 'read',
    query: DurationsQuery,
    returns: 'Durations',
  })
  durations(@Given() { model, query }: Call<undefined, DurationsQuery>) {
    return this.engine.statistics.durations(model, query);
  }

  @Route('GET', ':model/paths', {
    summary: 'The sequences of states that entities have taken, the commonest first',
    scope: 'read',
    query: PathsQuery,
    returns: 'Paths',
  })
  paths(@Given() { model, query }: Call<undefined, PathsQuery>) {
    return this.engine.statistics.paths(model, query);
  }
}
