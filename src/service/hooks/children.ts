import { type EntityRef, streamName } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import type { ReadModels } from '../../store/projector/read-models';
import { parseSnapshot, readSnapshots } from '../../store/views/entities/snapshots';
import type { Statement } from '../../store/dialects/database';
import { paced } from '../runtime/pacing';

export interface Found extends EntityRef {
  entity: EntityState;
}

type Row = EntityRef & { snapshot: string | null };

const PAGE = 1000;
/** Larger snapshots are read apart, a few at a time. */
const SMALL_BYTES = 4096;
const LARGE_AT_ONCE = 16;

/** Every entity whose parent this is, in order, a bounded part at a time. */
export async function* childrenOf(readModels: ReadModels, parent: EntityRef): AsyncGenerator<Found[]> {
  const { tables } = readModels;
  for (let after: EntityRef | undefined = { model: '', id: '' }; after;) {
    const statement: Statement = {
      sql: `SELECT model, id, CASE WHEN octet_length(snapshot) < ${SMALL_BYTES} THEN snapshot END AS snapshot
            FROM ${tables.entities.name} WHERE parent_model = ? AND parent_id = ? AND (model, id) > (?, ?)
            ORDER BY model, id LIMIT ${PAGE}`,
      params: [parent.model, parent.id, after.model, after.id],
    };
    const rows: Row[] = await readModels.read((database) => database.query<Row>(statement));
    after = rows[PAGE - 1];
    while (rows.length > 0) {
      const large = rows.filter(({ snapshot }) => snapshot === null).slice(0, LARGE_AT_ONCE + 1);
      const next = large.length > LARGE_AT_ONCE ? large.pop() : undefined;
      const read = await paced(() => readModels.peek((database) => readSnapshots(database, tables, large)));
      yield rows.splice(0, next ? rows.indexOf(next) : rows.length).flatMap(({ model, id, snapshot }) => {
        const entity = snapshot === null ? read.get(streamName({ model, id })) : parseSnapshot(snapshot);
        return entity ? { model, id, entity } : [];
      });
    }
  }
}
