import { creationSql, type Dialect, run } from '../database';

export const SQLITE: Dialect = {
  now: "CAST(unixepoch('subsec') * 1000 AS INTEGER)",
  isEmbedded: true,
  likely: (condition) => `likely(${condition})`,
  createTable: (table) =>
    run(
      creationSql(table, { text: 'TEXT', integer: 'INTEGER', int32: 'INTEGER' }) +
        (table.wide ? '' : ' WITHOUT ROWID'),
    ),
  createIndex: (name, table, on) => run(`CREATE INDEX ${name} ON ${table.name} ${on}`),
  keepingAccess: (_names, _pattern, writes) => writes,
  impatience: [],
  isHeldByOthers: () => false,
};
