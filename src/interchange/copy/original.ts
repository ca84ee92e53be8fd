import type { VaultEntry } from '../../commands/vault';
import type { Engine } from '../../engine/engine';
import type { StoredEvent } from '../../log/log';
import { allPages } from '../../log/reading';

/** An event outside any log. `line` is where a file has it. */
export type LooseEvent = Omit<StoredEvent, 'position'> & { line?: number };

/** A history to be put into a store as it is. Each reading gives the same events. */
export interface Original {
  events(): AsyncIterable<LooseEvent[]>;
  vault(): AsyncIterable<VaultEntry[]>;
}

/** A store as it stands now. What is appended to it later is not part of this. */
export async function originalIn({ log, vault }: Engine): Promise<Original> {
  const head = await log.head();
  return { events: () => allPages(log, undefined, head), vault: () => vault.pages() };
}
