import { type Database, overriding, type Statement } from '../../dialects/database';
import { allOf, Fragment, isIn, joined, raw, sql } from '../../dialects/fragment';
import { ACTS } from '../activity/activity';
import { PREFIX } from '../contract/view';
import { ENTITIES } from '../entities/tables';
import { CHANGES, FORMER_CHANGES } from '../history/tables';
import { CURRENT } from '../states/tables';
import { conditionsOnEntity, conditionsOnId } from './conditions';
import type { Criteria } from './criteria';

/** Some of a category's entities. */
export interface Segment {
  /** Their ids, or criteria that indexes can answer. */
  members: readonly string[] | Criteria;
  /** If they are few: every instant at which something of theirs occurred or was recorded. It leads to their rows. */
  instants?: readonly number[];
}

const NARROWED = [ENTITIES, CURRENT, CHANGES, FORMER_CHANGES, ACTS];

/**
 * The same database, in which the tables that have rows for each entity have only those of a segment. So a query needs
 * no second form for one, as long as it reads no table of sums.
 */
export function within(database: Database, { members, instants }: Segment): Database {
  const isMember = 'model' in members ? sql`t.id IN (${membersOf(members)})` : isIn(sql`t.id`, members);
  const narrow = (statement: Statement): Statement => {
    let text = statement.sql;
    const tables = NARROWED.flatMap((table) => {
      const [before, name] = [text, `segment_${table.name.slice(PREFIX.length)}`];
      text = text.replace(new RegExp(`\\b${table.name}\\b`, 'g'), name);
      const where = allOf([
        isMember,
        instants && (table === CHANGES || table === ACTS) && isIn(sql`t.at`, instants),
      ]);
      return text === before
        ? []
        : sql`${raw(name)} AS NOT MATERIALIZED (SELECT * FROM ${table} t WHERE ${where})`;
    });
    if (tables.length === 0) return statement;
    const [, ownTables, rest = text] = /^\s*(WITH)\s(.*)$/s.exec(text) ?? [];
    return sql`WITH ${joined(tables, ', ')}${raw(ownTables ? ',' : '')} ${new Fragment(rest, statement.params)}`;
  };
  const scan = <Row>(statements: readonly Statement[]) => database.scan<Row>(statements.map(narrow));
  return overriding(database, {
    scan,
    query: async <Row>(statement: Statement) => (await scan<Row>([statement])).flat(),
  });
}

function membersOf(criteria: Criteria): Fragment {
  const conditions = [...conditionsOnId(criteria, sql`e.id`), ...conditionsOnEntity(criteria)];
  return sql`SELECT e.id FROM ${ENTITIES} e WHERE e.model = ${criteria.model} AND ${allOf(conditions)}`;
}
