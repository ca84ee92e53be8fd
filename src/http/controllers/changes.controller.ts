import { Get, Req, Res } from '@nestjs/common';
import { Changes } from '../../service/search/changes';
import { ByTenant, CurrentCaller, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { ChangesQuery, DATA_PARAMETERS, withParent } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { headerOf, type HttpReply, type HttpRequest } from '../platform/transport';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { sendDownload } from './streaming';
import { Interchange } from './use-cases';

@ApiController('v1/changes', 'Queries')
@ByTenant()
export class ChangesController {
  constructor(
    private readonly changes: Changes,
    private readonly interchange: Interchange,
  ) {}

  @Get()
  @RequireScope('read')
  @Operation({
    summary: 'Changes of state of all entities; every one that matches with Accept: text/csv',
    returns: 'EntityChangePage',
    parameters: DATA_PARAMETERS,
    produces: ['application/json', 'text/csv'],
  })
  async list(
    @CurrentCaller() caller: Admitted,
    @ValidQuery() given: ChangesQuery,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    const query = { ...withParent(given), ...caller.reach };
    if (!headerOf(request, 'accept')?.includes('text/csv')) return this.changes.page(query);
    return sendDownload(reply, 'changes.csv', 'text/csv', await this.interchange.changesAsCsv(query));
  }
}
