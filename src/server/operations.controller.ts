import { Get, Res } from '@nestjs/common';
import { Public, RequireScope } from '../http/access/access.guard';
import { ApiController } from '../http/controllers/api-controller.decorator';
import { Operation } from '../http/openapi/operation.decorator';
import type { HttpReply } from '../http/platform/transport';
import { Health } from './health';
import { Metrics } from './metrics';

@ApiController('', 'Operations')
export class OperationsController {
  constructor(
    private readonly store: Health,
    private readonly metrics: Metrics,
  ) {}

  @Get('health')
  @Public()
  @Operation({ summary: 'Whether commands and queries can be served', returns: 'Health' })
  async health() {
    return { status: 'ok', backlog: await this.store.check() };
  }

  @Get('health/live')
  @Public()
  @Operation({ summary: 'Whether the process is running, whatever the store does', returns: 'Health' })
  live() {
    return { status: 'ok' };
  }

  @Get('metrics')
  @RequireScope('read')
  @Operation({ summary: 'Metrics for Prometheus' })
  async prometheus(@Res() reply: HttpReply) {
    const { registry } = this.metrics;
    const text = await registry.metrics();
    reply.header('content-type', registry.contentType);
    return text;
  }
}
