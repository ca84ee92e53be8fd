import type { Database } from '../../dialects/database';
import { allOf, type Fragment, joined, raw, sql, unionOf } from '../../dialects/fragment';
import { SNAPSHOT_COLUMNS, type SnapshotRow } from '../entities/snapshots';
import { ENTITIES } from '../entities/tables';
import { conditionsOnEntity, conditionsOnId } from './conditions';
import { isOfThePast, type Place } from './criteria';
import { type Plan, rowsUnder, type Walk } from './planner';

export type PlacedRow = SnapshotRow & Place;

/** Passing over this many archived entities takes SQLite some tens of milliseconds. */
const MANY_ARCHIVED = 20_000;

/** Each walk repeats the conditions. Past this many values in all, they are checked once, on all walks together. */
const MOST_REPEATED = 5000;

/** Turns plans into SQL, and runs it. */
export class PlanReader {
  constructor(private readonly database: Database) {}

  /** The first rows after a place. Ties of the key go by rising id in either direction. */
  async next(
    given: Plan,
    descending: boolean,
    after: Place | undefined,
    limit: number,
  ): Promise<PlacedRow[]> {
    const plan = this.compact(given);
    const { key } = plan;
    if (!key)
      return this.read(
        plan,
        descending,
        limit,
        (id) => after && sql`${id} ${raw(descending ? '<' : '>')} ${after.id}`,
      );
    if (!descending)
      return this.read(
        plan,
        false,
        limit,
        (id) => after && sql`(${key}, ${id}) > (${after.sort_key}, ${after.id})`,
      );

    // An index is read with both of its columns falling, so a tie that the page cuts through is read by itself.
    const tied = ({ sort_key, id: afterId }: Place, most: number) =>
      this.read(plan, false, most, (id) => sql`${key} = ${sort_key} AND ${id} > ${afterId}`, { isTie: true });
    const first = after ? await tied(after, limit) : [];
    const room = limit - first.length;
    if (room === 0) return first;
    const lower = await this.read(plan, true, room, () => after && sql`${key} < ${after.sort_key}`);
    const cut = lower[room - 1];
    const whole = lower.filter(({ sort_key }) => sort_key !== cut?.sort_key);
    const last = cut ? await tied({ sort_key: cut.sort_key, id: '' }, room - whole.length) : [];
    const rows = [...first, ...withTiesReversed(whole), ...last];
    // Entities that left the tie meanwhile must not make a page look like the last.
    if (!cut || rows.length === limit) return rows;
    return [...rows, ...(await this.next(plan, true, rows.at(-1) ?? after, limit - rows.length))];
  }

  /** How many rows each plan has, at one moment. */
  async count(plans: readonly Plan[]): Promise<number[]> {
    const statements = plans.map((given) => {
      const plan = this.compact(given);
      if (plan.walks.length === 0) return sql`SELECT 0 AS n`;
      const ids = plan.walks.map(
        (walk) => sql`SELECT ${idOf(walk)} AS id FROM ${this.rowsOf(plan, walk, false)}`,
      );
      return sql`SELECT count(*) AS n FROM (${unionOf(ids, { distinct: plan.overlaps })}) found`;
    });
    return (await this.database.scan<{ n: number }>(statements)).map(([row]) => row?.n ?? 0);
  }

  /** Whether SQL rejects rows of the plan's walks for more than being archived. */
  hasConditions({ rest }: Plan): boolean {
    const onEntity = conditionsOnEntity({ ...rest, archived: rest.archived || undefined });
    return onEntity.length + conditionsOnId(rest, sql`id`).length > 0;
  }

  private compact(plan: Plan): Plan {
    const { walks, rest, key, overlaps } = plan;
    if (walks.length < 2) return plan;
    const values = allOf(conditionsOnId(rest, sql`id`)).params.length;
    if (walks.length * values <= MOST_REPEATED) return plan;
    const rows = walks.map(
      (walk) =>
        sql`SELECT ${joined([idOf(walk), ...(key ? [key] : [])], ', ')} FROM ${rowsUnder(walk)} WHERE ${walk.where}`,
    );
    const from = sql`(${unionOf(rows, { distinct: overlaps })})`;
    return { ...plan, walks: [{ from, where: allOf([]) }], direct: false, short: false };
  }

  private async read(
    plan: Plan,
    descending: boolean,
    limit: number,
    bound: (id: Fragment) => Fragment | undefined,
    { isTie = false } = {},
  ): Promise<PlacedRow[]> {
    const { key, walks, overlaps } = plan;
    const direction = raw(descending ? 'DESC' : 'ASC');
    const first = (by: Fragment, id: Fragment) =>
      sql`ORDER BY ${key && !isTie ? sql`${by} ${direction}, ` : sql``}${id} ${direction} LIMIT ${limit}`;
    const selects = walks.map(
      (
        walk,
      ) => sql`SELECT ${key ?? sql`NULL`} AS sort_key, ${raw(SNAPSHOT_COLUMNS)} FROM ${this.rowsOf(plan, walk, true)}
                    AND ${allOf([bound(idOf(walk))])} ${first(key ?? sql``, idOf(walk))}`,
    );
    const [only] = selects;
    if (!only) return [];
    const statement =
      selects.length === 1
        ? only
        : sql`SELECT * FROM (${unionOf(selects, { distinct: overlaps })}) found ${first(sql`sort_key`, sql`id`)}`;
    if (await this.isQuick(plan)) return this.database.query<PlacedRow>(statement);
    return (await this.database.scan<PlacedRow>([statement])).flat();
  }

  /** What follows `FROM`. The entities are joined only if they are needed. */
  private rowsOf({ rest }: Plan, walk: Walk, withEntity: boolean): Fragment {
    const entities = sql`${ENTITIES} e`;
    const onEntity = conditionsOnEntity(rest);
    const conditions = allOf([walk.where, ...conditionsOnId(rest, idOf(walk)), ...onEntity]);
    if (!walk.from) return sql`${entities} WHERE ${conditions}`;
    if (!withEntity && onEntity.length === 0) return sql`${walk.from} w WHERE ${conditions}`;
    return sql`${walk.from} w CROSS JOIN ${entities} WHERE e.model = ${rest.model} AND e.id = w.id AND ${conditions}`;
  }

  /** Whether a page is sure to be found without passing over many rows. */
  private async isQuick(plan: Plan): Promise<boolean> {
    const { rest, direct, short } = plan;
    if (short && !isOfThePast(rest)) return true;
    if (!direct || this.hasConditions(plan)) return false;
    if (rest.archived === undefined || !this.database.dialect.isEmbedded) return true;
    const many = sql`SELECT 1 FROM ${ENTITIES} WHERE archived = 1 AND model = ${rest.model} LIMIT 1 OFFSET ${MANY_ARCHIVED}`;
    return (await this.database.query(many)).length === 0;
  }
}

function idOf({ from }: Walk): Fragment {
  return raw(from ? 'w.id' : 'e.id');
}

function withTiesReversed(rows: PlacedRow[]): PlacedRow[] {
  const ties = new Map<Place['sort_key'], PlacedRow[]>();
  for (const row of rows) if (!ties.get(row.sort_key)?.unshift(row)) ties.set(row.sort_key, [row]);
  return [...ties.values()].flat();
}
