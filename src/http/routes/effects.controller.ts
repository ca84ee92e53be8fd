import { Engine } from '../../service/engine';
import { cursorFor, limitOf, placeOf } from '../../service/search/paging';
import { authorOf } from '../access/access';
import { EffectsQuery, RetryQuery } from '../requests/queries';
import { Given, Route, Routes } from '../route';
import type { Call } from '../route-spec';

@Routes('v1/effects', 'Effects')
export class EffectsController {
  constructor(private readonly engine: Engine) {}

  @Route('GET', '', {
    summary: 'Effects not yet delivered, oldest first',
    scope: 'read',
    query: EffectsQuery,
    returns: 'EffectPage',
  })
  async list(@Given() { query }: Call<undefined, EffectsQuery>) {
    const { items, next } = await this.engine.pendingEffects.list(
      query.status,
      placeOf(query, /^\w+\.\d{1,6}$/),
      limitOf(query),
      { model: query.model, id: query.entityId },
    );
    return { items, next: next && cursorFor(next) };
  }

  @Route('POST', 'retry', {
    summary: 'Try every failed effect again now',
    scope: 'write',
    query: RetryQuery,
    returns: 'Retried',
  })
  async retryFailed(@Given() { caller, query }: Call<undefined, RetryQuery>) {
    return { retried: await this.engine.pendingEffects.retryFailed(query.model, authorOf(caller)) };
  }

  @Route('POST', ':id/retry', { summary: 'Try an effect again now', scope: 'write', returns: 'Effect' })
  retry(@Given() { caller, id }: Call) {
    return this.engine.pendingEffects.retry(id, authorOf(caller));
  }
}
