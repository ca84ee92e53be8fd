import type { Vault } from '../commands/vault';
import { decode, sha256 } from '../log/codec';
import type { Log, StoredEvent } from '../log/log';
import { streamPages } from '../log/reading';
import { type EntityEvent, type EntityRef, isEntityStream, keyOf } from '../machine/event';
import { createTable, type Database, type Table } from '../sql/database';
import { StoreSetupError } from '../sql/errors';
import type { Finding, Report } from './finding';

const HEADS: Table = {
  name: 'heads',
  columns: { model: 'text', id: 'text', version: 'integer', hash: 'text', key_id: 'text' },
  key: ['model', 'id'],
};

interface Head extends EntityRef {
  version: number;
  hash: string;
  key_id: string | null;
}

/** Checks each event against its hash and its stream's chain. The heads are kept on disk, so memory stays flat. */
export class ChainCheck {
  private position = 0;

  private constructor(
    private readonly parts: { log: Log; vault: Vault; scratch: Database },
    private readonly report: Report,
  ) {}

  static async start(parts: ChainCheck['parts'], report: Report): Promise<ChainCheck> {
    await parts.scratch.write([createTable(HEADS, parts.scratch.dialect)]);
    return new ChainCheck(parts, report);
  }

  async add(page: StoredEvent[]): Promise<void> {
    const { scratch } = this.parts;
    const known = await scratch.lookUp<Head>(
      HEADS,
      Object.keys(HEADS.columns),
      page.map(({ model, id }) => [model, id]),
    );
    const heads = new Map(known.map((head) => [keyOf(head), head]));
    for (const stored of page) {
      const { model, id, version, hash } = stored;
      const head = heads.get(keyOf(stored));
      const keyId = await this.check(stored, head);
      if (version > (head?.version ?? 0))
        heads.set(keyOf(stored), { model, id, version, hash, key_id: keyId ?? head?.key_id ?? null });
    }
    const rows = [...heads.values()].map(({ model, id, version, hash, key_id }) => [
      model,
      id,
      version,
      hash,
      key_id,
    ]);
    await scratch.write([{ kind: 'put', table: HEADS, rows, update: ['version', 'hash', 'key_id'] }]);
  }

  private async check(stored: StoredEvent, head: Head | undefined): Promise<string | undefined> {
    const { log } = this.parts;
    const { model, id, version } = stored;
    const find = (kind: Finding['kind'], message: string, at = version) =>
      this.report({ kind, model, id, version: at, message });

    if (log.gapless) {
      const gap = Number(stored.position) - this.position - 1;
      if (gap > 0)
        find(
          'removed',
          `the log has lost ${gap} of the events just before this one, of this or other entities`,
        );
      this.position = Number(stored.position);
    }
    const expected = (head?.version ?? 0) + 1;
    if (version < expected) find('moved', `stands after version ${expected - 1} in the log`);
    if (version > expected && (await log.readStream(stored, expected - 1, 1))[0]?.version !== expected) {
      find(
        'removed',
        version - expected > 1 ? `is missing, up to version ${version - 1}` : 'is missing',
        expected,
      );
    }

    const event = readable(stored);
    if (!event || sha256(stored.body) !== stored.hash) return void find('changed', 'does not match its hash');
    if (event.model !== model || event.id !== id || event.version !== version) {
      find(
        'inserted',
        `holds the event of ${event.model} ${JSON.stringify(event.id)} version ${event.version}`,
      );
    } else if (version === expected && event.previous !== (head?.hash ?? null)) {
      find(
        'broken_chain',
        `does not follow from version ${version - 1}: one of the two was rewritten or inserted`,
      );
    }
    if (isEntityStream(stored) && event.keyId !== undefined && event.keyId !== head?.key_id) {
      const fault = await this.keyFault(stored, event.keyId);
      if (fault) find('vault', fault);
    }
    return event.keyId;
  }

  private async keyFault(stream: EntityRef, keyId: string): Promise<string | undefined> {
    const entry = await this.parts.vault.entry(keyId);
    if (!entry) return `its key ${keyId} is not in the vault`;
    if (entry.secret !== null) return undefined;
    for await (const page of streamPages(this.parts.log, stream)) {
      if (page.map(readable).some((event) => event?.type === 'Erased' && event.keyId === keyId))
        return undefined;
    }
    return `its key ${keyId} was destroyed, and no erasure is recorded`;
  }
}

/** The event, unless its body is damaged. One from a newer release is refused, not reported as damage. */
export function readable(stored: StoredEvent): EntityEvent | undefined {
  try {
    return decode<EntityEvent>(stored);
  } catch (error) {
    if (error instanceof StoreSetupError && sha256(stored.body) === stored.hash) throw error;
    return undefined;
  }
}
