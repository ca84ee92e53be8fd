import Sqlite from 'better-sqlite3';
import { Client } from 'pg';
import { defineModel } from '../../../src';
import { onEnd } from '../../support/resources';
import { applicationOn, openShop, ORDER_SPEC, SQL_KINDS, transactionsOn } from '../../support/shop';
import { describeOnPostgres } from '../../support/stores';

const { status } = ORDER_SPEC.fields;
const Order = defineModel({
  ...ORDER_SPEC,
  data: {},
  fields: { status: { ...status, transitions: status.transitions.filter(({ guards }) => !guards) } },
});
const IDS = Array.from({ length: 100 }, (_, n) => n + 1);

afterEach(() => jest.restoreAllMocks());

/** A hundred orders, and an instance that has none of them in memory but knows their table. */
async function coldShop(kind, model = Order) {
  const application = await applicationOn(kind);
  const options = { models: [model], background: false };
  const first = await openShop(application, options);
  if (model === Order) await first.add(0, ...IDS);
  else await first.sql(`INSERT INTO orders (id) VALUES (0), (1)`).then(() => first.orders.list());
  await first.statebook.close();
  const shop = await openShop(application, options);
  await shop.orders.apply(0, 'submit');
  return shop;
}

/** What the work sends through the database's driver. */
async function costOf(kind, work) {
  const statement = Object.getPrototypeOf(new Sqlite(':memory:').prepare('SELECT 1'));
  const spies =
    kind === 'SQLite'
      ? ['run', 'get', 'all', 'iterate'].map((name) => jest.spyOn(statement, name))
      : [jest.spyOn(Client.prototype, 'query')];
  await work();
  const sent = spies
    .flatMap(({ mock }) => mock.calls.map(([query], n) => mock.contexts[n].source ?? query.text ?? query))
    // Leases and notifications go by the clock, and behind a pooler each statement has its own transaction.
    .filter((sql) => !/leases|^(NOTIFY|COMMIT|BEGIN(?! IMMEDIATE))|pg_backend_pid|^SET /.test(sql));
  jest.restoreAllMocks();
  const commits = sent.filter((sql) => /append_group|BEGIN IMMEDIATE/.test(sql)).length;
  return { statements: sent.length, commits };
}

const WRITES = ['INSERT', 'UPDATE', 'DELETE'];
/** These are written by the clock, or once for any number of events. */
const BOOKKEEPING = /lease|checkpoint|staged|^log_head$|^written$/;

/** Puts a trigger on every table, and gives a function that takes the names which they have noted. */
async function watchWrites(kind, { store, sql }) {
  if (kind === 'PostgreSQL') {
    const tables = await sql(
      `SELECT schemaname, tablename FROM pg_tables WHERE schemaname IN ('public', 'statebook')`,
    );
    await sql(`CREATE TABLE public.written (name text);
      CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN INSERT INTO public.written VALUES (TG_TABLE_NAME); RETURN NULL; END';
      ${tables.map((table) => `CREATE TRIGGER note AFTER ${WRITES.join(' OR ')} ON ${table.schemaname}.${table.tablename} FOR EACH ROW EXECUTE FUNCTION note();`).join('')}`);
    return async () => (await sql('DELETE FROM written RETURNING name')).map(({ name }) => name);
  }
  const path = store.slice('sqlite:'.length);
  const files = [new Sqlite(path), new Sqlite(`${path}-views`)];
  for (const file of files) {
    onEnd(() => file.close());
    const tables = file.prepare(`SELECT name FROM sqlite_schema WHERE type = 'table'`).pluck().all();
    file.exec('CREATE TABLE written (name text)');
    for (const table of tables.filter((name) => !name.startsWith('sqlite_')))
      for (const write of WRITES)
        file.exec(
          `CREATE TRIGGER ${table}_${write} AFTER ${write} ON ${table} BEGIN INSERT INTO written VALUES ('${table}'); END`,
        );
  }
  return () => files.flatMap((file) => file.prepare('DELETE FROM written RETURNING name').pluck().all());
}

describe.each(SQL_KINDS)('the cost on %s', (kind) => {
  const on = (sqlite, postgres) => (kind === 'SQLite' ? sqlite : postgres);

  it('of a command is one commit, and a read more if it is cold', async () => {
    const { orders } = await coldShop(kind);
    const costs = [];
    for (const command of [
      () => orders.apply(1, 'submit'),
      () => orders.apply(1, 'pay'),
      () => orders.apply(2, 'submit', { idempotencyKey: 'a' }),
      () => orders.apply(2, 'pay', { idempotencyKey: 'b' }),
    ])
      costs.push(await costOf(kind, command));
    expect(costs).toEqual(on([8, 7, 9, 8], [2, 1, 2, 1]).map((statements) => ({ statements, commits: 1 })));
  });

  it('of a command is these rows, with every view caught up', async () => {
    const shop = await coldShop(kind);
    const { orders, engine, sql } = shop;
    await sql('INSERT INTO orders (id) VALUES (101)');
    const catchUp = () => orders.durations('status');
    await catchUp();
    const written = await watchWrites(kind, shop);
    const rows = {};
    for (const [name, command] of Object.entries({
      create: () => orders.create({ id: 101 }),
      'a transition that starts a timer': () => orders.apply(1, 'submit'),
      'one with a key, that ends it': () => orders.apply(1, 'pay', { idempotencyKey: 'a' }),
      'its repeat': () => orders.apply(1, 'pay', { idempotencyKey: 'a' }),
      'a refusal': () => orders.apply(2, 'pay').catch(() => undefined),
      'a change of data': () => orders.update(2, { data: { note: 'fragile' } }),
      'a batch of 90': () =>
        engine.batch(
          IDS.slice(10).map((id) => ({ op: 'transition', model: 'order', id: String(id), to: 'submitted' })),
        ),
    })) {
      await command();
      await catchUp();
      rows[name] = (await written()).filter((table) => !BOOKKEEPING.test(table)).length;
    }
    expect(rows).toEqual({
      create: 15,
      'a transition that starts a timer': 11,
      'one with a key, that ends it': 11,
      'its repeat': 0,
      'a refusal': 0,
      'a change of data': 3,
      // Seven for each command. Counts and paths are written once for all that a step of the projector folds.
      'a batch of 90': 90 * 7 + 4,
    });
  });

  it.each([
    ['no hook', () => undefined],
    [
      'an after hook and an effect',
      ({ orders }) => orders.after({}, () => undefined).effect('tell', {}, () => undefined),
    ],
    [
      'a listener after the commit',
      ({ statebook }) => statebook.on('statebook.transitioned', () => undefined),
    ],
  ])('of a batch with %s is one commit', async (_what, listen) => {
    const shop = await coldShop(kind);
    listen(shop);
    await shop.orders.apply(0, 'pay');
    const batch = IDS.map((id) => ({ op: 'transition', model: 'order', id: String(id), to: 'submitted' }));
    expect(await costOf(kind, () => shop.engine.batch(batch))).toMatchObject({ commits: 1 });
    expect((await shop.orders.counts('status')).counts.submitted).toBe(100);
  });
});

describeOnPostgres('reads of several streams at once', () => {
  it('are one statement, and each gets its own events or its own error', async () => {
    const { log } = (await coldShop('PostgreSQL')).engine;
    const read = (id, after = 0) => log.readStream({ model: 'order', id }, after, 5);
    let pages;
    const cost = await costOf('PostgreSQL', async () => {
      pages = await Promise.all([read('0'), read('none'), read('7'), read('0', 1)]);
    });
    expect(cost.statements).toBe(1);
    expect(pages.map((page) => page.map(({ id, version }) => `${id}@${version}`))).toEqual([
      ['0@1', '0@2'],
      [],
      ['7@1'],
      ['0@2'],
    ]);
    const [good, bad] = await Promise.allSettled([read('7'), read('7', 1e30)]);
    expect([good.value.length, bad.status]).toEqual([1, 'rejected']);
  });
});

describeOnPostgres("the cost in the application's transaction", () => {
  it('is two statements for a command, however many events it has, and nothing follows the commit', async () => {
    const { orders, store, statesOf, engine, statebook } = await coldShop('PostgreSQL');
    const { tx, commit } = await transactionsOn(store)();
    const joined = orders.within(tx);
    await joined.apply(0, 'pay');
    const costs = [];
    for (const command of [
      () => joined.apply(1, 'submit'),
      () => joined.apply(1, 'pay', { idempotencyKey: 'a' }),
      () => joined.advance(2, 'status', 'paid'),
      () => joined.apply(3, 'pay').catch(() => undefined),
    ])
      costs.push((await costOf('PostgreSQL', command)).statements);
    expect(costs).toEqual([2, 2, 2, 1]);
    await commit();
    expect(await statesOf(2)).toEqual(['paid', 'paid']);
    const looks = jest.spyOn(engine.log.joining, 'outcomes');
    await statebook.close();
    expect(looks).not.toHaveBeenCalled();
  });

  it("is the same when other writers' changes are recorded, as is that of a command by itself", async () => {
    const table = { ...ORDER_SPEC.table, outside: 'record' };
    const { orders, store } = await coldShop('PostgreSQL', defineModel({ ...Order.definition, table }));
    expect((await costOf('PostgreSQL', () => orders.apply(0, 'withdraw'))).statements).toBe(1);
    const joined = orders.within((await transactionsOn(store)()).tx);
    await joined.apply(0, 'submit');
    expect((await costOf('PostgreSQL', () => joined.apply(1, 'submit'))).statements).toBe(2);
  });

  it('stays right when the column is given another type, and for a role that may create nothing', async () => {
    const { orders, store, sql, statesOf } = await coldShop('PostgreSQL');
    const begin = transactionsOn(store);
    const move = async (handle, id) => {
      const { tx, commit } = await begin();
      await handle.within(tx).apply(id, 'submit');
      await commit();
      expect(await statesOf(id)).toEqual(['submitted', 'submitted']);
    };
    await move(orders, 1);
    const role = `plain_${process.pid}`;
    await sql(`CREATE TYPE stage AS ENUM ('draft', 'submitted', 'paid', 'shipped', 'expired');
      ALTER TABLE orders ALTER status DROP DEFAULT, ALTER status TYPE stage USING status::stage, ALTER id TYPE bigint;
      CREATE ROLE ${role} LOGIN; GRANT USAGE ON SCHEMA statebook TO ${role}; GRANT ALL ON ALL TABLES IN SCHEMA statebook, public TO ${role}`);
    const url = (process.env.STATEBOOK_TEST_DIRECT ?? store)
      .replace(/\/\/[^@]*@/, `//${role}@`)
      .replace(/[^/]*$/, store.split('/').at(-1));
    await move((await openShop({ store: url }, { models: [Order], background: false })).orders, 2);
    await move(orders, 3);
  });
});
