import { type EntityRef, streamName } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { tenantOf } from '../../core/values/tenants';
import type { ReadModels } from '../../store/projector/read-models';
import { childrenAfter, parseSnapshot, readSnapshots } from '../../store/views/entities/snapshots';
import { paced } from '../runtime/pacing';

export interface Found extends EntityRef {
  entity: EntityState;
}

type Place = Record<'model' | 'id', string>;

const PAGE = 1000;
/** Large snapshots are read apart, a few at a time. */
const LARGE_AT_ONCE = 16;

/** Every entity whose parent this is, in order, a bounded part at a time. */
export async function* childrenOf(readModels: ReadModels, parent: EntityRef): AsyncGenerator<Found[]> {
  for (let after: Place | undefined = { model: '', id: '' }; after;) {
    const from: Place = after;
    const rows = await readModels.read(
      (database) => childrenAfter(database, parent, from, PAGE),
      tenantOf(parent.model),
    );
    after = rows[PAGE - 1];
    while (rows.length > 0) {
      const large = rows.filter(({ snapshot }) => snapshot === null).slice(0, LARGE_AT_ONCE + 1);
      const next = large.length > LARGE_AT_ONCE ? large.pop() : undefined;
      const read = await paced(() => readModels.peek((database) => readSnapshots(database, large)));
      yield rows.splice(0, next ? rows.indexOf(next) : rows.length).flatMap(({ model, id, snapshot }) => {
        const entity = snapshot === null ? read.get(streamName({ model, id })) : parseSnapshot(snapshot);
        return entity ? { model, id, entity } : [];
      });
    }
  }
}
