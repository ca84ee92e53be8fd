import { type EntityEvent, streamName } from '../../core/machine/event';
import { modelOf, tenantOf } from '../../core/values/tenants';
import { ScratchMap } from '../../store/dialects/sqlite/scratch-map';
import { readable, sha256 } from '../../store/log/codec';
import { digestWith, isHole, PURGES } from '../../store/log/holes';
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
  /** The purges whose holes have begun, and whose record has not come yet. */
  private readonly unexplained = new Set<string>();

  /** Takes the next event of a history. `event` is left out if it is a hole, or its body is damaged. */
  add(stored: Omit<StoredEvent, 'position'>): {
    event?: EntityEvent;
    faults: ChainFault[];
  } {
    const { model, id, version, hash } = stored;
    const before = this.heads.get(streamName(stored));
    const isPurged = isHole(stored);
    const event = !isPurged && sha256(stored.body) === hash ? readable(stored) : undefined;
    const expected = (before?.version ?? 0) + 1;
    if (version >= expected)
      this.heads.set(streamName(stored), {
        version,
        hash: isPurged ? digestWith(before?.hash, stored) : hash,
      });
    const type: unknown = event?.type;
    if (isPurged) this.unexplained.add(id);
    else if (model === PURGES && type === 'EventsRemoved') this.unexplained.delete(id);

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
    if (isPurged) return { faults };
    if (!event) {
      note('changed', 'does not match its hash');
    } else if (
      event.model !== modelOf(model) ||
      (event.tenant !== tenantOf(model) && model !== PURGES) ||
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

  /** At the end of a history: the holes that no record of a purge explains. */
  end(): Finding[] {
    return [...this.unexplained].map((id) => ({
      kind: 'removed',
      model: PURGES,
      id,
      message: 'events were removed, and no purge is recorded for them',
    }));
  }

  close(): void {
    this.heads.close();
  }
}
