import type { PendingEffect } from '../../core/api/effects';
import type { Paging } from '../../core/api/paging';
import { invalidRequest, refusal } from '../../core/values/errors';
import { nameFault } from '../../core/values/json';
import {
  categoryOf,
  isSelected,
  modelOf,
  partsOf,
  type Selection,
  WHOLE_STORE,
} from '../../core/values/tenants';
import { type Clock, iso } from '../../core/values/time';
import type { Author } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { targetIn } from '../../store/views/effects/effects';
import { countEffects, type EffectRow, effectsAfter, findEffect } from '../../store/views/effects/queries';
import type { Catalogue } from '../catalogue/catalogue';
import type { PersonalData } from '../erasure/personal-data';
import { limitOf, pageOf, placeOf } from '../search/paging';
import { lastFailure } from './failure';
import { recordProgress } from './progress';

const RETRIES_AT_ONCE = 500;

/** The effects that are not yet delivered, for an operator to look at and retry. */
export class PendingEffects {
  constructor(
    private readonly parts: {
      log: Log;
      vault: Vault;
      personalData: PersonalData;
      catalogue: Catalogue;
      readModels: ReadModels;
      clock: Clock;
      dueClock: () => Promise<number>;
    },
    private readonly onRetry: () => void,
  ) {}

  async list(query: Paging & Selection & Partial<Pick<PendingEffect, 'status' | 'entityId'>> = {}) {
    const [after, limit] = [placeOf(query, /^\w+\.\d{1,6}$/), limitOf(query)];
    const rows = await this.rows(query.status, after, limit + 1, query, query.entityId);
    const page = pageOf(rows, limit, ({ position, seq }) => `${position}.${seq}`);
    const items: PendingEffect[] = [];
    for (const row of page.items)
      items.push({
        ...viewOf(row),
        ...(row.error !== null && (await lastFailure(this.parts, row, row.progress))),
      });
    return { items, next: page.next };
  }

  count(status: PendingEffect['status']): Promise<number> {
    return this.parts.readModels.peek((database) => countEffects(database, status));
  }

  /** Makes an effect due now, with all its tries afresh. */
  async retry(id: string, author: Author = {}, among: Selection = {}): Promise<PendingEffect> {
    for (;;) {
      const row =
        !nameFault(id) &&
        (await this.parts.readModels.read((database) => findEffect(database, id), among.tenant));
      if (row && among.tenant === undefined && isSelected({ ...among, ...WHOLE_STORE }, row.model))
        await this.parts.catalogue.currentFor(categoryOf(modelOf(row.model), undefined));
      if (!row || !isSelected(among, row.model))
        throw refusal('effect_not_found', `No effect "${id}" is waiting. It may have been delivered.`);
      const now = await this.parts.dueClock();
      if (await recordProgress(this.parts, row, retryAt(now, author))) {
        this.onRetry();
        return viewOf({ ...row, status: 'pending', attempts: 0, due_at: now, error: null });
      }
    }
  }

  /** Does the same for every effect that has failed, among those selected. Returns how many there were. */
  async retryFailed(among: Selection = {}, author: Author = {}): Promise<number> {
    let retried = 0;
    for (let after = ''; ;) {
      const rows = await this.rows('failed', after, RETRIES_AT_ONCE, among);
      const last = rows.at(-1);
      if (!last) return retried;
      const facts = retryAt(await this.parts.dueClock(), author);
      // One whose stream has moved on was retried by someone else.
      const heads = await Promise.all(rows.map((row) => recordProgress(this.parts, row, facts)));
      retried += heads.filter((head) => head !== undefined).length;
      after = `${last.position}.${last.seq}`;
      this.onRetry();
    }
  }

  private async rows(
    status: PendingEffect['status'] | undefined,
    after: string,
    limit: number,
    among: Selection,
    id?: string,
  ): Promise<EffectRow[]> {
    if (among.model === undefined && id !== undefined)
      throw invalidRequest('model', "is needed with an entity's id");
    await this.parts.catalogue.refresh();
    const categories = this.parts.catalogue.select(among).map(({ category }) => category);
    const [position = '', seq = '-1'] = after.split('.');
    return this.parts.readModels.read(
      (database) => effectsAfter(database, { status, categories, id }, { position, seq: Number(seq) }, limit),
      among.tenant,
    );
  }
}

function retryAt(now: number, author: Author) {
  return { type: 'EffectPostponed', attempts: 0, dueAt: iso(now), ...author } as const;
}

function viewOf({
  effect,
  status,
  target,
  model,
  id,
  version,
  attempts,
  due_at,
  error,
}: EffectRow): PendingEffect {
  const nextAttemptAt = due_at > 0 ? iso(due_at) : null;
  return {
    id: effect,
    status,
    target: targetIn({ model, target }),
    ...partsOf(model),
    entityId: id,
    version,
    attempts,
    nextAttemptAt,
    error,
    lastAttempt: null,
  };
}
