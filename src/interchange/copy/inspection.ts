import { type Head, NO_EVENTS } from '../../commands/envelope';
import { decode, sha256 } from '../../log/codec';
import { refusal } from '../../machine/errors';
import { type EntityEvent, isEntityStream, keyOf } from '../../machine/event';
import { scratchDatabase } from '../scratch';
import type { LooseEvent, Original } from './original';

/** What a history holds. */
export interface Inventory {
  /** Of every kind, Statebook's own included. */
  events: number;
  entities: number;
  models: Set<string>;
  /** Changes of state: all, those past the first `held` events, and the violations among these. */
  changes: number;
  newChanges: number;
  newViolations: number;
}

/** Checks every hash and every chain, and counts on the way. `held` is how many events a target has already. */
export async function inspect(
  original: Original,
  held: number,
  onProgress?: (events: number) => void,
): Promise<Inventory> {
  const found: Inventory = {
    events: 0,
    entities: 0,
    models: new Set(),
    changes: 0,
    newChanges: 0,
    newViolations: 0,
  };
  const heads = scratchDatabase(
    'CREATE TABLE heads (stream TEXT PRIMARY KEY, version INTEGER, hash TEXT) WITHOUT ROWID',
  );
  try {
    const headOf = heads.prepare<[string], Head>('SELECT version, hash FROM heads WHERE stream = ?');
    const advance = heads.prepare('INSERT OR REPLACE INTO heads VALUES (?, ?, ?)');
    for await (const page of original.events()) {
      for (const loose of page) {
        if (sha256(loose.body) !== loose.hash) throw damaged(loose, 'does not match its hash');
        const event = decode<EntityEvent>(loose);
        const head = headOf.get(keyOf(loose)) ?? NO_EVENTS;
        if (loose.version !== head.version + 1 || event.previous !== head.hash)
          throw damaged(loose, 'does not follow from the event before it');
        advance.run(keyOf(loose), loose.version, loose.hash);

        const isNew = ++found.events > held;
        if (!isEntityStream(loose)) continue;
        const { changes = [] } = event;
        found.models.add(loose.model);
        if (loose.version === 1) found.entities++;
        found.changes += changes.length;
        if (!isNew) continue;
        found.newChanges += changes.length;
        found.newViolations += changes.filter(({ violation }) => violation).length;
      }
      onProgress?.(found.events);
    }
    return found;
  } finally {
    heads.close();
  }
}

function damaged({ model, id, version, line }: LooseEvent, fault: string) {
  const place = line === undefined ? 'The' : `line ${line}: the`;
  return refusal(
    'invalid_data',
    `${place} history is damaged: version ${version} of ${model} "${id}" ${fault}. Nothing was written.`,
  );
}
