import { creationSql, type Dialect, run, type Table } from '../database';
import { keepingAccess } from './access';
import { serverErrorOf } from './errors';

const packing = ({ appended }: Table) => (appended ? ' WITH (fillfactor = 100)' : '');

export const POSTGRES: Dialect = {
  now: 'CAST(extract(epoch FROM clock_timestamp()) * 1000 AS bigint)',
  isEmbedded: false,
  likely: (condition) => condition,
  createTable: (table) =>
    run(
      creationSql(table, { text: 'text COLLATE "C"', integer: 'bigint', int32: 'integer' }, packing(table)) +
        (table.rewritten ? ' WITH (fillfactor = 50)' : '') +
        (table.uncompressed
          ? `; ALTER TABLE ${table.name} ALTER ${table.uncompressed} SET STORAGE EXTERNAL`
          : ''),
    ),
  createIndex: (name, table, on) =>
    run(`CREATE INDEX ${name} ON ${table.name} ${on.replace(/(?= WHERE)|$/, packing(table))}`),
  keepingAccess(names, pattern, writes) {
    const { before, after } = keepingAccess(names, pattern);
    return [run(before), ...writes, run(after)];
  },
  impatience: [run(`SET LOCAL lock_timeout = '500ms'`)],
  isHeldByOthers: (error) => ['55P03', '40P01'].includes(serverErrorOf(error)?.code ?? ''),
};
