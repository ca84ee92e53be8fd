import type { StoredEvent } from '../../store/log/log';
import { unchangedPages } from '../../store/log/reading';
import type { VaultEntry } from '../../store/vault/vault';
import type { HistoryStore } from '../export/jsonl';

/** An event outside any log. `line` is where a file has it. */
export type LooseEvent = Omit<StoredEvent, 'position'> & { line?: number };

/** A history to be put into a store as it is. Each reading gives the same events. */
export interface HistorySource {
  events(): AsyncIterable<LooseEvent[]>;
  vault(): AsyncIterable<VaultEntry[]>;
}

/** A store as it stands now. What is appended to it later is not part of this. */
export async function storeAsSource({ log, vault, shredder, capture }: HistoryStore): Promise<HistorySource> {
  await capture.recordAll();
  const head = await log.head();
  await shredder.sweep();
  return { events: () => unchangedPages(log, head), vault: () => vault.pages() };
}
