// Each library's own way to begin a transaction, to nest one and to run SQL. `orm` is `statebook/orm`.
const { execFileSync } = require('node:child_process');
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { Pool } = require('pg');

const PAY = 'INSERT INTO payments VALUES (1)';

/** For a library that has no savepoints of its own. */
const bySql = (run) => async (native, work) => {
  await run(native, 'SAVEPOINT inner_one');
  await work(native).catch(async (error) => {
    await run(native, 'ROLLBACK TO SAVEPOINT inner_one');
    throw error;
  });
};

module.exports = {
  async pg(url, orm) {
    const pool = new Pool({ connectionString: url });
    return {
      outside: pool,
      adapt: orm.fromPg,
      async transaction(work, level = 'READ COMMITTED') {
        const client = await pool.connect();
        try {
          await client.query(`BEGIN ISOLATION LEVEL ${level}`);
          await work(client);
          await client.query('COMMIT');
        } catch (error) {
          await client.query('ROLLBACK');
          throw error;
        } finally {
          client.release();
        }
      },
      savepoint: bySql((client, sql) => client.query(sql)),
      pay: (client) => client.query(PAY),
      close: () => pool.end(),
    };
  },

  async TypeORM(url, orm) {
    const source = await new (require('typeorm').DataSource)({ type: 'postgres', url }).initialize();
    return {
      outside: source.manager,
      adapt: orm.fromTypeorm,
      transaction: (work, level) => (level ? source.transaction(level, work) : source.transaction(work)),
      savepoint: (em, work) => em.transaction(work),
      pay: (em) => em.query(PAY),
      close: () => source.destroy(),
    };
  },

  async Prisma(url, orm, folder) {
    const schema = join(folder, 'schema.prisma');
    writeFileSync(
      schema,
      `generator client {\n provider = "prisma-client-js"\n output = "./client"\n}\ndatasource db {\n provider = "postgresql"\n}\nmodel orders {\n id Int @id\n}\n`,
    );
    // Generating needs no engine, and with one named it downloads none.
    const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' };
    execFileSync(
      process.execPath,
      [require.resolve('prisma/build/index.js'), 'generate', '--schema', schema],
      { env },
    );
    const { PrismaClient } = require(join(folder, 'client'));
    const { PrismaPg } = require('@prisma/adapter-pg');
    const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
    const patience = { maxWait: 30_000, timeout: 30_000 };
    return {
      outside: prisma,
      adapt: orm.fromPrisma,
      transaction: (work, level) =>
        prisma.$transaction(work, { ...patience, isolationLevel: level && 'RepeatableRead' }),
      savepoint: (tx, work) => tx.$transaction(work),
      pay: (tx) => tx.$executeRawUnsafe(PAY),
      close: () => prisma.$disconnect(),
    };
  },

  async Drizzle(url, orm) {
    const { sql } = require('drizzle-orm');
    const db = require('drizzle-orm/node-postgres').drizzle(url);
    return {
      outside: db,
      adapt: (tx) => orm.fromDrizzle(tx, sql),
      transaction: (work, level) => db.transaction(work, level && { isolationLevel: level.toLowerCase() }),
      savepoint: (tx, work) => tx.transaction(work),
      pay: (tx) => tx.execute(PAY),
      close: () => db.$client.end(),
    };
  },

  async Kysely(url, orm) {
    const { Kysely, PostgresDialect, sql } = require('kysely');
    const db = new Kysely({ dialect: new PostgresDialect({ pool: new Pool({ connectionString: url }) }) });
    const run = (trx, text) => sql.raw(text).execute(trx);
    return {
      outside: db,
      adapt: orm.fromKysely,
      transaction: (work, level = 'READ COMMITTED') =>
        db.transaction().setIsolationLevel(level.toLowerCase()).execute(work),
      savepoint: bySql(run),
      pay: (trx) => run(trx, PAY),
      close: () => db.destroy(),
    };
  },

  async Knex(url, orm) {
    const knex = require('knex')({ client: 'pg', connection: url });
    return {
      outside: knex,
      adapt: orm.fromKnex,
      transaction: (work, level) => knex.transaction(work, { isolationLevel: level?.toLowerCase() }),
      savepoint: (trx, work) => trx.transaction(work),
      pay: (trx) => trx.raw(PAY),
      close: () => knex.destroy(),
    };
  },

  async MikroORM(url, orm) {
    const { EntitySchema, MikroORM } = require('@mikro-orm/postgresql');
    const properties = {
      ctid: { type: 'string', primary: true, autoincrement: true },
      orderId: { type: 'integer' },
    };
    const Payment = new EntitySchema({ name: 'Payment', tableName: 'payments', properties });
    const mikro = await MikroORM.init({
      clientUrl: url,
      entities: [Payment],
    });
    return {
      outside: mikro.em.fork(),
      adapt: orm.fromMikroOrm,
      transaction: (work, level) =>
        mikro.em.fork().transactional(work, { isolationLevel: level?.toLowerCase() }),
      savepoint: (em, work) => em.transactional(work),
      pay: (em) => em.execute(PAY),
      payAtFlush: async (em) => void em.create(Payment, { orderId: 1 }),
      close: () => mikro.close(),
    };
  },
};
