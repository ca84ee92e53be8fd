import { Delete, Get, Param, Put, Req, Res } from '@nestjs/common';
import { readDefinition } from '../../core/definition/read-definition';
import type { Category } from '../../core/values/tenants';
import { Catalogue } from '../../service/catalogue/catalogue';
import { Publisher } from '../../service/publishing/publisher';
import { limitOf, pageOf, placeOf } from '../../service/search/paging';
import { Statistics } from '../../service/queries/statistics';
import { Access, authorOf } from '../access/access';
import { ByTenant, CurrentCaller, ForAnyReader, ModelCategory, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { Permissions } from '../access/permissions';
import {
  CountsQuery,
  DATA_PARAMETERS,
  DurationsQuery,
  ModelQuery,
  ModelsQuery,
  PathsQuery,
  PublishQuery,
  TimelineQuery,
  withParent,
} from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import type { HttpReply, HttpRequest } from '../platform/transport';
import { definitionIn } from '../validation/body';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { Models } from './use-cases';

const EXAMPLE = {
  model: 'door',
  fields: {
    status: { initial: 'shut', states: ['shut', 'open'], transitions: [{ from: 'shut', to: 'open' }] },
  },
};

@ApiController('v1/models', 'Models')
export class ModelsController {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly publisher: Publisher,
    private readonly statistics: Statistics,
    private readonly access: Access,
    private readonly permissions: Permissions,
    private readonly models: Models,
  ) {}

  @Get()
  @ByTenant()
  @RequireScope('read')
  @ForAnyReader()
  @Operation({ summary: 'The latest definition of each model', returns: 'ModelPage' })
  async list(@CurrentCaller() caller: Admitted, @ValidQuery() query: ModelsQuery) {
    const { catalogue } = this;
    const after = placeOf(query);
    await catalogue.refresh();
    const names = (query.role ? catalogue.modelsFor(query.role) : catalogue.models).filter(
      (model) => model > after,
    );
    const readable = await this.permissions.readable(caller, names);
    return pageOf(
      // One may have been deleted while the application was asked.
      readable.filter((model) => catalogue.find(model)).map((model) => catalogue.published(model)),
      limitOf(query),
      ({ model }) => model,
      ({ definition }) => JSON.stringify(definition).length,
    );
  }

  @Get(':model')
  @ByTenant()
  @RequireScope('read')
  @Operation({ summary: 'A definition', returns: 'Model' })
  async one(@Param('model') model: string, @ValidQuery() query: ModelQuery) {
    await this.catalogue.refresh();
    return this.catalogue.published(model, query.version);
  }

  @Put(':model')
  @RequireScope('admin')
  @Operation({
    summary: 'Publish a definition',
    returns: 'Publication',
    otherStatuses: { 201: 'A new version' },
    accepts: {
      types: ['application/json', 'application/yaml'],
      schema: { type: 'object', example: EXAMPLE },
    },
  })
  async publish(
    @CurrentCaller() caller: Admitted,
    @Param('model') model: string,
    @ValidQuery() query: PublishQuery,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    const { dryRun, confirmPurge, expectedVersion } = query;
    const { webhookObjection, tableObjection } = this.access;
    const source = readDefinition(await definitionIn(request));
    const publication = await this.publisher.publish(source, {
      model,
      dryRun,
      confirmPurge,
      expectedVersion,
      webhookObjection,
      tableObjection,
      ...authorOf(caller),
    });
    reply.status(publication.changed && !dryRun ? 201 : 200);
    return publication;
  }

  @Delete(':model')
  @RequireScope('admin')
  @Operation({ summary: 'Delete a model that has no entities', returns: 'Model' })
  delete(@CurrentCaller() caller: Admitted, @Param('model') model: string) {
    return this.models.delete(model, authorOf(caller));
  }

  @Get(':model/counts')
  @ByTenant()
  @RequireScope('read')
  @Operation({
    summary: 'Entities by state, now or at an instant',
    returns: 'Counts',
    parameters: DATA_PARAMETERS,
  })
  counts(@ModelCategory() model: Category, @ValidQuery() query: CountsQuery) {
    return this.statistics.counts(model, withParent(query));
  }

  @Get(':model/timeline')
  @ByTenant()
  @RequireScope('read')
  @Operation({ summary: 'Counts by state over time', returns: 'Timeline' })
  timeline(@ModelCategory() model: Category, @ValidQuery() query: TimelineQuery) {
    return this.statistics.timeline(model, query);
  }

  @Get(':model/durations')
  @ByTenant()
  @RequireScope('read')
  @Operation({
    summary: 'How long entities stay in each state',
    returns: 'Durations',
    parameters: DATA_PARAMETERS,
  })
  durations(@ModelCategory() model: Category, @ValidQuery() query: DurationsQuery) {
    return this.statistics.durations(model, withParent(query));
  }

  @Get(':model/paths')
  @ByTenant()
  @RequireScope('read')
  @Operation({
    summary: 'The sequences of states that entities have taken, the commonest first',
    returns: 'Paths',
  })
  paths(@ModelCategory() model: Category, @ValidQuery() query: PathsQuery) {
    return this.statistics.paths(model, query);
  }
}
