import type { EntityRef } from '../../core/machine/event';
import { messageOf } from '../../core/values/errors';
import { type Clock, iso } from '../../core/values/time';
import { keepIncident } from '../../store/projector/incidents';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { type Erasure, erasuresAfter } from '../../store/views/effects/queries';
import type { Logger } from '../runtime/logger';

const PAGE = 1000;

/** Destroys the keys that the log says are erased and the vault still has, as after a restore of the vault. */
export class Shredder {
  constructor(
    private readonly parts: { vault: Vault; readModels: ReadModels; clock: Clock; logger: Logger },
  ) {}

  /** For an erasure that has been committed. Nothing is shown from now on, so a failure here only delays the rest. */
  async finish(ref: EntityRef, keyId?: string): Promise<void> {
    try {
      await (keyId === undefined ? this.sweep({ only: ref }) : this.parts.vault.destroy(keyId));
    } catch (error) {
      this.parts.logger.warn(
        { model: ref.model, id: ref.id, cause: messageOf(error) },
        'An erased key is not destroyed yet, and will be tried again',
      );
    }
  }

  async sweep({ only, signal }: { only?: EntityRef; signal?: AbortSignal } = {}): Promise<void> {
    const { vault, readModels } = this.parts;
    if (await vault.isEmpty()) return;
    await readModels.catchUp(signal);
    for (let after: Erasure | undefined; !signal?.aborted;) {
      const page = await readModels.peek((database) => erasuresAfter(database, after, PAGE, only));
      const intact = page.length > 0 ? await vault.intact(page.map(({ key_id }) => key_id)) : [];
      await this.report(page.filter(({ key_id, pending }) => pending === 0 && intact.includes(key_id)));
      if (intact.length > 0) await vault.destroy(...intact);
      after = page[PAGE - 1];
      if (!after) return;
    }
  }

  private async report(restored: Erasure[]): Promise<void> {
    const { readModels, clock, logger } = this.parts;
    const [first] = restored;
    if (!first) return;
    const others = restored.length > 1 ? ` and of ${restored.length - 1} more` : '';
    const message = `the erased key of ${first.model} ${JSON.stringify(first.id)}${others} was back in the vault, and has been destroyed again`;
    logger.warn(
      { keys: restored.length, model: first.model, id: first.id },
      'Erased keys were back in the vault, and are being destroyed again',
    );
    const incident = { kind: 'key_restored', noticedAt: iso(clock()), message } as const;
    await readModels.durable.withLock((database) =>
      database.write(keepIncident(database, first.key_id, incident)),
    );
  }
}
