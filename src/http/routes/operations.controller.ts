import { Res } from '@nestjs/common';
import { messageOf } from '../../core/values/errors';
import { Engine } from '../../service/engine';
import { sharedRead } from '../../store/log/reading';
import { StoreUnavailableError } from '../../store/dialects/errors';
import { withDeadline } from '../../timing/deadline';
import { Given, Route, Routes } from '../route';
import type { Call } from '../route-spec';
import { Metrics } from '../server/metrics';
import type { HttpReply } from '../transport';

const HEALTH_MS = 2500;

@Routes('', 'Operations')
export class OperationsController {
  /** Anyone may ask, so those who ask together share one look, and the cause goes only to the log. */
  private readonly probe = sharedRead(async () => {
    const { log, readModels, logger } = this.engine;
    try {
      await Promise.all([log.head(), log.probe?.(), readModels.probe()]);
    } catch (error) {
      if (error instanceof StoreUnavailableError) throw error.forNextInLine();
      logger.error({ cause: messageOf(error) }, 'The store cannot serve requests');
      throw new StoreUnavailableError("it refuses requests; the service's log has the cause");
    }
  });

  constructor(
    private readonly engine: Engine,
    private readonly metrics: Metrics,
  ) {}

  @Route('GET', 'health', {
    summary: 'Whether commands and queries can be served',
    scope: 'public',
    returns: 'Health',
  })
  async health() {
    await withDeadline(this.probe(), HEALTH_MS, () => new StoreUnavailableError('it does not answer'));
    return { status: 'ok' };
  }

  @Route('GET', 'health/live', {
    summary: 'Whether the process is running, whatever the store does',
    scope: 'public',
    returns: 'Health',
  })
  live() {
    return { status: 'ok' };
  }

  @Route('GET', 'metrics', { summary: 'Metrics for Prometheus', scope: 'read' })
  async prometheus(@Given() _call: Call, @Res() reply: HttpReply) {
    const { registry } = this.metrics;
    const text = await registry.metrics();
    reply.header('content-type', registry.contentType);
    reply.send(text);
  }
}
