import type { ActKind } from '../../../core/machine/acts';
import type { EntityRef } from '../../../core/machine/event';
import {
  type Category,
  EVERY_TENANT,
  modelOf,
  type Selection,
  SEPARATOR,
} from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { allOf, anyOf, Fragment, isIn, raw, sql } from '../../dialects/fragment';
import { isAcrossTenants, ofModel } from '../contract/categories';
import { IS_OF_A_TENANT } from '../history/changes';
import { CHANGES } from '../history/tables';
import { ACTS, IS_AN_ACT, IS_RARE, OF_THE_STORE } from './activity';

/** Where an act is in the log, and in the order of the activity. */
export interface ActRow extends EntityRef {
  version: number;
  at: number;
  position: number;
}

export interface ActCriteria {
  kinds?: readonly ActKind[];
  actor?: string;
  since?: number;
  until?: number;
  descending: boolean;
  after?: Pick<ActRow, 'at' | 'position'>;
}

/** Some acts that an index has in order. */
export interface ActSource {
  database: Database;
  select: Fragment;
  /** No row is read that is not given. */
  isDirect: boolean;
}

const COLUMNS = sql`model, id, version, at, position`;

/** The acts of a category's entities. */
export async function entityActs(
  database: Database,
  category: Category,
  criteria: ActCriteria,
): Promise<ActSource[]> {
  const { kinds } = criteria;
  const isAcross = isAcrossTenants(category);
  // As an expression, the model cannot lure the planner away from the index that is in order.
  const wanted = isAcross
    ? sql`${raw(IS_OF_A_TENANT)} AND ${ofModel(modelOf(category), `(model || '')`)}`
    : new Fragment(database.dialect.likely('model = ?'), [category]);
  const sources = (kinds ?? [undefined]).map((kind) => {
    const isRare = kind !== undefined && kind !== 'create' && kind !== 'transition';
    const where = allOf([
      wanted,
      kind && sql`kind = ${kind}`,
      isRare && raw(IS_RARE),
      ...conditionsOf(criteria),
    ]);
    const isDirect = !isAcross && (!kind || (isRare && criteria.actor === undefined));
    return { database, select: sql`SELECT ${COLUMNS} FROM ${ACTS} a WHERE ${where}`, isDirect };
  });
  if (kinds && !kinds.includes('transition')) return sources;

  // Nothing was recorded before the first creation. This spares a walk through an imported past.
  const [first] = await database.query<{ at: number }>(
    sql`SELECT at FROM ${ACTS} a WHERE ${wanted} ORDER BY at LIMIT 1`,
  );
  if (!first) return sources;
  const since = Math.max(first.at, criteria.since ?? first.at);
  // An amendment of one of an event's changes leaves the rows of its others.
  const hasNoRow = sql`NOT EXISTS (SELECT 1 FROM ${ACTS} a WHERE a.model = c.model AND a.at = c.at AND a.position = c.position LIMIT 1 OFFSET 0)`;
  const where = allOf([wanted, raw(IS_AN_ACT), ...conditionsOf({ ...criteria, since }), hasNoRow]);
  // These are read first, so that an act which an amendment moves meanwhile is seen twice, and never missed.
  return [
    { database, select: sql`SELECT ${COLUMNS} FROM ${CHANGES} c WHERE ${where}`, isDirect: !isAcross },
    ...sources,
  ];
}

/** The definitions, keys and purges of a selection. One tenant has only its own purges. */
export function storeActs(
  database: Database,
  { model, tenant, models }: Selection,
  criteria: ActCriteria,
): ActSource {
  const isOneTenant = tenant !== undefined && tenant !== EVERY_TENANT;
  const suffix = SEPARATOR + (tenant ?? '');
  const where = allOf([
    sql`model = ${OF_THE_STORE}`,
    criteria.kinds && isIn(sql`kind`, criteria.kinds),
    model !== undefined && ofModel(model, 'about'),
    models && anyOf(models.map((each) => ofModel(each, 'about'))),
    tenant === undefined && sql`coalesce(about, '') NOT LIKE ${`%${SEPARATOR}%`}`,
    // No model's name holds the separator, so it starts the suffix if what stands before has none.
    isOneTenant &&
      sql`length(about) > length(${suffix}) AND substr(about, length(about) - length(${suffix}) + 1) = ${suffix}
          AND replace(substr(about, 1, length(about) - length(${suffix})), ${SEPARATOR}, '') || ${suffix} = about`,
    ...conditionsOf(criteria),
  ]);
  const select = sql`SELECT stream AS model, id, version, at, position FROM ${ACTS} a WHERE ${where}`;
  return { database, select, isDirect: false };
}

/** The first of each source, merged. */
export async function firstActs(
  sources: readonly ActSource[],
  descending: boolean,
  limit: number,
): Promise<ActRow[]> {
  const [direction, sign] = descending ? [sql`DESC`, -1] : [sql`ASC`, 1];
  let rows: ActRow[] = [];
  for (const { database, select, isDirect } of sources) {
    const statement = sql`${select} ORDER BY at ${direction}, position ${direction} LIMIT ${limit}`;
    const found = isDirect
      ? await database.query<ActRow>(statement)
      : (await database.scan<ActRow>([statement])).flat();
    rows = [...new Map([...rows, ...found].map((row) => [row.position, row])).values()]
      .sort((a, b) => sign * (a.at - b.at || a.position - b.position))
      .slice(0, limit);
  }
  return rows;
}

export async function countActs(sources: readonly ActSource[]): Promise<number> {
  let total = 0;
  for (const { database, select } of sources) {
    const [[row] = []] = await database.scan<{ n: number }>([
      sql`SELECT count(*) AS n FROM (${select}) found`,
    ]);
    total += row?.n ?? 0;
  }
  return total;
}

/** A cursor stands in for the bound that it lies within, or the planner may start each page from that bound. */
function conditionsOf({ actor, since, until, descending, after: place }: ActCriteria): (Fragment | false)[] {
  const isWithin = place && (descending ? place.at < (until ?? Infinity) : place.at >= (since ?? -Infinity));
  const after =
    place !== undefined &&
    isWithin === true &&
    sql`(at, position) ${raw(descending ? '<' : '>')} (${place.at}, ${place.position})`;
  const [start, end] = [
    since !== undefined && sql`at >= ${since}`,
    until !== undefined && sql`at < ${until}`,
  ];
  return [
    actor !== undefined && sql`actor = ${actor}`,
    ...(descending ? [start, after || end] : [after || start, end]),
  ];
}
