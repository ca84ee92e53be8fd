import { type Category, type ModelName, tenantOf } from '../../../core/values/tenants';
import type { Database } from '../../dialects/database';
import { Fragment, raw, sql } from '../../dialects/fragment';
import { viewTable } from '../contract/view';

/** The attributes that are indexed. `IndexRow` describes the columns. How far one has been built is not in the log. */
export const INDEXES = viewTable(
  'indexes',
  { number: 'integer' },
  {
    model: 'text',
    attribute: 'text',
    type: 'text',
    status: 'text',
    filled_tenant: 'text',
    filled_to: 'text',
  },
  { replayed: { columns: ['number', 'model', 'attribute', 'type'], where: `status <> 'dropped'` } },
);

/** Every entity's value in each of its model's indexes, as a sort key. An index is of all tenants, so they are told apart here. */
export const ATTRIBUTES = viewTable(
  'attributes',
  { number: 'integer', tenant: 'text', id: 'text' },
  { value: 'text' },
  {
    indexes: { value: '(number, tenant, value, id)' },
    replayed: {
      among: { column: 'number', sql: `SELECT number AS n FROM ${INDEXES.name} WHERE status = 'ready'` },
    },
  },
);

/** An attribute that a definition has declared with `index: true`. */
export interface AttributeIndex {
  /** Follows from the event that declared it. An attribute that is indexed anew gets a new one. */
  number: number;
  model: ModelName;
  attribute: string;
  type: string;
}

/** Until an index is `ready`, the entities after `filled_tenant` and `filled_to` may lack their entries. */
export interface IndexRow extends AttributeIndex {
  status: 'building' | 'ready' | 'dropped';
  filled_tenant: string;
  filled_to: string;
}

export function readIndexes(database: Database): Promise<IndexRow[]> {
  return database.query<IndexRow>({ sql: `SELECT * FROM ${INDEXES.name} ORDER BY number` });
}

/** The start of the key of a category's entries in an index. */
export function entriesKey(index: number, category: Category): [number, string] {
  return [index, tenantOf(category) ?? ''];
}

/** The condition that `row` is such an entry. */
export function isEntryOf(row: string, index: number, category: Category): Fragment {
  const [number, tenant] = entriesKey(index, category);
  return sql`${raw(row)}.number = ${number} AND ${raw(row)}.tenant = ${tenant}`;
}
