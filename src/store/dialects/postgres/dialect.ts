import { creationSql, type Dialect, run } from '../database';
import { keepingAccess } from './access';
import { serverErrorOf } from './errors';

export const POSTGRES: Dialect = {
  now: 'CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)',
  isEmbedded: false,
  likely: (condition) => condition,
  createTable: (table) =>
    run(
      creationSql(table, { text: 'text COLLATE "C"', integer: 'bigint', int32: 'integer' }) +
        (table.rewritten ? ' WITH (fillfactor = 50)' : '') +
        (table.uncompressed
          ? `; ALTER TABLE ${table.name} ALTER ${table.uncompressed} SET STORAGE EXTERNAL`
          : ''),
    ),
  keepingAccess(names, pattern, writes) {
    const { before, after } = keepingAccess(names, pattern);
    return [run(before), ...writes, run(after)];
  },
  impatience: [run(`SET LOCAL lock_timeout = '500ms'`)],
  isHeldByOthers: (error) => ['55P03', '40P01'].includes(serverErrorOf(error)?.code ?? ''),
};
