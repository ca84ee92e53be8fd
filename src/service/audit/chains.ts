import { type EntityEvent, streamName } from '../../core/machine/event';
import { modelOf, tenantOf } from '../../core/values/tenants';
import { ScratchMap } from '../../store/dialects/sqlite/scratch-map';
import { readable, sha256 } from '../../store/log/codec';
import type { StoredEvent } from '../../store/log/log';
import type { Finding } from './finding';

interface ChainHead {
  version: number;
  hash: string;
}

/** How an event fails to follow from the one before it in its stream. */
export interface ChainFault extends Finding {
  version: number;
}

/** Checks each event against its hash and its stream's chain. The heads are kept on disk, so memory stays flat. */
export class Chains {
  private readonly heads = new ScratchMap<ChainHead>();

  /** Takes the next event of a history. `event` is left out if its body is damaged. */
  add(stored: Omit<StoredEvent, 'position'>): {
    event?: EntityEvent;
    faults: ChainFault[];
  } {
    const { model, id, version, hash } = stored;
    const before = this.heads.get(streamName(stored));
    const event = sha256(stored.body) === hash ? readable(stored) : undefined;
    const expected = (before?.version ?? 0) + 1;
    if (version >= expected) this.heads.set(streamName(stored), { version, hash });

    const faults: ChainFault[] = [];
    const note = (kind: Finding['kind'], message: string, at = version) =>
      faults.push({ kind, model, id, version: at, message });
    if (version < expected) note('moved', `stands after version ${expected - 1} in the log`);
    if (version > expected)
      note(
        'removed',
        version - expected > 1 ? `is missing, up to version ${version - 1}` : 'is missing',
        expected,
      );
    if (!event) {
      note('changed', 'does not match its hash');
    } else if (
      event.model !== modelOf(model) ||
      event.tenant !== tenantOf(model) ||
      event.id !== id ||
      event.version !== version
    ) {
      note(
        'inserted',
        `holds the event of ${event.model} ${JSON.stringify(event.id)} version ${event.version}`,
      );
    } else if (version === expected && event.previous !== (before?.hash ?? null)) {
      note(
        'broken_chain',
        `does not follow from version ${version - 1}: one of the two was rewritten or inserted`,
      );
    }
    return { event, faults };
  }

  close(): void {
    this.heads.close();
  }
}
