import { isEntityStream } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { Chains } from '../../service/audit/chains';
import { isHole } from '../../store/log/holes';
import type { HistorySource, LooseEvent } from './history-source';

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
  source: HistorySource,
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
  const chains = new Chains();
  try {
    for await (const page of source.events()) {
      for (const loose of page) {
        const { event, faults } = chains.add(loose);
        if (!event && !isHole(loose)) throw damaged(loose, 'does not match its hash');
        if (faults.length > 0) throw damaged(loose, 'does not follow from the event before it');

        const isNew = ++found.events > held;
        if (!event || !isEntityStream(loose)) continue;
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
    if (chains.end().length > 0)
      throw refusal(
        'invalid_data',
        'The history is damaged: events were removed, and no purge is recorded for them. Nothing was written.',
      );
    return found;
  } finally {
    chains.close();
  }
}

function damaged({ model, id, version, line }: LooseEvent, fault: string) {
  const place = line === undefined ? 'The' : `line ${line}: the`;
  return refusal(
    'invalid_data',
    `${place} history is damaged: version ${version} of ${model} "${id}" ${fault}. Nothing was written.`,
  );
}
