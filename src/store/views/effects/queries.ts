import type { PendingEffect } from '../../../core/api/effects';
import type { EntityRef } from '../../../core/machine/event';
import type { Category } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { allOf, anyOf, Fragment, sql } from '../../dialects/fragment';
import { inCategory } from '../contract/categories';
import { ERASURES, OUTBOX } from './effects';

/** One effect of one event. */
export interface EffectRef extends EntityRef {
  effect: string;
  version: number;
  seq: number;
}

export interface EffectRow extends EffectRef {
  target: string;
  position: string;
  status: PendingEffect['status'];
  attempts: number;
  due_at: number;
  error: string | null;
  /** With `hash`, the head of the effect's own stream. */
  progress: number;
  hash: string | null;
  /** A guard that its last try needed and did not have. */
  needs: string | null;
}

/** A target, with the category of one of its effects. */
export type Lane = Pick<EffectRow, 'target' | 'model'>;

export interface Erasure extends EntityRef {
  version: number;
  key_id: string;
  /** Its first destruction has not been recorded as done. */
  pending: number;
}

export async function findEffect(database: Database, effect: string): Promise<EffectRow | undefined> {
  return (await database.query<EffectRow>(sql`SELECT * FROM ${OUTBOX} WHERE effect = ${effect}`))[0];
}

export async function countEffects(database: Database, status: EffectRow['status']): Promise<number> {
  const [row] = await database.query<{ n: number }>(
    sql`SELECT count(*) AS n FROM ${OUTBOX} WHERE status = ${status}`,
  );
  return row?.n ?? 0;
}

/** A page of effects, in the order of the log. */
export function effectsAfter(
  database: Database,
  { status, categories, id }: Partial<Pick<EffectRow, 'status' | 'id'>> & { categories: Category[] },
  after: Pick<EffectRow, 'position' | 'seq'>,
  limit: number,
): Promise<EffectRow[]> {
  const where = allOf([
    sql`status IN (${status ?? 'pending'}, ${status ?? 'failed'}) AND (position, seq) > (${after.position}, ${after.seq})`,
    anyOf(categories.map(inCategory)),
    id !== undefined && sql`id = ${id}`,
  ]);
  return database.query(sql`SELECT * FROM ${OUTBOX} WHERE ${where} ORDER BY position, seq LIMIT ${limit}`);
}

/** The targets that have an effect due, in order. It leaps from each to the next, however many effects they have. */
export function targetsDue(database: Database, now: number): Promise<Lane[]> {
  const next = (after: Fragment) =>
    sql`(SELECT target FROM ${OUTBOX} WHERE status = 'pending' AND target > ${after} ORDER BY target LIMIT 1)`;
  return database.query(
    sql`WITH RECURSIVE lanes (lane) AS (SELECT ${next(sql`''`)} UNION ALL SELECT ${next(sql`lane`)} FROM lanes WHERE lane IS NOT NULL)
      SELECT * FROM (SELECT lane AS target, (
        SELECT model FROM ${OUTBOX} WHERE status = 'pending' AND target = lane AND due_at <= ${now} ORDER BY due_at LIMIT 1) AS model
      FROM lanes) due WHERE model IS NOT NULL`,
  );
}

/** A target's oldest first tries, and its retries that are due. Each is next in line for its entity, and needs no other guard. */
export function effectsDue(database: Database, target: string, now: number, guards: string[], limit: number) {
  const oldest = (when: Fragment) =>
    sql`SELECT * FROM ${OUTBOX} e WHERE status = 'pending' AND target = ${target} AND ${when} AND coalesce(needs, '') IN (${['', ...guards]})
        AND NOT EXISTS (
          SELECT 1 FROM ${OUTBOX} b WHERE b.model = e.model AND b.id = e.id AND b.target = e.target
          AND (b.version, b.seq) < (e.version, e.seq) AND b.status <> 'failed')
        ORDER BY due_at, position LIMIT ${limit}`;
  return database.queryTogether<EffectRow>([
    oldest(sql`due_at = 0`),
    oldest(sql`due_at > 0 AND due_at <= ${now}`),
  ]);
}

/** A page of the erasures of all entities, or of one. */
export function erasuresAfter(
  database: Database,
  after: Erasure | undefined,
  limit: number,
  only?: EntityRef,
) {
  const where = allOf([
    after && sql`(e.model, e.id, e.version) > (${after.model}, ${after.id}, ${after.version})`,
    only && sql`e.model = ${only.model} AND e.id = ${only.id}`,
  ]);
  return database.query<Erasure>(
    sql`SELECT e.model, e.id, e.version, e.key_id, (SELECT count(*) FROM ${OUTBOX} f WHERE f.effect = e.effect) AS pending
        FROM ${ERASURES} e WHERE ${where} ORDER BY e.model, e.id, e.version LIMIT ${limit}`,
  );
}
