import { type EntityRef, streamName } from '../../../core/machine/event';
import type { EntityState } from '../../../core/machine/evolve';
import type { Json } from '../../../core/values/json';
import type { Category } from '../../../core/values/tenants';
import { type Database, MissingTableError } from '../../dialects/database';
import { raw, sql } from '../../dialects/fragment';
import { PAGE_BYTES } from '../../log/log';
import { inCategory, isAcrossTenants } from '../contract/categories';
import type { Snapshot } from '../contract/view';
import { EARLIER_SNAPSHOTS, ENTITIES } from './tables';

/** Roughly the heap that an entity takes. */
export function weightOf({ data, sealed }: EntityState): number {
  return 700 + sizeOf(data) + sizeOf(sealed);
}

function sizeOf(value: Json | undefined): number {
  if (typeof value === 'string') return 24 + 2 * value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (Array.isArray(value)) return value.reduce<number>((sum, member) => sum + 8 + sizeOf(member), 32);
  let size = 56;
  for (const key in value) size += 56 + 2 * key.length + sizeOf(value[key]);
  return size;
}

export function parseSnapshot(snapshot: string): Snapshot {
  return JSON.parse(snapshot) as Snapshot;
}

/** The snapshots of those entities that have one, by `streamName`. `keep` is handed each one's text. */
export async function readSnapshots(
  database: Database,
  entities: readonly EntityRef[],
  keep?: (name: string, text: string) => void,
): Promise<Map<string, Snapshot>> {
  const snapshots = new Map<string, Snapshot>();
  if (entities.length === 0) return snapshots;
  const rows = await database.lookUp<EntityRef & { snapshot: string }>(
    ENTITIES,
    ['model', 'id', 'snapshot'],
    entities.map(({ model, id }) => [model, id]),
  );
  for (const row of rows) {
    const name = streamName(row);
    snapshots.set(name, parseSnapshot(row.snapshot));
    keep?.(name, row.snapshot);
  }
  return snapshots;
}

/** Where a replay stops. With several, at the first that is reached. */
export interface Moment {
  version?: number;
  at?: number;
  knownAt?: number;
}

/** The last of an entity's earlier snapshots that is not past a moment. Neither time runs backwards within a stream. */
export async function pastSnapshot(database: Database, { model, id }: EntityRef, moment: Moment) {
  const rows = `FROM ${EARLIER_SNAPSHOTS.name} WHERE model = ? AND id = ?`;
  const bounds = Object.entries({
    version: moment.version ?? Number.MAX_SAFE_INTEGER,
    occurred_at: moment.at,
    recorded_at: moment.knownAt,
  }).flatMap(([column, bound]) => (bound === undefined ? [] : { column, bound }));
  const last = bounds.map(
    ({ column }) =>
      `SELECT coalesce((SELECT version ${rows} AND ${column} <= ? ORDER BY ${column} DESC, version DESC LIMIT 1), 0) AS version`,
  );
  const [row] = await database.query<{ snapshot: string }>({
    sql: `SELECT snapshot ${rows} AND version = (SELECT min(version) FROM (${last.join(' UNION ALL ')}) bounds)`,
    params: [model, id, ...bounds.flatMap(({ bound }) => [model, id, bound])],
  });
  return row && parseSnapshot(row.snapshot);
}

/** Selects a `SnapshotRow` from the entities as `e`. Large snapshots are left out, so that any page of rows is small. */
export const SNAPSHOT_COLUMNS = `e.id, e.version, octet_length(e.snapshot) AS bytes,
  CASE WHEN octet_length(e.snapshot) <= 4096 THEN e.snapshot END AS snapshot`;

export interface SnapshotRow {
  id: string;
  version: number;
  bytes: number;
  snapshot: string | null;
}

/**
 * As many of the first rows as a page has room for, and at least one, each with its entity. A large entity is read
 * after its row was, and so may be past the row's `version`.
 */
export async function withSnapshots<Row extends SnapshotRow>(
  database: Database,
  rows: readonly Row[],
  refOf: (row: Row) => EntityRef,
): Promise<(Row & { entity: Snapshot })[]> {
  let bytes = 0;
  const taken = rows.filter((row) => (bytes += row.bytes) - row.bytes < PAGE_BYTES / 2);
  const large = taken.filter(({ snapshot }) => snapshot === null).map(refOf);
  const read = await readSnapshots(database, large);
  return taken.map((row) => {
    const entity = row.snapshot === null ? read.get(streamName(refOf(row))) : parseSnapshot(row.snapshot);
    if (!entity) throw new MissingTableError('The read models were started afresh during a query.');
    return Object.assign(row, { entity });
  });
}

/** How many bytes the snapshot of each of these entities has, if it has one. */
export function snapshotSizes(database: Database, entities: readonly EntityRef[]) {
  return database.lookUp<EntityRef & { bytes: number }>(
    ENTITIES,
    ['model', 'id', 'octet_length(snapshot) AS bytes'],
    entities.map(({ model, id }) => [model, id]),
  );
}

/** A page of a category's entities, in order. */
export function entitiesAfter(
  database: Database,
  category: Category,
  after: EntityRef | undefined,
  limit: number,
) {
  const rest = !after
    ? raw('true')
    : isAcrossTenants(category)
      ? sql`(model, id) > (${after.model}, ${after.id})`
      : sql`id > ${after.id}`;
  return database.query<EntityRef & { version: number; archived: number }>(
    sql`SELECT model, id, version, archived FROM ${ENTITIES} WHERE ${inCategory(category)} AND ${rest} ORDER BY model, id LIMIT ${limit}`,
  );
}

/** A page of an entity's children, in order. A large snapshot is left out. */
export function childrenAfter(
  database: Database,
  parent: EntityRef,
  after: Record<'model' | 'id', string>,
  limit: number,
) {
  return database.query<EntityRef & SnapshotRow>(
    sql`SELECT e.model, ${raw(SNAPSHOT_COLUMNS)} FROM ${ENTITIES} e WHERE parent_model = ${parent.model} AND parent_id = ${parent.id}
        AND (model, id) > (${after.model}, ${after.id}) ORDER BY model, id LIMIT ${limit}`,
  );
}
