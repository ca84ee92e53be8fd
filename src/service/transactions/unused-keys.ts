import type { EntityEvent } from '../../core/machine/event';
import { decode } from '../../store/log/codec';
import { noneIfRemoved } from '../../store/log/errors';
import type { Log } from '../../store/log/log';
import type { Vault } from '../../store/vault/vault';

/**
 * Removes the keys that were made for an event which was never stored, as a process that is killed leaves them. A key goes
 * only on proof: another event has the version that it was made for, or its transaction has ended without it. Age
 * proves nothing, since the process that made it may only be frozen.
 */
export async function discardUnusedKeys(
  { log, vault }: { log: Log; vault: Vault },
  signal?: AbortSignal,
): Promise<void> {
  for await (const page of vault.pending()) {
    const transactions = page.flatMap(({ txid }) => txid ?? []);
    // Asked before the events are read, or a commit between the two would pass for a rollback.
    const open = transactions.length > 0 ? await log.joining?.stillOpen(transactions) : undefined;
    for (const { key_id: keyId, model, id, version, txid } of page) {
      if (signal?.aborted) return;
      if (txid !== null && open?.has(txid) !== false) continue;
      const [stored] = await log.readStream({ model, id }, version - 1, 1).catch(noneIfRemoved);
      if (stored && decode<EntityEvent>(stored).keyId === keyId) vault.noteUsed(keyId);
      else if (stored?.version === version || (!stored && txid !== null)) await vault.discard(keyId);
    }
  }
}
