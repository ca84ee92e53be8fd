import { Get, Req, Res } from '@nestjs/common';
import { Activity } from '../../service/activity/activity';
import { ByTenant, CurrentCaller, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { ActivityQuery, DATA_PARAMETERS, withParent } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { headerOf, type HttpReply, type HttpRequest } from '../platform/transport';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { sendDownload } from './streaming';
import { Interchange } from './use-cases';

@ApiController('v1/activity', 'Queries')
@ByTenant()
export class ActivityController {
  constructor(
    private readonly activity: Activity,
    private readonly interchange: Interchange,
  ) {}

  @Get()
  @RequireScope('read')
  @Operation({
    summary: 'Everything that anyone did; every act that matches with Accept: text/csv',
    returns: 'ActPage',
    parameters: DATA_PARAMETERS,
    produces: ['application/json', 'text/csv'],
  })
  async list(
    @CurrentCaller() caller: Admitted,
    @ValidQuery() given: ActivityQuery,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    const query = { ...withParent(given), ...caller.reach };
    if (!headerOf(request, 'accept')?.includes('text/csv')) return this.activity.page(query);
    return sendDownload(reply, 'activity.csv', 'text/csv', await this.interchange.activityAsCsv(query));
  }
}
