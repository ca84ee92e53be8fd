import type { EntityState } from '../../../core/machine/evolve';
import { type Database, marks, run, type Write } from '../../dialects/database';
import { SNAPSHOT_COLUMNS, type SnapshotRow, withSnapshots } from '../entities/snapshots';
import type { Tables } from '../tables';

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
export async function modelsDue(database: Database, { timed, waits }: Tables, { now, code }: Reach) {
  // A subquery with a limit keeps the planner on the index, however many entities wait.
  const rows = await database.query<{ model: string }>({
    sql: `SELECT model FROM (SELECT DISTINCT model FROM ${timed.name}) t WHERE (
            SELECT until FROM ${waits.name} w WHERE w.model = t.model AND until <= ? AND ${hasCode(code)} ORDER BY until LIMIT 1
          ) IS NOT NULL ORDER BY model`,
    params: [now, '', ...code],
  });
  return rows.map(({ model }) => model);
}

/** A page of those whose instant has come, earliest first, and one of those that have changed. Neither starves the other. */
export async function waitsDue(
  database: Database,
  tables: Tables,
  model: string,
  { now, code }: Reach,
): Promise<DueWait[]> {
  const { waits, entities } = tables;
  const page = (condition: string, alias: string) =>
    `SELECT * FROM (SELECT * FROM ${waits.name} WHERE model = ? AND ${condition} AND ${hasCode(code)} ORDER BY until LIMIT ${WAITS_PAGE}) ${alias}`;
  const rows = await database.query<Row>({
    sql: `SELECT w.stamp, w.needs, w.blocked_at AS "blockedAt", ${SNAPSHOT_COLUMNS}
          FROM (${page('until > 0 AND until <= ?', 'due')} UNION ALL ${page('until <= 0', 'changed')}) w
          CROSS JOIN ${entities.name} e WHERE e.model = w.model AND e.id = w.id`,
    params: [model, now, '', ...code, model, '', ...code],
  });
  return withSnapshots(database, tables, model, rows);
}

/** It does nothing if the entity has changed since its row was read. */
export function postpone({ waits }: Tables, model: string, row: DueWait, next: Postponement): Write {
  return run(
    `UPDATE ${waits.name} SET until = ?, needs = ?, blocked_at = ? WHERE model = ? AND id = ? AND stamp = ?`,
    next.until,
    next.needs ?? null,
    next.blockedAt ?? row.blockedAt,
    model,
    row.id,
    row.stamp,
  );
}
