import { type EntityRef, keyOf } from '../machine/event';
import type { EntityState } from '../machine/evolve';
import type { Database } from '../sql/database';
import type { Tables } from './tables';

/** How much of the heap each cache of entities may take, in bytes. */
export const CACHE_BYTES = 40 * 1024 * 1024;

const sizes = new WeakMap<object, number>();

/** Roughly the heap that an entity takes. Its data seldom changes, so that is measured once. */
export function weightOf({ data, sealed }: EntityState): number {
  let size = sizes.get(data);
  if (size === undefined) sizes.set(data, (size = 3 * JSON.stringify([data, sealed]).length));
  return 800 + size;
}

export function parseSnapshot(snapshot: string): EntityState {
  return JSON.parse(snapshot) as EntityState;
}

/** The snapshots of those entities that have one, by `keyOf`. */
export async function readSnapshots(database: Database, tables: Tables, entities: readonly EntityRef[]) {
  if (entities.length === 0) return new Map<string, EntityState>();
  const rows = await database.lookUp<EntityRef & { snapshot: string }>(
    tables.entities,
    ['model', 'id', 'snapshot'],
    entities.map(({ model, id }) => [model, id]),
  );
  return new Map(rows.map((row) => [keyOf(row), parseSnapshot(row.snapshot)]));
}
