import {
  categoryOfReceipt,
  DEFINITIONS,
  type EffectEvent,
  effectIdsOf,
  EFFECTS,
  type EntityEvent,
  isEntityStream,
  RECEIPTS,
} from '../../core/machine/event';
import { EVERY_TENANT, isSelected, type Selection } from '../../core/values/tenants';
import type { Capture } from '../../service/capture/capture';
import type { Shredder } from '../../service/erasure/shredder';
import { RetentionSweep } from '../../service/purging/retention-sweep';
import { decode, lineOf } from '../../store/log/codec';
import type { Log, StoredEvent } from '../../store/log/log';
import { unchangedPages } from '../../store/log/reading';
import type { Vault, VaultEntry } from '../../store/vault/vault';

export interface ExportSelection extends Selection {
  /** They are one chain, so a reader who may not see every model gets none. */
  withoutDefinitions?: boolean;
}

/** What holds a history: the events, and the keys to their personal values. */
export interface HistoryStore {
  log: Log;
  vault: Vault;
  shredder: Shredder;
  capture: Pick<Capture, 'recordAll'>;
  retention: Pick<RetentionSweep, 'pausedFor'>;
}

/**
 * Every event as it is stored, with its hash; the vault's entries; and a last line that counts the events, by which
 * a file that was cut off is told from a short one.
 */
export async function* jsonlExport(parts: HistoryStore, among: ExportSelection): AsyncGenerator<string> {
  const isWhole = among.tenant === EVERY_TENANT && !among.model && !among.models;
  const share = isWhole ? undefined : new Share(among);
  let events = 0;
  await parts.shredder.sweep();
  for await (const page of parts.retention.pausedFor(unchangedPages(parts.log))) {
    const taken = share ? page.filter((stored) => share.takes(stored)) : page;
    events += taken.length;
    yield taken.map((stored) => `${lineOf(stored)}\n`).join('');
    for (const id of share?.takeKeyIds() ?? []) {
      const entry = await parts.vault.entry(id);
      if (entry) yield vaultLine(entry);
    }
  }
  // After the events, because a key is made before the first event that it seals.
  if (!share) for await (const entries of parts.vault.pages()) yield entries.map(vaultLine).join('');
  yield `${JSON.stringify({ end: { events } })}\n`;
}

function vaultLine({ id, secret }: VaultEntry): string {
  return `${JSON.stringify({ vault: { id, secret } })}\n`;
}

/**
 * Picks what one model or tenant needs in a store of its own: its entities, the progress of their effects, so that none is sent
 * again, and all definitions, because those are one chain of hashes.
 */
class Share {
  private readonly undelivered = new Set<string>();
  private keyIds = new Set<string>();

  constructor(private readonly among: ExportSelection) {}

  /** Must be shown every event, in order. */
  takes(stored: StoredEvent): boolean {
    if (isEntityStream(stored) && isSelected(this.among, stored.model)) {
      const event = decode<EntityEvent>(stored);
      for (const id of effectIdsOf(event)) this.undelivered.add(id);
      if (event.keyId !== undefined) this.keyIds.add(event.keyId);
      return true;
    }
    if (stored.model === RECEIPTS) return isSelected(this.among, categoryOfReceipt(stored));
    if (stored.model !== EFFECTS || !this.undelivered.has(stored.id))
      return stored.model === DEFINITIONS.model && !this.among.withoutDefinitions;
    if (decode<EffectEvent>(stored).type === 'EffectDelivered') this.undelivered.delete(stored.id);
    return true;
  }

  /** The keys that the events since the last call were sealed with. */
  takeKeyIds(): Set<string> {
    const { keyIds } = this;
    this.keyIds = new Set();
    return keyIds;
  }
}
