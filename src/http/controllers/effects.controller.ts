import { Get, HttpCode, Param, Post } from '@nestjs/common';
import { PendingEffects } from '../../service/effects/pending-effects';
import { authorOf } from '../access/access';
import { ByTenant, CurrentCaller, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { EffectsQuery, RetryQuery } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';

@ApiController('v1/effects', 'Effects')
@ByTenant()
export class EffectsController {
  constructor(private readonly pendingEffects: PendingEffects) {}

  @Get()
  @RequireScope('read')
  @Operation({ summary: 'Effects not yet delivered, oldest first', returns: 'EffectPage' })
  list(@CurrentCaller() caller: Admitted, @ValidQuery() query: EffectsQuery) {
    return this.pendingEffects.list({ ...query, ...caller.reach });
  }

  @Post('retry')
  @HttpCode(200)
  @RequireScope('write')
  @Operation({ summary: 'Try every failed effect again now', returns: 'Retried' })
  async retryFailed(@CurrentCaller() caller: Admitted, @ValidQuery() query: RetryQuery) {
    return {
      retried: await this.pendingEffects.retryFailed(
        { model: query.model, ...caller.reach },
        authorOf(caller),
      ),
    };
  }

  @Post(':id/retry')
  @HttpCode(200)
  @RequireScope('write')
  @Operation({ summary: 'Try an effect again now', returns: 'Effect' })
  retry(@CurrentCaller() caller: Admitted, @Param('id') id: string) {
    return this.pendingEffects.retry(id, authorOf(caller), caller.reach);
  }
}
