import type { EntityRef } from '../../../core/machine/event';
import type { EntityState } from '../../../core/machine/evolve';
import { type Category, endOfCategories, type ModelName, modelOf } from '../../../core/values/tenants';
import { type Database, run } from '../../dialects/database';
import { Fragment, raw, sql, unionOf } from '../../dialects/fragment';
import { isAcrossTenants } from '../contract/categories';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../entities/snapshots';
import { ENTITIES } from '../entities/tables';
import { categoriesOf } from '../states/queries';
import { TIMED, WAITS } from './timers';

export const WAITS_PAGE = 500;

/** What a process can take up: the waits that are due by `now`, and that need no code or only this. */
export interface Reach {
  now: number;
  code: readonly string[];
}

interface Row extends SnapshotRow, EntityRef {
  stamp: string;
  needs: string | null;
  blockedAt: number | null;
}

export type DueWait = Row & { entity: EntityState };

/** When to look at an entity again, and the code that whoever does must have. */
export interface Postponement {
  until: number;
  needs?: string;
  blockedAt?: number;
}

const hasCode = (code: readonly string[]) => sql`coalesce(needs, '') IN (${['', ...code]})`;

/** The models that have something to look at, in one statement for all. */
export async function modelsDue(database: Database, reach: Reach) {
  const rows = await database.query<{ model: ModelName }>(
    sql`SELECT model FROM (SELECT DISTINCT model FROM ${TIMED}) t
      WHERE ${hasAnyDue('model', reach)} OR ${hasAnyDue('tenants_of', reach)} ORDER BY model`,
  );
  return rows.map(({ model }) => model);
}

/** The same for the tenants of one model. It looks at each, and so is only for when there is a backlog. */
export async function tenantsDue(database: Database, model: ModelName, reach: Reach) {
  const rows = await database.query<{ model: Category }>(
    sql`SELECT model FROM (${categoriesOf(model)}) t WHERE ${hasAnyDue('model', reach)} ORDER BY model`,
  );
  return rows.map(({ model }) => model);
}

/** A subquery with a limit keeps the planner on the index, however many entities wait. */
function hasAnyDue(column: 'model' | 'tenants_of', { now, code }: Reach): Fragment {
  return sql`(SELECT until FROM ${WAITS} w WHERE w.${raw(column)} = t.model AND until <= ${now} AND ${hasCode(code)} ORDER BY until LIMIT 1) IS NOT NULL`;
}

/** A page of those whose instant has come, earliest first, and one of those that have changed. Neither starves the other. */
export async function waitsDue(
  database: Database,
  category: Category,
  { now, code }: Reach,
  limit = WAITS_PAGE,
): Promise<DueWait[]> {
  const whose = isAcrossTenants(category) ? sql`tenants_of = ${modelOf(category)}` : sql`model = ${category}`;
  const page = (condition: Fragment) =>
    sql`SELECT * FROM ${WAITS} WHERE ${whose} AND ${condition} AND ${hasCode(code)} ORDER BY until LIMIT ${raw(String(limit))}`;
  const rows = await database.query<Row>(
    sql`SELECT w.model, w.stamp, w.needs, w.blocked_at AS "blockedAt", ${raw(SNAPSHOT_COLUMNS)}
      FROM (${unionOf([page(sql`until > 0 AND until <= ${now}`), page(sql`until <= 0`)])}) w
      CROSS JOIN ${ENTITIES} e WHERE e.model = w.model AND e.id = w.id`,
  );
  return withSnapshots(database, rows, (row) => row);
}

/** An entity that has changed since its row was read is left as it is. */
export async function postpone(database: Database, waits: [DueWait, Postponement][]): Promise<void> {
  const writes = waits.map(([row, { until, needs = null, blockedAt = row.blockedAt }]) =>
    run(
      `UPDATE ${WAITS.name} SET until = ?, needs = ?, blocked_at = ? WHERE model = ? AND id = ? AND stamp = ?`,
      ...[until, needs, blockedAt, row.model, row.id, row.stamp],
    ),
  );
  await database.withLock((locked) => locked.write(writes));
}

/** A page of all that wait, by tenant and id, each with when it is to be looked at. */
export async function waitsAfter(database: Database, model: ModelName, after?: EntityRef) {
  const rows = await database.query<Omit<Row, 'stamp'> & { until: number | null }>(
    sql`SELECT w.model, w.until, w.needs, w.blocked_at AS "blockedAt", ${raw(SNAPSHOT_COLUMNS)} FROM ${WAITS} w CROSS JOIN ${ENTITIES} e
        WHERE (w.model, w.id) > (${after?.model ?? model}, ${after?.id ?? ''}) AND w.model < ${endOfCategories(model)}
      AND e.model = w.model AND e.id = w.id ORDER BY w.model, w.id LIMIT ${WAITS_PAGE}`,
  );
  return withSnapshots(database, rows, (row) => row);
}
