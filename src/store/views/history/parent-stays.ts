// A parent's stays are read from the changes of the states inside it, by the definition in force. So states that are
// grouped later have been in their parent all along, and an amendment or an import needs nothing of its own.
import type { Parent } from '../../../core/definition/machine';
import type { Category } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { allOf, Fragment, joined, raw, sql } from '../../dialects/fragment';
import { changesKnownAt } from './as-known';
import { REENTERED, TAGGED_TO } from './changes';
import { CHANGES } from './tables';

export type Scanner = Pick<Database, 'scan'>;

export interface ParentsOf {
  model: Category;
  field: string;
  parents: readonly Parent[];
  knownAt?: number;
}

/** Each stored state inside each parent, and how many levels below it. */
function members(parents: readonly Parent[]): Fragment {
  const rows = parents.flatMap((parent) =>
    parent.leaves.flatMap(({ spellings, parents: { length } }) =>
      spellings.map(
        (state) => sql`(${parent.name}, ${state}, ${raw(String(length - parent.parents.length))})`,
      ),
    ),
  );
  return sql`WITH members (parent, state, depth) AS (VALUES ${joined(rows, ', ')})`;
}

/** The changes, as `c`, that enter or leave a parent, as `m.parent`. It can be both. */
function crossings({ model, field, knownAt }: ParentsOf, way: 'in' | 'out'): Fragment {
  const [inside, other] = way === 'in' ? ['to_value', 'from_value'] : ['from_value', 'to_value'];
  return sql`${raw(knownAt === undefined ? CHANGES : changesKnownAt(knownAt))} c
    JOIN members m ON m.state = ${raw(inside)} LEFT JOIN members o ON o.parent = m.parent AND o.state = ${raw(other)}
    WHERE c.model = ${model} AND c.field = ${field} AND c.seq >= 0
    AND (o.state IS NULL OR ${raw(`${REENTERED} >= ${way === 'in' ? 'o' : 'm'}.depth`)})`;
}

/** Every stay in these parents, in the columns of other stays. `until` and `next` are null on one that has not ended. */
function parentStays(query: ParentsOf): Fragment {
  const columns = sql`c.model, c.field, m.parent, c.id, c.at, c.version, ${raw(TAGGED_TO)} AS next`;
  const turn = raw('OVER (PARTITION BY parent, id ORDER BY at, version, begins)');
  return sql`(${members(query.parents)} SELECT model, field, state, id, since, until, next FROM (
    SELECT model, field, parent AS state, id, begins, at AS since, lead(at) ${turn} AS until, lead(next) ${turn} AS next FROM (
      SELECT ${columns}, 1 AS begins FROM ${crossings(query, 'in')} UNION ALL SELECT ${columns}, 0 FROM ${crossings(query, 'out')}
    ) crossing) paired WHERE begins = 1)`;
}

/** The name under which the statements of `withParentStays` find those stays. */
export const PARENT_STAYS = 'parent_stays';

/** The same database for scans that read `PARENT_STAYS`, which is then worked out once for each. */
export function withParentStays(database: Scanner, query: ParentsOf): Scanner {
  const prefix = sql`WITH ${raw(PARENT_STAYS)} AS ${parentStays(query)}`;
  return {
    scan: (statements) =>
      database.scan(
        statements.map(({ sql: text, params = [] }) => sql`${prefix} ${new Fragment(text, params)}`),
      ),
  };
}

/** The ids of the entities that entered one of these parents between two instants, both included. */
export function enteredBetween(query: ParentsOf, from: number, to: number): Fragment {
  const within = allOf([sql`c.at >= ${from}`, sql`c.at <= ${to}`]);
  return sql`${members(query.parents)} SELECT c.id FROM ${crossings(query, 'in')} AND ${within}`;
}
