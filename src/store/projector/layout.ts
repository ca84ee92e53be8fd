import { randomBytes } from 'node:crypto';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { type Database, type Dialect, run, type Write } from '../dialects/database';
import { START } from '../log/log';
import { CHECKPOINT, PREFIX } from '../views/contract/view';
import { LAYOUT, VIEWS } from '../views/views';
import { STAGED } from './past';

export const TABLES = [CHECKPOINT, STAGED, ...VIEWS.flatMap(({ tables }) => tables)];

export const TABLE_NAMES = TABLES.map(({ name }) => name);

/** Tables that only earlier layouts have. */
export const RETIRED = [`${PREFIX}stays`, `${PREFIX}former_stays`];

export function createTables(dialect: Dialect): Write[] {
  // An index keeps its name when its table is renamed, so each set gets names of its own.
  const set = `ix_${randomBytes(4).toString('hex')}`;
  return [
    ...TABLES.flatMap((table) => [
      dialect.createTable(table),
      ...Object.entries(table.indexes ?? {}).map(([name, on]) =>
        dialect.createIndex(`${set}_${name}`, table, on),
      ),
    ]),
    {
      kind: 'put',
      table: CHECKPOINT,
      rows: ['present', 'past'].map((part) => [part, LAYOUT, START, null, 0]),
    },
  ];
}

/** Drops the tables, and makes others with their names, which whoever could use the old can use. */
export function replaceTables(dialect: Dialect, making = createTables(dialect)): Write[] {
  return dialect.keepingAccess(TABLE_NAMES, CHECKPOINT.name, [
    ...dropTables([...TABLE_NAMES, ...RETIRED]),
    ...making,
  ]);
}

export function dropTables(names: readonly string[]): Write[] {
  return names.map((name) => run(`DROP TABLE IF EXISTS ${name}`));
}

/** Takes the steps of work that views have besides folding, until none is left. */
export async function maintainViews(database: Database, signal?: AbortSignal): Promise<void> {
  for (const view of VIEWS)
    while (!signal?.aborted && (await view.maintain?.(database))) await yieldToEventLoop();
}
