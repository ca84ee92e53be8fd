import type { Machine } from '../../core/definition/machine';
import { type EntityRef, streamName } from '../../core/machine/event';
import { PRESENCE_RULES } from '../../core/machine/row-change';
import type { Clock } from '../../core/values/time';
import type { RowId } from '../../store/log/application-tables';
import { appendForCertain } from '../../store/log/certain-append';
import { envelopeAfter } from '../../store/log/envelope';
import type { Append, Log } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { entityOf } from '../binding/bound-row';
import { withoutRow } from '../binding/drift';
import type { Catalogue } from '../catalogue/catalogue';
import { LOST_RACE } from '../commands/races';
import { Recording } from '../commands/recording';
import { fromSnapshot, type Loaded } from '../entities/entity-loader';

interface Parts {
  log: Log;
  vault: Vault;
  catalogue: Catalogue;
  readModels: ReadModels;
  clock: Clock;
}

/**
 * Archives and pauses those of these entities that have no row, as `outside: record` would have at their deletion. A row
 * may come or go meanwhile, so each is looked at again until it needs nothing.
 */
export async function archiveWithoutRow(parts: Parts, machine: Machine, rows: RowId[]): Promise<void> {
  const { log, readModels, catalogue } = parts;
  while (rows.length > 0) {
    await catalogue.refresh();
    await readModels.catchUp();
    const known = await readModels.snapshots(rows.map((row) => entityOf(machine, row)));
    const missing = new Set(await withoutRow(log, machine, rows));
    const tried = await Promise.all(
      rows.map((row) => {
        const ref = entityOf(machine, row);
        return followRow(parts, ref, fromSnapshot(known.get(streamName(ref))), missing.has(row));
      }),
    );
    rows = rows.filter((_row, n) => tried[n]);
  }
}

/** False if there was nothing to record. Nobody knows when the row went, so the entity's time stands still. */
async function followRow(parts: Parts, ref: EntityRef, loaded: Loaded, isGone: boolean): Promise<boolean> {
  const append = async (each: Append) => {
    const position = await appendForCertain(parts.log, each);
    return position === undefined ? LOST_RACE : { position };
  };
  const recording = new Recording(parts, { append }, ref, loaded);
  for (const rule of PRESENCE_RULES) {
    const { entity } = recording.latest;
    const facts = entity && rule(isGone, entity);
    if (!facts) continue;
    const envelope = envelopeAfter(
      ref,
      entity,
      entity.occurredAt,
      Math.max(parts.clock(), entity.recordedAt),
    );
    await recording.add(Object.assign(envelope, facts, { definitionVersion: recording.machine.version }));
  }
  if (recording.events.length === 0) return false;
  await recording.append();
  return true;
}
