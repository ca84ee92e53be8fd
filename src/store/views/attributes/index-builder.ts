import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { own } from '../../../core/values/json';
import { type Database, run } from '../../dialects/database';
import { type IndexRow, readIndexes } from './attribute-indexes';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../entities/snapshots';
import { sortKeyFor } from '../sort-key';
import type { Tables } from '../tables';

const ENTITIES_A_STEP = 1000;
const DELETIONS_A_STEP = 5000;

/**
 * Fills the indexes that were declared on entities that already existed, and empties those that were dropped. It
 * goes in short steps between the projector's, so queries and writes carry on, and any process may take the next.
 */
export async function buildIndexes(database: Database, tables: Tables, signal?: AbortSignal): Promise<void> {
  while (!signal?.aborted) {
    const unfinished = (await readIndexes(database, tables)).filter(({ status }) => status !== 'ready');
    const index = unfinished.find(({ status }) => status === 'building') ?? unfinished[0];
    if (!index) return;
    await (index.status === 'building' ? fillSome : emptySome)(database, tables, index);
    await yieldToEventLoop();
  }
}

/** Gives the next entities their entries, unless the projector or another builder moves meanwhile. */
export function fillSome(unlocked: Database, tables: Tables, index: IndexRow): Promise<boolean> {
  const { checkpoint, entities, indexes, attributes } = tables;
  const { number, model, attribute, type, filled_to: after } = index;
  return unlocked.withLock(async (database) => {
    const [folded] = await database.query<{ position: string }>({
      sql: `SELECT position FROM ${checkpoint.name}`,
    });
    const rows = await database.query<SnapshotRow>({
      sql: `SELECT ${SNAPSHOT_COLUMNS} FROM ${entities.name} e WHERE e.model = ? AND e.id > ? ORDER BY e.id LIMIT ?`,
      params: [model, after, ENTITIES_A_STEP],
    });
    const found = await withSnapshots(database, tables, model, rows);
    const isLast = rows.length < ENTITIES_A_STEP && found.length === rows.length;
    const keyOf = sortKeyFor(type);
    return database.write([
      {
        kind: 'run',
        sql: `UPDATE ${indexes.name} SET status = ?, filled_to = ? WHERE number = ? AND status = 'building' AND filled_to = ?
              AND EXISTS (SELECT 1 FROM ${checkpoint.name} WHERE position = ?)`,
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
        table: attributes,
        rows: found.map(({ id, entity }) => [number, id, keyOf(own(entity.data, attribute))]),
      },
    ]);
  });
}

function emptySome(
  unlocked: Database,
  { indexes, attributes }: Tables,
  { number }: IndexRow,
): Promise<boolean> {
  return unlocked.withLock(async (database) => {
    const rows = await database.query<{ id: string }>({
      sql: `SELECT id FROM ${attributes.name} WHERE number = ? ORDER BY id LIMIT ?`,
      params: [number, DELETIONS_A_STEP],
    });
    return database.write([
      rows.length > 0
        ? { kind: 'delete', table: attributes, keys: rows.map(({ id }) => [number, id]) }
        : run(`DELETE FROM ${indexes.name} WHERE number = ? AND status = 'dropped'`, number),
    ]);
  });
}
