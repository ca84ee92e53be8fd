import { Get } from '@nestjs/common';
import type { Identity } from '../../core/api/identity';
import { Access } from '../access/access';
import { ByTenant, CurrentCaller, ForAnyReader, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { Operation } from '../openapi/operation.decorator';
import { ApiController } from './api-controller.decorator';

@ApiController('v1/me', 'Access')
@ByTenant()
export class CallerController {
  constructor(private readonly access: Access) {}

  @Get()
  @RequireScope()
  @ForAnyReader()
  @Operation({ summary: 'Who the credential is, and what it may do', returns: 'Caller' })
  me(@CurrentCaller() caller: Admitted): Identity {
    return {
      open: this.access.isOpen,
      actor: caller.actor ?? null,
      scopes: [...caller.scopes],
      actFor: caller.actFor ?? false,
      tenant: caller.tenant,
      models: caller.models && [...caller.models],
    };
  }
}
