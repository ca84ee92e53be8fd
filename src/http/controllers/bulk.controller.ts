import { HttpCode, Inject, Post, Req, Res } from '@nestjs/common';
import { invalidRequest } from '../../core/values/errors';
import { type Category, modelOf } from '../../core/values/tenants';
import type { Logger } from '../../service/runtime/logger';
import { assertScope } from '../access/access';
import { ByTenant, CurrentCaller, ModelCategory, RequireScope } from '../access/access.guard';
import { authorize } from '../access/authorize';
import type { Admitted } from '../access/caller';
import { Permissions } from '../access/permissions';
import { TransitionRequest } from '../dto/commands.dto';
import { BulkQuery, FILTER_PARAMETERS, withParent } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import type { HttpReply, HttpRequest } from '../platform/transport';
import { LOGGER } from '../problems/problem.filter';
import { ValidBody, ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { fromHeaders, inTraceOf } from './headers';
import { hangUpOf, NDJSON, sendOutcome } from './streaming';
import { REPLAYED } from './results';
import { Batches } from './use-cases';

@ApiController('v1/models', 'Commands')
@ByTenant()
export class BulkController {
  constructor(
    private readonly batches: Batches,
    private readonly permissions: Permissions,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  @Post(':model/transitions')
  @HttpCode(200)
  @RequireScope('write', 'admin')
  @Operation({
    summary: `Take a transition for every entity that matches; with progress under Accept: ${NDJSON}`,
    returns: 'BulkResult',
    produces: ['application/json', NDJSON],
    parameters: [
      ...FILTER_PARAMETERS,
      {
        in: 'header',
        name: 'Idempotency-Key',
        description:
          'A repeat finishes a run that was interrupted. After a whole run it returns the first result, with the header Idempotent-Replayed.',
      },
    ],
  })
  async transition(
    @CurrentCaller() caller: Admitted,
    @ModelCategory() model: Category,
    @ValidQuery() query: BulkQuery,
    @ValidBody() body: TransitionRequest,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    // The answer tells which entities match the filter, and so what their data is.
    assertScope(caller, 'read');
    const { dryRun = body.dryRun, force = body.force, ...filter } = withParent(query);
    for (const [flag, value] of [
      ['dryRun', dryRun],
      ['force', force],
    ] as const)
      if ((body[flag] ?? value) !== value)
        throw invalidRequest(flag, 'differs between the query and the body');
    const command = authorize(caller, {
      ...body,
      ...fromHeaders(request, body),
      dryRun,
      force,
      op: 'transition',
      model: modelOf(model),
      id: '',
    });
    await this.permissions.check(caller, { action: 'read', model: command.model });
    await this.permissions.checkCommand(caller, command);
    const signal = hangUpOf(reply);
    return sendOutcome({ request, reply, logger: this.logger, signal }, async (onProgress) => {
      const result = await inTraceOf(request, () =>
        this.batches.transitionMatching(model, filter, command, { onProgress, signal }),
      );
      // An answer in lines has sent its headers, so there the result says it.
      if (!result.replayed || onProgress) return result;
      reply.header(REPLAYED, 'true');
      return { ...result, replayed: undefined };
    });
  }
}
