import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { type EntityEvent, type EntityRef, refOf, streamName } from '../../core/machine/event';
import { listOf } from '../../core/values/json';
import { ScratchMap } from '../../store/dialects/sqlite/scratch-map';
import { readable } from '../../store/log/codec';
import type { StreamReader } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import { DataKey, type Vault, type VaultEntry } from '../../store/vault/vault';
import type { Report } from './finding';

/** How long a service that is running gets to destroy the key of an erasure that it has just recorded. */
const DESTRUCTION_MS = 1000;
const CACHED_KEYS = 10_000;

interface Suspect extends EntityRef {
  keyId: string;
  version: number;
  erased: boolean;
  message: string;
}

/** Holds the vault to the history: each key opens what it sealed until an erasure is recorded, and is gone after. */
export class KeyCheck {
  private readonly entries = new LRUCache<string, { entry: VaultEntry | undefined }>({ max: CACHED_KEYS });
  private readonly suspects = new ScratchMap<Suspect>({ ordered: true });
  /** Their keys go before their events do. */
  private readonly purging = new ScratchMap<true>();

  constructor(
    private readonly vault: Vault,
    private readonly report: Report,
  ) {}

  async add(event: EntityEvent): Promise<void> {
    const [{ model, id }, { version, keyId }] = [refOf(event), event];
    if (event.type === 'Purged') this.purging.set(streamName({ model, id }), true);
    if (keyId === undefined) return;
    const { entry } = this.entries.get(keyId) ?? { entry: await this.vault.entry(keyId) };
    this.entries.set(keyId, { entry });
    const erased = event.type === 'Erased';
    if (erased) this.suspects.delete(keyId);
    const fault = erased ? entry?.secret && 'was erased, and the vault still has it' : faultOf(entry, event);
    if (fault && !this.suspects.get(keyId))
      this.suspects.set(keyId, { keyId, model, id, version, erased, message: `its key ${keyId} ${fault}` });
  }

  /** With a log that is being written to, an erasure may have begun or ended since its key was looked at. */
  async end(log?: StreamReader): Promise<void> {
    let waited: Promise<void> | undefined;
    for (const suspect of this.suspects.values()) {
      const { model, id, version, keyId, erased, message } = suspect;
      if (this.purging.get(streamName(suspect))) continue;
      if (log && erased) {
        await (waited ??= sleep(DESTRUCTION_MS));
        if (!(await this.vault.entry(keyId))?.secret) continue;
      }
      if (log && !erased && (await isErasedLater(log, suspect))) continue;
      this.report({ kind: 'vault', model, id, version, message });
    }
  }

  close(): void {
    this.suspects.close();
    this.purging.close();
  }
}

function faultOf(
  entry: VaultEntry | undefined,
  { sealed = {}, idempotency }: EntityEvent,
): string | undefined {
  if (!entry) return 'is not in the vault';
  if (entry.secret === null) return 'was destroyed, and no erasure is recorded';
  const key = new DataKey(entry.id, Buffer.from(entry.secret, 'base64'));
  try {
    for (const text of [...Object.values(sealed), ...listOf(idempotency?.fingerprint)]) key.open(text);
    return undefined;
  } catch {
    return 'has been changed: it does not open what it sealed';
  }
}

async function isErasedLater(log: StreamReader, { keyId, version, model, id }: Suspect): Promise<boolean> {
  for await (const page of streamPages(log, { model, id }, version)) {
    if (
      page
        .map(readable)
        .some((event) => event?.type === 'Purged' || (event?.type === 'Erased' && event.keyId === keyId))
    )
      return true;
  }
  return false;
}
