import { Get, Param, Req, Res } from '@nestjs/common';
import { invalidRequest } from '../../core/values/errors';
import { type Category, modelOf } from '../../core/values/tenants';
import { Catalogue } from '../../service/catalogue/catalogue';
import { Feed } from '../../service/queries/feed';
import { Queries } from '../../service/queries/queries';
import { inGroups } from '../../timing/in-groups';
import { authorOf } from '../access/access';
import { ByTenant, CurrentCaller, ModelCategory, RequireScope } from '../access/access.guard';
import type { Admitted, Caller } from '../access/caller';
import { Permissions } from '../access/permissions';
import {
  EntityQuery,
  FieldQuery,
  FILTER_PARAMETERS,
  HistoryQuery,
  ListQuery,
  OptionsQuery,
  PageQuery,
  ProofQuery,
  withParent,
} from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { headerOf, type HttpReply, type HttpRequest } from '../platform/transport';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { entityTag } from './entity-tag';
import { sendDownload } from './streaming';
import { Audit, Stays } from './use-cases';

@ApiController('v1/entities', 'Queries')
@ByTenant()
export class EntityQueriesController {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly queries: Queries,
    private readonly feed: Feed,
    private readonly stays: Stays,
    private readonly audit: Audit,
    private readonly permissions: Permissions,
  ) {}

  @Get(':model')
  @RequireScope('read')
  @Operation({
    summary: 'Entities, now or as of an instant',
    returns: 'EntityPage',
    parameters: FILTER_PARAMETERS,
  })
  async list(
    @CurrentCaller() caller: Admitted,
    @ModelCategory() model: Category,
    @ValidQuery() query: ListQuery,
  ) {
    const { include, actor, roles } = query;
    if (!include && (actor ?? roles) !== undefined)
      throw invalidRequest(
        actor === undefined ? 'roles' : 'actor',
        'is no filter, and goes only with include=actions',
      );
    const page = await this.queries.list(model, withParent(query), include && askerOf(caller, query));
    if (include && this.permissions.mayWithhold(caller)) {
      await inGroups(page.items, async (item) => {
        item.actions &&= await this.permissions.offered(caller, item, item.actions);
      });
    }
    return page;
  }

  @Get(':model/:id')
  @RequireScope('read')
  @Operation({ summary: 'An entity, now or as it was', returns: 'Entity' })
  async entity(
    @ModelCategory() model: Category,
    @Param('id') id: string,
    @ValidQuery() query: EntityQuery,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    const entity = await this.queries.entity({ model, id }, query);
    const isOfThePast = (query.at ?? query.knownAt ?? query.version) !== undefined;
    // A cache may hold the same version of a purged entity that had this id.
    const mayDiffer =
      isOfThePast ||
      (headerOf(request, 'if-none-match') !== undefined && (await this.queries.hasHadPurge(model)));
    reply.header('etag', entityTag(entity, this.catalogue.require(entity.model).version, mayDiffer));
    reply.header('cache-control', 'private, no-cache');
    return entity;
  }

  @Get(':model/:id/transitions')
  @RequireScope('read')
  @Operation({ summary: 'The transitions from the present state, with their blockers', returns: 'Options' })
  async transitions(
    @CurrentCaller() caller: Admitted,
    @ModelCategory() model: Category,
    @Param('id') id: string,
    @ValidQuery() query: OptionsQuery,
  ) {
    const options = await this.queries.transitions({ model, id }, askerOf(caller, query));
    return { items: await this.permissions.offered(caller, { model: modelOf(model), id }, options) };
  }

  @Get(':model/:id/history')
  @RequireScope('read')
  @Operation({ summary: 'Changes of state, oldest first', returns: 'ChangePage' })
  history(@ModelCategory() model: Category, @Param('id') id: string, @ValidQuery() query: HistoryQuery) {
    return this.queries.history({ model, id }, query);
  }

  @Get(':model/:id/time-in-states')
  @RequireScope('read')
  @Operation({ summary: 'How long an entity has been in each state', returns: 'TimeInStates' })
  timeInStates(@ModelCategory() model: Category, @Param('id') id: string, @ValidQuery() query: FieldQuery) {
    return this.stays.timeInStates({ model, id }, query.field);
  }

  @Get(':model/:id/proof')
  @RequireScope('read')
  @Operation({
    summary: "An entity's whole history and its definitions, signed",
    produces: ['application/x-ndjson'],
  })
  async proof(
    @ModelCategory() model: Category,
    @Param('id') id: string,
    @ValidQuery() query: ProofQuery,
    @Res() reply: HttpReply,
  ) {
    await sendDownload(
      reply,
      'proof.jsonl',
      'application/x-ndjson',
      await this.audit.proof({ model, id }, query),
    );
  }

  @Get(':model/:id/events')
  @RequireScope('read')
  @Operation({ summary: 'Every event of an entity, with data, locks and pauses', returns: 'EventPage' })
  events(@ModelCategory() model: Category, @Param('id') id: string, @ValidQuery() query: PageQuery) {
    return this.feed.ofEntity({ model, id }, query);
  }
}

/** Whose view to take: the caller's own, or that of an actor whom they may name. */
function askerOf(caller: Caller, { actor, roles }: OptionsQuery) {
  return authorOf(
    caller,
    (actor ?? roles) === undefined ? undefined : { id: actor ?? caller.actor?.id ?? '', roles },
  );
}
