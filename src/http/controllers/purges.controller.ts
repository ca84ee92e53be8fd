import { HttpCode, Param, Post, Req, Res } from '@nestjs/common';
import type { Category } from '../../core/values/tenants';
import { Purger } from '../../service/purging/purger';
import { authorOf } from '../access/access';
import { ByTenant, CurrentCaller, ModelCategory, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { Permissions } from '../access/permissions';
import { PurgeRequest } from '../dto/commands.dto';
import { Operation } from '../openapi/operation.decorator';
import type { HttpReply, HttpRequest } from '../platform/transport';
import { ValidBody } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { COMMAND_HEADERS, fromHeaders } from './headers';
import { REPLAYED } from './results';

@ApiController('v1/entities', 'Commands')
@ByTenant()
export class PurgesController {
  constructor(
    private readonly purger: Purger,
    private readonly permissions: Permissions,
  ) {}

  @Post(':model/:id/purge')
  @HttpCode(200)
  @RequireScope('admin')
  @Operation({
    summary: "Remove an entity's events for good",
    parameters: COMMAND_HEADERS,
    returns: 'Purged',
  })
  async purge(
    @CurrentCaller() caller: Admitted,
    @ModelCategory() model: Category,
    @Param('id') id: string,
    @ValidBody() body: PurgeRequest,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    const { expectedVersion = body.expectedVersion, idempotencyKey } = fromHeaders(request, body);
    const { replayed, ...purged } = await this.purger.purge(
      { model, id },
      { ...body, expectedVersion, idempotencyKey, ...authorOf(caller, body.actor) },
      (child) => this.permissions.check(caller, { action: 'admin', model: child.model, id: child.id }),
    );
    if (replayed) reply.header(REPLAYED, 'true');
    return purged;
  }
}
