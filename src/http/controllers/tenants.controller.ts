import { Get } from '@nestjs/common';
import { Statistics } from '../../service/queries/statistics';
import { ByTenant, CurrentCaller, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { PageQuery } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';

@ApiController('v1/tenants', 'Queries')
@ByTenant()
export class TenantsController {
  constructor(private readonly statistics: Statistics) {}

  @Get()
  @RequireScope('read')
  @Operation({
    summary: "The tenants that have entities; for a tenant's credential, only its own",
    returns: 'TenantPage',
  })
  list(@CurrentCaller() { reach }: Admitted, @ValidQuery() query: PageQuery) {
    return this.statistics.tenants({ ...query, ...reach });
  }
}
