import { Get, Inject, Req, Res } from '@nestjs/common';
import type { Logger } from '../../service/runtime/logger';
import { RequireScope } from '../access/access.guard';
import { Operation } from '../openapi/operation.decorator';
import type { HttpReply, HttpRequest } from '../platform/transport';
import { LOGGER } from '../problems/problem.filter';
import { ApiController } from './api-controller.decorator';
import { hangUpOf, sendOutcome } from './streaming';
import { Audit } from './use-cases';

@ApiController('v1/anchor', 'Events')
export class AnchorController {
  constructor(
    private readonly audit: Audit,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  @Get()
  @RequireScope('read')
  @Operation({ summary: 'A digest of the whole log, as "statebook anchor" prints it', returns: 'Anchor' })
  anchor(@Req() request: HttpRequest, @Res() reply: HttpReply) {
    const signal = hangUpOf(reply);
    return sendOutcome({ request, reply, logger: this.logger, signal }, () => this.audit.anchor(signal));
  }
}
