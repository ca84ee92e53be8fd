import { Get } from '@nestjs/common';
import type { CaptureBacklog } from '../../core/api/backlog';
import { Capture } from '../../service/capture/capture';
import { RequireScope } from '../access/access.guard';
import { Operation } from '../openapi/operation.decorator';
import { ApiController } from './api-controller.decorator';

@ApiController('v1/backlog', 'Events')
export class BacklogController {
  constructor(private readonly capture: Capture) {}

  @Get()
  @RequireScope('read')
  @Operation({ summary: "Other writers' changes that wait to be recorded", returns: 'Backlog' })
  async backlog(): Promise<CaptureBacklog> {
    return (await this.capture.backlog()) ?? { changes: 0, since: null };
  }
}
