import type { Machine } from '../../core/definition/machine';
import { type EntityRef, streamName } from '../../core/machine/event';
import { PRESENCE_RULES } from '../../core/machine/row-change';
import { tenantOf } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import { zoneNamed } from '../../core/values/zone';
import type { RowId } from '../../store/log/application-tables';
import { envelopeAfter } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import type { ReadModels } from '../../store/projector/read-models';
import type { Vault } from '../../store/vault/vault';
import { entitiesAfter } from '../../store/views/entities/snapshots';
import { entityOf } from '../binding/bound-row';
import { type Presence, presenceAmong } from '../binding/presence';
import type { Catalogue } from '../catalogue/catalogue';
import { Recording, straightTo } from '../commands/recording';
import { fromSnapshot, type Loaded } from '../entities/entity-loader';

const PAGE = 1000;

interface Parts {
  log: Log;
  vault: Vault;
  catalogue: Catalogue;
  readModels: ReadModels;
  clock: Clock;
}

/** The machine's entities whose row is gone, and those that are archived though they have one, a page at a time. */
export async function* entitiesApartFromRows(
  { log, readModels }: { log: Log; readModels: Pick<ReadModels, 'peek'> },
  machine: Machine,
) {
  for (let after: EntityRef | undefined; ;) {
    const page = await readModels.peek((database) => entitiesAfter(database, machine.category, after, PAGE));
    if (page.length === 0) return;
    const rows = page.map(({ model, id, archived }) => ({ id, tenant: tenantOf(model), archived }));
    const presenceOf = await presenceAmong(log, machine, rows);
    yield {
      missing: rows.filter((row) => presenceOf(row).is === 'gone'),
      back: rows.filter((row) => row.archived === 1 && presenceOf(row).is === 'there'),
    };
    after = page.at(-1);
  }
}

/**
 * Does to these entities what `outside: record` would have done when their rows went or came back. A row may come or go
 * meanwhile, so each is looked at again until it needs nothing.
 */
export async function followRows(
  parts: Parts,
  machine: Machine,
  rows: RowId[],
  timezone?: string,
): Promise<void> {
  const { log, readModels, catalogue } = parts;
  const zone = await zoneNamed(timezone);
  while (rows.length > 0) {
    await catalogue.refresh();
    await readModels.catchUp();
    const known = await readModels.snapshots(rows.map((row) => entityOf(machine, row)));
    const presenceOf = await presenceAmong(log, machine, rows, zone);
    const tried = await Promise.all(
      rows.map((row) => {
        const ref = entityOf(machine, row);
        return followRow(parts, ref, fromSnapshot(known.get(streamName(ref))), presenceOf(row));
      }),
    );
    rows = rows.filter((_row, n) => tried[n]);
  }
}

/** False if there was nothing to record. Where nobody knows when the row went or came back, the entity's time stands still. */
async function followRow(parts: Parts, ref: EntityRef, loaded: Loaded, presence: Presence): Promise<boolean> {
  if (presence.is === 'unknown') return false;
  const recording = new Recording(parts, straightTo(parts.log), ref, loaded);
  for (const rule of PRESENCE_RULES) {
    const { entity } = recording.latest;
    const facts = entity && rule(presence.is === 'gone', entity);
    if (!facts) continue;
    const now = Math.max(parts.clock(), entity.recordedAt);
    const at = Math.max(entity.occurredAt, Math.min(presence.since ?? -Infinity, now));
    const envelope = envelopeAfter(ref, entity, at, now);
    await recording.add(Object.assign(envelope, facts, { definitionVersion: recording.machine.version }));
  }
  if (recording.events.length === 0) return false;
  await recording.append();
  return true;
}
