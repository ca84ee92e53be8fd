import type { EntityRef } from '../../../core/machine/event';
import { own } from '../../../core/values/json';
import { categoryOf, endOfCategories, tenantOf } from '../../../core/values/tenants';
import { type Database, run } from '../../dialects/database';
import { CHECKPOINT } from '../contract/view';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../entities/snapshots';
import { ENTITIES } from '../entities/tables';
import { sortKeyFor } from './sort-key';
import { ATTRIBUTES, entriesKey, INDEXES, type IndexRow, readIndexes } from './tables';

const ENTITIES_A_STEP = 1000;
const DELETIONS_A_STEP = 5000;

/**
 * Fills the indexes that were declared on entities that already existed, and empties those that were dropped. It
 * goes in short steps between the projector's, so queries and writes carry on, and any process may take the next.
 */
export async function buildSome(database: Database): Promise<boolean> {
  const unfinished = (await readIndexes(database)).filter(({ status }) => status !== 'ready');
  const index = unfinished.find(({ status }) => status === 'building') ?? unfinished[0];
  if (index) await (index.status === 'building' ? fillSome : emptySome)(database, index);
  return index !== undefined;
}

/** Gives the next entities their entries, unless the projector or another builder moves meanwhile. */
export function fillSome(unlocked: Database, index: IndexRow): Promise<boolean> {
  const { number, model, attribute, type, filled_tenant: tenant, filled_to: after } = index;
  return unlocked.withLock(async (database) => {
    const [folded] = await database.query<{ position: string }>({
      sql: `SELECT position FROM ${CHECKPOINT.name} WHERE part = 'present'`,
    });
    const rows = await database.query<SnapshotRow & EntityRef>({
      sql: `SELECT e.model, ${SNAPSHOT_COLUMNS} FROM ${ENTITIES.name} e WHERE (e.model, e.id) > (?, ?) AND e.model < ? ORDER BY e.model, e.id LIMIT ?`,
      params: [categoryOf(model, tenant || undefined), after, endOfCategories(model), ENTITIES_A_STEP],
    });
    const found = await withSnapshots(database, rows, (row) => row);
    const isLast = rows.length < ENTITIES_A_STEP && found.length === rows.length;
    const last = isLast ? undefined : found.at(-1);
    const keyOf = sortKeyFor(type);
    return database.write([
      {
        kind: 'run',
        sql: `UPDATE ${INDEXES.name} SET status = ?, filled_tenant = ?, filled_to = ?
          WHERE number = ? AND status = 'building' AND filled_tenant = ? AND filled_to = ?
              AND EXISTS (SELECT 1 FROM ${CHECKPOINT.name} WHERE part = 'present' AND position = ?)`,
        params: [
          isLast ? 'ready' : 'building',
          (last && tenantOf(last.model)) ?? '',
          last?.id ?? '',
          number,
          tenant,
          after,
          folded?.position ?? null,
        ],
        expect: 1,
      },
      {
        kind: 'put',
        table: ATTRIBUTES,
        rows: found.map(({ model: category, id, entity }) => [
          ...entriesKey(number, category),
          id,
          keyOf(own(entity.data, attribute)),
        ]),
      },
    ]);
  });
}

function emptySome(unlocked: Database, { number }: IndexRow): Promise<boolean> {
  return unlocked.withLock(async (database) => {
    const rows = await database.query<{ tenant: string; id: string }>({
      sql: `SELECT tenant, id FROM ${ATTRIBUTES.name} WHERE number = ? ORDER BY tenant, id LIMIT ?`,
      params: [number, DELETIONS_A_STEP],
    });
    return database.write([
      rows.length > 0
        ? { kind: 'delete', table: ATTRIBUTES, keys: rows.map(({ tenant, id }) => [number, tenant, id]) }
        : run(`DELETE FROM ${INDEXES.name} WHERE number = ? AND status = 'dropped'`, number),
    ]);
  });
}
