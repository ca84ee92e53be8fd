// Each adapter names only the members that it calls, so none of these libraries is imported, not even for its types.
import { invalidRequest } from '../core/values/errors';
import {
  isSerializationFailure,
  notInTransaction,
  notOnPostgres,
  Transaction,
} from '../store/log/transaction';

export type { Transaction };

type Rows = Record<string, unknown>[];

/** A `Client` or `PoolClient` of pg, after `BEGIN`. */
export function fromPg(client: {
  query(sql: string, params: string[]): Promise<{ rows: Rows }>;
}): Transaction {
  assertGiven(client, 'fromPg(client) needs a client of pg');
  // Calls may overlap, but pg has deprecated sending a statement while another runs.
  let last: Promise<unknown> = Promise.resolve();
  return {
    native: client,
    query(sql, params) {
      // A handle of SQLite has no such method.
      if (typeof client.query !== 'function') return Promise.reject(notOnPostgres());
      const send = async () => (await client.query(sql, params)).rows;
      const sent = last.then(send, send);
      last = sent;
      return sent;
    },
  };
}

interface QueryRunner {
  readonly isTransactionActive: boolean;
  query(sql: string, params: string[], structured: true): Promise<{ records: Rows }>;
}

/** The `EntityManager` of a TypeORM transaction, or a `QueryRunner` that has started one. */
export function fromTypeorm(em: { readonly queryRunner?: QueryRunner } | QueryRunner): Transaction {
  assertGiven(em, 'fromTypeorm(em) needs an EntityManager or a QueryRunner');
  const runner = 'isTransactionActive' in em ? em : em.queryRunner;
  return {
    native: em,
    query: async (sql, params) =>
      runner?.isTransactionActive ? (await runner.query(sql, params, true)).records : outside(),
  };
}

/** The `tx` of Prisma's `$transaction(async (tx) => …)`. */
export function fromPrisma(tx: {
  $queryRawUnsafe(sql: string, ...params: string[]): PromiseLike<unknown>;
}): Transaction {
  assertGiven(tx, 'fromPrisma(tx) needs a transaction of Prisma', ['$queryRawUnsafe']);
  return {
    native: tx,
    async query(sql, params) {
      try {
        return (await tx.$queryRawUnsafe(sql, ...params)) as Rows;
      } catch (error) {
        // Prisma gives every failed raw query P2010, while applications retry on the code of its model calls.
        throw isSerializationFailure(error) ? Object.assign(error as Error, { code: 'P2034' }) : error;
      }
    },
  };
}

interface DrizzleSql<Chunk, Query> {
  raw(text: string): Query;
  param(value: string): Chunk;
  join(chunks: (Chunk | Query)[]): Query;
}

/** The `tx` of Drizzle's `db.transaction`, and the `sql` of `drizzle-orm`. */
export function fromDrizzle<Chunk, Query>(
  tx: { execute(query: NoInfer<Query>): PromiseLike<unknown> },
  sql: DrizzleSql<Chunk, Query>,
): Transaction {
  assertGiven(tx, 'fromDrizzle(tx, sql) needs a transaction of Drizzle');
  assertGiven(sql, 'fromDrizzle(tx, sql) needs the "sql" that drizzle-orm exports as its second argument', [
    'raw',
    'param',
    'join',
  ]);
  return {
    native: tx,
    async query(text, params) {
      if (typeof tx.execute !== 'function') throw notOnPostgres();
      const chunks = text.split(PARAMETER).flatMap((part, n) => {
        const param = params[n];
        return param === undefined ? [sql.raw(part)] : [sql.raw(part), sql.param(param)];
      });
      // Drizzle gives its driver's result: an object from pg, the rows themselves from postgres.js.
      const result = (await tx.execute(sql.join(chunks))) as Rows | { rows: Rows };
      return Array.isArray(result) ? result : result.rows;
    },
  };
}

/** The `trx` of a Kysely transaction. */
export function fromKysely(trx: { executeQuery(query: never): Promise<{ rows: unknown[] }> }): Transaction {
  assertGiven(trx, 'fromKysely(trx) needs a transaction of Kysely', ['executeQuery']);
  return {
    native: trx,
    async query(sql, parameters) {
      const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
      return (await trx.executeQuery({ sql, parameters, query, queryId: { queryId: 'statebook' } } as never))
        .rows as Rows;
    },
  };
}

/** The `trx` of a Knex transaction. */
export function fromKnex(trx: { raw(sql: string, params: string[]): PromiseLike<unknown> }): Transaction {
  assertGiven(trx, 'fromKnex(trx) needs a transaction of Knex', ['raw']);
  return {
    native: trx,
    query: async (sql, params) =>
      ((await trx.raw(sql.replace(PARAMETER, '?'), params)) as { rows: Rows }).rows,
  };
}

/** The `em` of MikroORM's `em.transactional`, or one that has begun a transaction. */
export function fromMikroOrm(em: {
  isInTransaction(): boolean;
  execute(sql: string, params: string[]): Promise<unknown>;
  flush?(): Promise<void>;
}): Transaction {
  assertGiven(em, 'fromMikroOrm(em) needs an EntityManager of MikroORM', ['isInTransaction', 'execute']);
  return {
    native: em,
    async flush() {
      await em.flush?.().catch((error: Error) => {
        // It has sent nothing: it is flushing already, or an entity is not complete yet.
        if (error.name !== 'ValidationError') throw error;
      });
    },
    query: async (sql, params) =>
      em.isInTransaction() ? ((await em.execute(sql.replace(PARAMETER, '?'), params)) as Rows) : outside(),
  };
}

const PARAMETER = /\$\d+/g;

function assertGiven(given: unknown, need: string, methods: string[] = []): void {
  if (given === null || (typeof given !== 'object' && typeof given !== 'function'))
    throw invalidRequest('transaction', `${need}, and was given ${given === null ? 'null' : typeof given}`);
  const lacking = methods.find((name) => typeof Reflect.get(given, name) !== 'function');
  if (lacking) throw invalidRequest('transaction', `${need}, and what it was given has no ${lacking}()`);
}

function outside(): never {
  throw notInTransaction();
}
