import type { Category } from '../../../core/values/tenants';
import type { Table } from '../../dialects/database';
import { allOf, anyOf, type Fragment, isIn, raw, sql } from '../../dialects/fragment';
import { wasNotArchived } from '../absences/queries';
import { ABSENT } from '../attributes/sort-key';
import { ATTRIBUTES, isEntryOf } from '../attributes/tables';
import { END_OF_TIME } from '../contract/view';
import { staysIn } from '../history/as-known';
import { enteredBetween } from '../history/parent-stays';
import { CHANGES, FORMER_CHANGES } from '../history/tables';
import type { TakenPaths } from '../paths/queries';
import { everyState } from '../states/queries';
import { CURRENT, OTHER_PATHS } from '../states/tables';
import { WAITS } from '../timers/timers';
import { type Criteria, type DataClause, type InState, isOfThePast } from './criteria';

/** The conditions that need only an entity's id. Attributes with no index are not among them. */
export function conditionsOnId(criteria: Criteria, id: Fragment): Fragment[] {
  const { model, all, none, either, data, ids, path, wakesBy, wasArchived } = criteria;
  const holds = (clause: InState) => inState(criteria, clause, id);
  return [
    ids && isIn(id, ids),
    wasArchived !== undefined &&
      sql`${raw(wasArchived ? 'NOT ' : '')}(${wasNotArchived(sql`${model}`, id, criteria)})`,
    ...all.map(holds),
    ...none.map((clause) => sql`NOT ${holds(clause)}`),
    ...either.map((alternatives) => anyOf(alternatives.map((parts) => allOf(parts.map(holds))))),
    ...data.map(
      (clause) =>
        clause.index !== undefined &&
        sql`EXISTS (SELECT 1 FROM ${ATTRIBUTES} a WHERE ${isEntryOf('a', clause.index, model)} AND a.id = ${id} AND ${matches(clause, sql`(a.value || '')`)})`,
    ),
    wakesBy !== undefined &&
      sql`EXISTS (SELECT 1 FROM ${WAITS} t WHERE t.model = ${model} AND t.id = ${id} AND t.until + 0 <= ${wakesBy})`,
    path &&
      anyOf(
        pathWalks(model, path).map(
          ({ from, where }) => sql`EXISTS (SELECT 1 FROM ${from} p WHERE ${where(sql`p`)} AND p.id = ${id})`,
        ),
      ),
  ].filter((condition) => condition !== undefined && condition !== false);
}

/** Where the entities that have taken these paths are, each place in the order of ids. */
export function pathWalks(model: Category, { field, keys, states }: TakenPaths) {
  const taken = (row: Fragment) =>
    sql`${row}.model = ${model} AND ${row}.field = ${field} AND ${isIn(sql`${row}.path`, keys)}`;
  return [
    ...states.map((state) => ({
      from: raw(CURRENT),
      where: (row: Fragment) => sql`${taken(row)} AND ${row}.state = ${state}`,
    })),
    { from: raw(OTHER_PATHS), where: taken },
  ];
}

/** The conditions on the row of the entity, as `e`. */
export function conditionsOnEntity({
  at,
  knownAt,
  text,
  parent,
  lockedBy,
  unlocked,
  archived,
  now,
}: Criteria): Fragment[] {
  return [
    at !== undefined && sql`e.created_at <= ${at}`,
    knownAt !== undefined && sql`e.known_at <= ${knownAt}`,
    text !== undefined &&
      sql`coalesce(e.folded_id, lower(e.id)) LIKE ${`%${text.replace(/[%_!]/g, '!$&')}%`} ESCAPE '!'`,
    parent !== undefined && sql`e.parent_model = ${parent.model} AND e.parent_id = ${parent.id}`,
    lockedBy !== undefined && sql`e.locked_by = ${lockedBy} AND e.locked_until > ${now}`,
    unlocked !== undefined && sql`coalesce(e.locked_until, 0) ${raw(unlocked ? '<=' : '>')} ${now}`,
    archived !== undefined && raw(`e.archived = ${Number(archived)}`),
  ].filter((condition) => condition !== false);
}

/** The clause over a column of sort keys. */
export function matches(
  { anyOf: keys, bounds }: Pick<DataClause, 'anyOf' | 'bounds'>,
  value: Fragment,
): Fragment {
  const isBoundedBelow = keys !== undefined || bounds.some(([operator]) => operator.startsWith('>'));
  return allOf([
    keys && isIn(value, keys),
    !isBoundedBelow && sql`${value} > ${ABSENT}`,
    ...bounds.map(([operator, key]) => sql`${value} ${raw(operator)} ${key}`),
  ]);
}

function inState(criteria: Criteria, clause: InState, id: Fragment): Fragment {
  if (clause.parent) {
    const { model, at = END_OF_TIME, knownAt } = criteria;
    const { field, states, parent, enteredBefore = END_OF_TIME } = clause;
    const since = enteredBetween({ model, field, parents: [parent], knownAt }, enteredBefore, at);
    return sql`(${inState(criteria, { field, states }, id)} AND ${id} NOT IN (${since}))`;
  }
  if (isOfThePast(criteria)) return sql`(${id} IN (SELECT id FROM (${staysThen(criteria, clause)}) stay))`;
  return sql`EXISTS (SELECT 1 FROM ${CURRENT} c WHERE ${begun(criteria, clause)} AND c.id = ${id})`;
}

/** The `id` and `since` of the stays in a clause's states that were going on at the criteria's moment. */
export function staysThen(criteria: Criteria, clause: InState): Fragment {
  const { at = END_OF_TIME, knownAt } = criteria;
  const going = sql`SELECT id, since FROM ${CURRENT} WHERE ${begun(criteria, clause)}`;
  if (!isOfThePast(criteria)) return going;
  const unended =
    knownAt === undefined ? sql`until > ${at}` : sql`(until > ${at} OR known_until > ${knownAt})`;
  const lasting = (table: Table) =>
    sql`SELECT id, since FROM ${raw(staysIn(table))} ended WHERE ${begun(criteria, clause)} AND ${unended}`;
  const standing = sql`${going} UNION ALL ${lasting(CHANGES)}`;
  return knownAt === undefined
    ? standing
    : sql`${standing} UNION ALL ${lasting(FORMER_CHANGES)} AND replaced_at > ${knownAt}`;
}

function begun(criteria: Criteria, clause: InState): Fragment {
  const { model, at = END_OF_TIME, knownAt } = criteria;
  const { field, states, enteredBefore = END_OF_TIME } = clause;
  return allOf([
    sql`model = ${model} AND field = ${field}`,
    states ? isIn(sql`state`, states) : sql`state IN (${everyState(model, field)})`,
    // Adding 0 keeps the planner on the key.
    sql`since + 0 <= ${Math.min(at, enteredBefore - 1)}`,
    knownAt !== undefined && sql`known_since <= ${knownAt}`,
  ]);
}
