import { Engine } from '../../../service/engine';
import type { Logger } from '../../../service/runtime/logger';
import type { StoreOptions } from '../../../store/store';
import { playClaims } from './claims';
import { playOrders } from './orders';

/** Plays generated claims and orders through the real rules, if the store has no model yet. */
export async function playDemo({ store, readStore }: StoreOptions, logger: Logger): Promise<void> {
  let then: number | undefined;
  const engine = await Engine.open({
    store,
    readStore,
    clock: () => then ?? Date.now(),
    // The reminders of past weeks are no news.
    logger: { info: () => undefined, warn: logger.warn.bind(logger), error: logger.error.bind(logger) },
  });
  try {
    if (engine.catalogue.models.length > 0) return;
    await playClaims(engine, (instant) => (then = instant));
    then = undefined;
    await playOrders(engine);
    await engine.effects.drain();
  } finally {
    await engine.close();
  }
}
