import type { Database, Statement, Table, Write } from './database';

/** The same database, in which the tables whose names start with `prefix` stand for those that start with `other`. */
export function renamed(database: Database, prefix: string, other: string): Database {
  const pattern = new RegExp(`\\b${prefix}`, 'g');
  const statement = <S extends Statement>(given: S): S => ({
    ...given,
    sql: given.sql.replace(pattern, other),
  });
  const table = (given: Table): Table => ({ ...given, name: given.name.replace(pattern, other) });
  const write = (given: Write): Write => {
    if (given.kind === 'run') return statement(given);
    return { ...given, table: table(given.table), ...(given.kind === 'copy' && { into: table(given.into) }) };
  };
  return {
    dialect: database.dialect,
    query: (given) => database.query(statement(given)),
    queryTogether: (given) => database.queryTogether(given.map(statement)),
    scan: (given) => database.scan(given.map(statement)),
    lookUp: (given, columns, keys) => database.lookUp(table(given), columns, keys),
    write: (writes) => database.write(writes.map(write)),
    writeAfter: (work, writes) => database.writeAfter(work, writes.map(write)),
    withLock: (work, name) => database.withLock((locked) => work(renamed(locked, prefix, other)), name),
    atomically: (work) => database.atomically((held) => work(renamed(held, prefix, other))),
    tableNames: () => database.tableNames(),
    scrub: (name) => database.scrub(name.replace(pattern, other)),
    compact: (isAffected) => database.compact(isAffected),
    close: () => database.close(),
  };
}
