import type { EntityState } from '../../../core/machine/evolve';
import { type Database, marks, run } from '../../dialects/database';
import { raw, sql } from '../../dialects/fragment';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../entities/snapshots';
import { ENTITIES } from '../entities/tables';
import { TIMED, WAITS } from './timers';

export const WAITS_PAGE = 500;

/** What a process can take up: the waits that are due by `now`, and that need no code or only this. */
export interface Reach {
  now: number;
  code: readonly string[];
}

interface Row extends SnapshotRow {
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

const hasCode = (code: readonly string[]) => `coalesce(needs, '') IN (${marks(['', ...code])})`;

/** The models that have something to look at, in one statement for all. */
export async function modelsDue(database: Database, { now, code }: Reach) {
  // A subquery with a limit keeps the planner on the index, however many entities wait.
  const rows = await database.query<{ model: string }>({
    sql: `SELECT model FROM (SELECT DISTINCT model FROM ${TIMED.name}) t WHERE (
            SELECT until FROM ${WAITS.name} w WHERE w.model = t.model AND until <= ? AND ${hasCode(code)} ORDER BY until LIMIT 1
          ) IS NOT NULL ORDER BY model`,
    params: [now, '', ...code],
  });
  return rows.map(({ model }) => model);
}

/** A page of those whose instant has come, earliest first, and one of those that have changed. Neither starves the other. */
export async function waitsDue(database: Database, model: string, { now, code }: Reach): Promise<DueWait[]> {
  const page = (condition: string, alias: string) =>
    `SELECT * FROM (SELECT * FROM ${WAITS.name} WHERE model = ? AND ${condition} AND ${hasCode(code)} ORDER BY until LIMIT ${WAITS_PAGE}) ${alias}`;
  const rows = await database.query<Row>({
    sql: `SELECT w.stamp, w.needs, w.blocked_at AS "blockedAt", ${SNAPSHOT_COLUMNS}
          FROM (${page('until > 0 AND until <= ?', 'due')} UNION ALL ${page('until <= 0', 'changed')}) w
          CROSS JOIN ${ENTITIES.name} e WHERE e.model = w.model AND e.id = w.id`,
    params: [model, now, '', ...code, model, '', ...code],
  });
  return withSnapshots(database, model, rows);
}

/** An entity that has changed since its row was read is left as it is. */
export async function postpone(
  database: Database,
  model: string,
  waits: [DueWait, Postponement][],
): Promise<void> {
  const writes = waits.map(([row, { until, needs = null, blockedAt = row.blockedAt }]) =>
    run(
      `UPDATE ${WAITS.name} SET until = ?, needs = ?, blocked_at = ? WHERE model = ? AND id = ? AND stamp = ?`,
      ...[until, needs, blockedAt, model, row.id, row.stamp],
    ),
  );
  await database.withLock((locked) => locked.write(writes));
}

/** A page of all that wait, by id, each with when it is to be looked at. */
export async function waitsAfter(database: Database, model: string, after: string) {
  const rows = await database.query<Omit<Row, 'stamp'> & { until: number | null }>(
    sql`SELECT w.until, w.needs, w.blocked_at AS "blockedAt", ${raw(SNAPSHOT_COLUMNS)} FROM ${WAITS} w CROSS JOIN ${ENTITIES} e
        WHERE w.model = ${model} AND w.id > ${after} AND e.model = w.model AND e.id = w.id ORDER BY w.id LIMIT ${WAITS_PAGE}`,
  );
  return withSnapshots(database, model, rows);
}
