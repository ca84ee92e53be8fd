import { Injectable } from '@nestjs/common';
import type { CaptureBacklog } from '../core/api/backlog';
import { messageOf } from '../core/values/errors';
import { Engine } from '../service/engine';
import { StoreUnavailableError } from '../store/dialects/errors';
import { sharedRead } from '../store/log/reading';
import { withDeadline } from '../timing/deadline';

const HEALTH_MS = 2500;

@Injectable()
export class Health {
  /** Anyone may ask, so those who ask together share one look, and the cause goes only to the log. */
  private readonly probe = sharedRead(async () => {
    const { log, readModels, logger, capture } = this.engine;
    try {
      const [backlog] = await Promise.all([capture.backlog(), log.head(), log.probe?.(), readModels.probe()]);
      return backlog;
    } catch (error) {
      if (error instanceof StoreUnavailableError) throw error.forNextInLine();
      logger.error({ cause: messageOf(error) }, 'The store cannot serve requests');
      throw new StoreUnavailableError("it refuses requests; the service's log has the cause");
    }
  });

  constructor(private readonly engine: Engine) {}

  /** Rejects unless commands and queries can be served. Gives the changes that wait to be recorded, if a model records. */
  check(): Promise<CaptureBacklog | undefined> {
    return withDeadline(this.probe(), HEALTH_MS, () => new StoreUnavailableError('it does not answer'));
  }
}
