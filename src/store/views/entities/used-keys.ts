import type { EntityRef } from '../../../core/machine/event';
import type { Database, Value } from '../../dialects/database';
import type { Snapshot } from '../contract/view';
import { ENTITIES, KEYS } from './tables';

/** An idempotency key and the version that it recorded. Two keys can share a digest, so only the event tells. */
export type UsedKey = readonly [digest: number, version: number];

const MOST_IN_SNAPSHOT = 16;

/** 32-bit FNV-1a. */
export function digestOf(key: string): number {
  let digest = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) digest = Math.imul(digest ^ key.charCodeAt(i), 0x01000193);
  return digest >>> 0;
}

/** Adds a key to a snapshot. Returns the rows for the table, if that has made it full. */
export function addKey(
  snapshot: Snapshot,
  { model, id }: EntityRef,
  key: string,
  version: number,
): Value[][] {
  const keys = [...(snapshot.keys ?? []), [digestOf(key), version] as const];
  const isFull = keys.length > MOST_IN_SNAPSHOT;
  snapshot.keys = isFull ? [] : keys;
  if (!isFull) return [];
  snapshot.keysFiledTo = version;
  return keys.map((used) => [model, id, ...used]);
}

/** The versions that the table has under a digest, and how far the entity has been folded. */
export async function filedUnder(database: Database, { model, id }: EntityRef, digest: number) {
  const rows = await database.query<{ folded: number; version: number | null }>({
    sql: `SELECT e.version AS folded, k.version FROM ${ENTITIES.name} e
          LEFT JOIN ${KEYS.name} k ON k.model = e.model AND k.id = e.id AND k.digest = ? WHERE e.model = ? AND e.id = ?`,
    params: [digest, model, id],
  });
  return { folded: rows[0]?.folded ?? 0, versions: rows.flatMap(({ version }) => version ?? []) };
}
