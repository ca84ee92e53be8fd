import { own } from '../../../core/values/json';
import { type Database, run } from '../../dialects/database';
import { CHECKPOINT } from '../contract/view';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../entities/snapshots';
import { ENTITIES } from '../entities/tables';
import { sortKeyFor } from './sort-key';
import { ATTRIBUTES, INDEXES, type IndexRow, readIndexes } from './tables';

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
  const { number, model, attribute, type, filled_to: after } = index;
  return unlocked.withLock(async (database) => {
    const [folded] = await database.query<{ position: string }>({
      sql: `SELECT position FROM ${CHECKPOINT.name} WHERE part = 'present'`,
    });
    const rows = await database.query<SnapshotRow>({
      sql: `SELECT ${SNAPSHOT_COLUMNS} FROM ${ENTITIES.name} e WHERE e.model = ? AND e.id > ? ORDER BY e.id LIMIT ?`,
      params: [model, after, ENTITIES_A_STEP],
    });
    const found = await withSnapshots(database, model, rows);
    const isLast = rows.length < ENTITIES_A_STEP && found.length === rows.length;
    const keyOf = sortKeyFor(type);
    return database.write([
      {
        kind: 'run',
        sql: `UPDATE ${INDEXES.name} SET status = ?, filled_to = ? WHERE number = ? AND status = 'building' AND filled_to = ?
              AND EXISTS (SELECT 1 FROM ${CHECKPOINT.name} WHERE part = 'present' AND position = ?)`,
        params: [
          isLast ? 'ready' : 'building',
          isLast ? '' : (found.at(-1)?.id ?? after),
          number,
          after,
          folded?.position ?? null,
        ],
        expect: 1,
      },
      {
        kind: 'put',
        table: ATTRIBUTES,
        rows: found.map(({ id, entity }) => [number, id, keyOf(own(entity.data, attribute))]),
      },
    ]);
  });
}

function emptySome(unlocked: Database, { number }: IndexRow): Promise<boolean> {
  return unlocked.withLock(async (database) => {
    const rows = await database.query<{ id: string }>({
      sql: `SELECT id FROM ${ATTRIBUTES.name} WHERE number = ? ORDER BY id LIMIT ?`,
      params: [number, DELETIONS_A_STEP],
    });
    return database.write([
      rows.length > 0
        ? { kind: 'delete', table: ATTRIBUTES, keys: rows.map(({ id }) => [number, id]) }
        : run(`DELETE FROM ${INDEXES.name} WHERE number = ? AND status = 'dropped'`, number),
    ]);
  });
}
