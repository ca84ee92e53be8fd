import type { Purged } from '../../../core/api/purges';
import { type EntityRef, RECEIPTS } from '../../../core/machine/event';
import type { Category, ModelName } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { allOf, isIn, sql, unionOf } from '../../dialects/fragment';
import { ofModel } from '../contract/categories';
import { ENTITIES } from '../entities/tables';
import { categoriesOf } from '../states/queries';
import { CURRENT } from '../states/tables';
import { HOLDS, NAMED_IN, PURGED_FROM, PURGING, WIPED } from './purges';

/** An entity at its last version. */
export type Sized = EntityRef & { version: number };

/** An entity by its `Purged` event. */
export type Purging = Sized & { hash: string };

export function purgingAfter(database: Database, hash: string, limit: number): Promise<Purging[]> {
  return database.query(sql`SELECT * FROM ${PURGING} WHERE hash > ${hash} ORDER BY hash LIMIT ${limit}`);
}

export async function hasHadPurge(database: Database, model: Category): Promise<boolean> {
  return (await database.query(sql`SELECT model FROM ${PURGED_FROM} WHERE model = ${model}`)).length > 0;
}

export async function countPurged(database: Database): Promise<number> {
  const [row] = await database.query<{ n: number }>(
    sql`SELECT CAST(coalesce(sum(entities), 0) AS bigint) AS n FROM ${PURGED_FROM}`,
  );
  return row?.n ?? 0;
}

/** Whether the files of these tables may still hold what a purge has deleted. */
export async function needsWiping(database: Database): Promise<boolean> {
  const purged = await countPurged(database);
  if (purged === 0) return false;
  return (await database.query(sql`SELECT one FROM ${WIPED} WHERE entities >= ${purged}`)).length === 0;
}

export async function noteWiped(database: Database, purged: number): Promise<void> {
  await database.withLock((locked) =>
    locked.write([{ kind: 'put', table: WIPED, rows: [[1, purged]], update: ['entities'] }]),
  );
}

/** The streams of the receipts that name any of these entities. */
export async function receiptsNaming(
  database: Database,
  model: Category,
  ids: readonly string[],
): Promise<EntityRef[]> {
  const rows = await database.query<{ stream: string }>(
    sql`SELECT DISTINCT stream FROM ${NAMED_IN} WHERE model = ${model} AND ${isIn(sql`id`, ids)}`,
  );
  return rows.map(({ stream }) => ({ model: RECEIPTS, id: stream }));
}

/** The first few of a category's entities that are under a legal hold. */
export function heldIn(database: Database, model: Category, limit: number): Promise<EntityRef[]> {
  return database.query(
    sql`SELECT model, id FROM ${HOLDS} WHERE model = ${model} ORDER BY id LIMIT ${limit}`,
  );
}

export async function sizeOfCategory(database: Database, model: Category): Promise<Purged> {
  const [[row] = []] = await database.scan<Purged>([
    sql`SELECT count(*) AS entities, CAST(coalesce(sum(version), 0) AS bigint) AS events FROM ${ENTITIES} WHERE model = ${model}`,
  ]);
  return { entities: row?.entities ?? 0, events: row?.events ?? 0 };
}

/** The children of these entities of one category. */
export function childrenOf(database: Database, model: Category, ids: readonly string[], limit: number) {
  return database.query<Sized & { held: number }>(
    sql`SELECT model, id, version, (SELECT count(*) FROM ${HOLDS} h WHERE h.model = e.model AND h.id = e.id) AS held
        FROM ${ENTITIES} e WHERE parent_model = ${model} AND ${isIn(sql`parent_id`, ids)} LIMIT ${limit}`,
  );
}

/** The stays in a stored state that began up to an instant. */
export interface Expiry {
  field: string;
  state: string;
  upTo: number;
}

const isExpired = ({ field, state, upTo }: Expiry, imported: number) =>
  sql`c.imported = ${imported} AND c.field = ${field} AND c.state = ${state} AND c.since <= ${upTo}
      AND NOT EXISTS (SELECT 1 FROM ${HOLDS} h WHERE h.model = c.model AND h.id = c.id)`;

/** Those of a model's categories that have such a stay, in one statement for all tenants. */
export async function categoriesExpired(
  database: Database,
  model: ModelName,
  expiry: Expiry,
): Promise<Category[]> {
  const hasAny = (imported: number) =>
    sql`(SELECT since FROM ${CURRENT} c WHERE c.model = t.model AND ${isExpired(expiry, imported)} ORDER BY since LIMIT 1) IS NOT NULL`;
  const [rows = []] = await database.scan<{ model: Category }>([
    sql`SELECT model FROM (${categoriesOf(model)}) t WHERE ${hasAny(0)} OR ${hasAny(1)} ORDER BY model`,
  ]);
  return rows.map((row) => row.model);
}

export type Expired = Sized & { since: number };

/** A page of the entities in such a stay that have no hold and no children, the oldest first. */
export async function expiredAfter(
  database: Database,
  model: Category,
  expiry: Expiry,
  after: Expired | undefined,
  limit: number,
) {
  const page = (imported: number) =>
    sql`SELECT c.model, c.id, c.since FROM ${CURRENT} c WHERE ${allOf([
      sql`c.model = ${model} AND ${isExpired(expiry, imported)}`,
      after && sql`(c.since, c.id) > (${after.since}, ${after.id})`,
      sql`NOT EXISTS (SELECT 1 FROM ${ENTITIES} e WHERE e.parent_model = c.model AND e.parent_id = c.id)`,
    ])} ORDER BY c.since, c.id LIMIT ${limit}`;
  const [rows = []] = await database.scan<Expired>([
    sql`SELECT due.*, (SELECT version FROM ${ENTITIES} e WHERE e.model = due.model AND e.id = due.id) AS version
        FROM (${unionOf([page(0), page(1)])}) due ORDER BY since, id LIMIT ${limit}`,
  ]);
  return rows;
}

/** How many of a model's entities are in any of these stays, and have no hold. */
export async function countExpired(
  database: Database,
  model: ModelName,
  expiries: readonly Expiry[],
): Promise<number> {
  const found = expiries.flatMap((expiry) =>
    [0, 1].map(
      (imported) =>
        sql`SELECT c.model, c.id FROM ${CURRENT} c WHERE ${ofModel(model, 'c.model')} AND ${isExpired(expiry, imported)}`,
    ),
  );
  const [[row] = []] = await database.scan<{ n: number }>([
    sql`SELECT count(*) AS n FROM (${unionOf(found, { distinct: true })}) due`,
  ]);
  return row?.n ?? 0;
}
