import { Get, HttpCode, Post } from '@nestjs/common';
import type { Category } from '../../core/values/tenants';
import { authorOf } from '../access/access';
import { ByTenant, CurrentCaller, ModelCategory, RequireScope } from '../access/access.guard';
import type { Caller } from '../access/caller';
import { ReconcileRequest } from '../dto/commands.dto';
import { DriftQuery } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { ValidBody, ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { Drift } from './use-cases';

@ApiController('v1/models', 'Models')
@ByTenant()
export class DriftController {
  constructor(private readonly drift: Drift) {}

  @Get(':model/drift')
  @RequireScope('read')
  @Operation({ summary: 'The bound columns that differ from history', returns: 'Drift' })
  report(@ModelCategory() model: Category, @ValidQuery() query: DriftQuery) {
    return this.drift.report(model, query);
  }

  @Post(':model/reconcile')
  @HttpCode(200)
  @RequireScope('admin')
  @Operation({ summary: 'Settle every difference between bound columns and history', returns: 'Reconciled' })
  reconcile(
    @CurrentCaller() caller: Caller,
    @ModelCategory() model: Category,
    @ValidBody() body: ReconcileRequest,
  ) {
    const { take, comment, dryRun, actor } = body;
    return this.drift.reconcile(model, { take, comment, dryRun, ...authorOf(caller, actor) });
  }
}
