import { defineModel } from '../../../src';
import { verify } from '../../../src/service/audit/verify';
import { OWN_TABLES } from '../../../src/store/dialects/own-tables';
import { given } from '../../../src/testing';
import { cli } from '../../support/processes';
import { eventually, tempFile } from '../../support/resources';
import { openEngine, startService } from '../../support/service';
import { applicationOn, openShop, Order, ORDER_SPEC, ORDERS, SQL_KINDS } from '../../support/shop';
import { freshEventStoreDb, itOnPostgres } from '../../support/stores';

const boundTo = (table, more = {}) => ({ ...ORDER_SPEC, table: { ...ORDER_SPEC.table, ...table }, ...more });
const verified = ({ log, vault, readModels }) => verify({ log, vault, readDatabase: readModels.database });

describe.each(SQL_KINDS)('a bound column on %s', (kind) => {
  it('is kept by commands, corrections and timers', async () => {
    let now = Date.now();
    const shop = await openShop(await applicationOn(kind), { clock: () => now });
    const { orders, statesOf, sql } = shop;
    await shop.add(1, 2);
    await orders.apply(1, 'submit');
    expect(await statesOf(1)).toEqual(['submitted', 'submitted']);
    await orders.transitionTo(2, 'status', 'shipped', { force: true, comment: 'by hand' });
    expect(await statesOf(2)).toEqual(['shipped', 'shipped']);

    await sql(`INSERT INTO orders (id, status) VALUES (3, 'paid')`);
    await expect(orders.create({ id: 3, state: { status: 'paid' }, force: true })).rejects.toThrow(/comment/);
    await orders.create({ id: 3, state: { status: 'paid' }, force: true, comment: 'from the old shop' });
    expect([await statesOf(3), await orders.history(3)]).toMatchObject([
      ['paid', 'paid'],
      [{ forced: true }],
    ]);

    now += 15 * 86_400_000;
    await eventually(async () => expect(await statesOf(1)).toEqual(['expired', 'expired']));
    expect(await verified(shop.engine)).toMatchObject({ ok: true });
  });

  it('belongs only to the entity whose id reads the same', async () => {
    const shop = await openShop(await applicationOn(kind));
    await shop.add(42);
    for (const id of ['042', '42.0', ' 42', 'x', '99999999999999999999', "42' OR '1'='1", 7])
      await expect(shop.orders.create({ id })).rejects.toMatchObject({ code: 'row_missing' });
    expect(await shop.sql('SELECT id, status FROM orders')).toEqual([{ id: 42, status: 'draft' }]);
  });

  it('takes names and values as text', async () => {
    const state = `it's "?" \\ $1`;
    const model = defineModel({
      model: 'odd',
      table: { name: 'Or"ders; --', id: 'the ?', columns: { status: 'select', places: 'a b' } },
      fields: {
        status: { initial: state, states: [state] },
        places: { kind: 'net', initial: ['x', 'y'], states: ['x', 'y'] },
      },
    });
    const tables = `CREATE TABLE "Or""ders; --" ("the ?" text, "select" text, "a b" text); INSERT INTO "Or""ders; --" VALUES ('''', NULL, NULL)`;
    const { orders, sql, engine } = await openShop(await applicationOn(kind, tables), { models: [model] });
    await orders.create({ id: "'" });
    expect(await sql('SELECT * FROM "Or""ders; --"')).toEqual([
      { 'the ?': "'", select: state, 'a b': '["x","y"]' },
    ]);
    expect(await verified(engine)).toMatchObject({ ok: true });
  });

  it('refuses only the command whose row a constraint refuses, and records nothing of it', async () => {
    const tables = ORDERS.replace('timestamp', `timestamp, CHECK (id <> 2 OR status = 'draft')`);
    const shop = await openShop(await applicationOn(kind, tables));
    await shop.add(1, 2, 3);
    const outcomes = await Promise.allSettled([1, 2, 3].map((id) => shop.orders.apply(id, 'submit')));
    expect(outcomes).toMatchObject([
      { status: 'fulfilled' },
      { reason: { code: 'table_conflict' } },
      { status: 'fulfilled' },
    ]);
    expect([await shop.statesOf(2), await shop.statesOf(3)].flat()).toEqual([
      'draft',
      'draft',
      'submitted',
      'submitted',
    ]);
  });

  it('names the row to blame in a transaction of several', async () => {
    const tables = ORDERS.replace('timestamp', `timestamp, CHECK (id <> 2 OR status = 'draft')`);
    const { statebook, orders, add } = await openShop(await applicationOn(kind, tables));
    await add(1, 2);
    const both = statebook.transaction(async (tx) => {
      for (const id of [1, 2]) await orders.within(tx).apply(id, 'submit');
    });
    await expect(both).rejects.toThrow('"2" of the table orders');
  });

  it('is filled when it is bound later, and respelt when a state gets another value', async () => {
    const { table, ...unbound } = ORDER_SPEC;
    const shop = await openShop(await applicationOn(kind, ORDERS.replace("NOT NULL DEFAULT 'draft'", '')), {
      models: [defineModel(unbound)],
      shareFile: true,
    });
    const publish = (value) => shop.engine.publisher.publish({ value });
    const column = async () =>
      (await shop.sql('SELECT status FROM orders ORDER BY id')).map((row) => row.status);
    await shop.add(1, 2, 3, 4);
    await shop.orders.apply(1, 'submit');
    await shop.sql(`UPDATE orders SET status = 'submitted' WHERE id = 3`);
    expect(await publish(ORDER_SPEC)).toMatchObject({ drifted: 1 });
    expect(await column()).toEqual(['submitted', 'draft', 'submitted', 'draft']);
    await shop.sql('UPDATE orders SET status = NULL WHERE id = 4');

    const states = { draft: {}, placed: { was: ['submitted'] } };
    const renamed = { ...unbound, table, fields: { status: { initial: 'draft', states } } };
    expect(await publish(renamed)).toMatchObject({ drifted: 2 });
    expect(await column()).toEqual(['placed', 'draft', 'submitted', null]);
    expect(await publish(renamed)).not.toHaveProperty('drifted');
  });

  it.each(['publishing again', 'the next process that runs'])(
    'has an interrupted respelling finished by %s',
    async (way) => {
      const application = await applicationOn(
        kind,
        `${ORDERS} CREATE UNIQUE INDEX once ON orders (status) WHERE status = 'placed'`,
      );
      const shop = await openShop(application, { background: false });
      await shop.add(1, 2, 3);
      await Promise.all([1, 2, 3].map((id) => shop.orders.apply(id, 'submit')));
      const states = { draft: {}, placed: { was: ['submitted'] }, paid: {} };
      const transitions = [{ name: 'pay', from: 'placed', to: 'paid' }];
      const value = { ...ORDER_SPEC, fields: { status: { initial: 'draft', states, transitions } } };
      await expect(shop.engine.publisher.publish({ value })).rejects.toThrow(
        /is published, but its rows are not all/,
      );
      await shop.sql('DROP INDEX once');
      await shop.orders.apply(3, 'pay');

      const next = await openEngine({ store: application.store });
      if (way === 'publishing again')
        expect(await next.publisher.publish({ value })).toMatchObject({ changed: false });
      else next.start();
      await eventually(async () =>
        expect((await shop.sql('SELECT status FROM orders ORDER BY id')).map(({ status }) => status)).toEqual(
          ['placed', 'placed', 'paid'],
        ),
      );
    },
  );

  it('is checked when it is published', async () => {
    const { engine } = await openShop(await applicationOn(kind));
    const own = kind === 'SQLite' ? '' : 'statebook.';
    for (const [table, message] of [
      [{ name: 'order' }, /no table "order"/],
      [{ id: 'number' }, /no column "number"/],
      [{ columns: { status: 'staus' } }, /no column "staus".*"status"/],
      [{ columns: { stage: 'status' } }, /unknown field "stage"/],
      [{ columns: { status: 'id' } }, /already holds the id/],
      [{ name: `${own}vault`, columns: { status: 'secret' } }, /no table/],
    ])
      await expect(engine.publisher.publish({ value: boundTo(table) })).rejects.toThrow(message);
    const { database, durable } = engine.readModels;
    const names = [...(await database.tableNames()), ...(await durable.tableNames())];
    expect(names.filter((name) => !OWN_TABLES.test(name) && !ORDERS.includes(name))).toEqual([]);
  });

  it('may be named over HTTP only if it is allowed', async () => {
    const { store } = await applicationOn(kind, `${ORDERS} CREATE TABLE users (id integer, status text)`);
    const api = await startService({ store, shareFile: true, http: { tableAllow: ['orders'] } });
    expect((await api.publish(boundTo({ name: 'users' }))).body.detail).toMatch(/not named by --table-allow/);
    expect((await api.publish(ORDER_SPEC)).status).toBe(201);
  });

  it("has its history in a view that is never behind, and that users' views may depend on", async () => {
    const shop = await openShop(await applicationOn(kind), { background: false });
    const view = kind === 'SQLite' ? 'state_history' : 'statebook.state_history';
    await shop.sql(`CREATE VIEW report AS SELECT * FROM ${view}`);
    await shop.sql('INSERT INTO orders (id) VALUES (1)');
    await shop.orders.create({ id: 1, occurredAt: '2020-01-02T03:04:05.678Z' });
    await shop.orders.update(1, { total: 1 });
    const meta = { text: '\0\0 \\u0000 \ud800' };
    await shop.orders.apply(1, 'submit', { actor: { id: 'a\\u0000' }, meta, force: true, comment: 'why' });
    await shop.engine.rebuild();
    const rows = await shop.sql('SELECT * FROM report ORDER BY version');
    expect(rows).toMatchObject([
      {
        model: 'order',
        id: '1',
        version: 1,
        field: 'status',
        from_state: null,
        to_state: 'draft',
        actor: null,
      },
      { version: 3, from_state: 'draft', to_state: 'submitted', transition: 'submit', actor: 'a\\u0000' },
    ]);
    expect(rows.map(({ forced }) => Boolean(forced))).toEqual([false, true]);
    expect(new Date(rows[0].occurred_at).toJSON()).toBe('2020-01-02T03:04:05.678Z');
  });
});

it("joins an application's SQLite file when a definition in a file has a table, and not otherwise", async () => {
  const { table, ...unbound } = ORDER_SPEC;
  const [bound, plain] = [{ ...unbound, table }, unbound].map((spec) =>
    tempFile('order.json', JSON.stringify(spec)),
  );
  const application = await applicationOn('SQLite');
  await expect(startService({ store: application.store, models: [plain] })).rejects.toThrow(
    'holds another database',
  );
  const api = await startService({ store: application.store, models: [bound] });
  await application.sql(`INSERT INTO orders (id) VALUES (1)`);
  await api.create('order', { id: '1' });
  await api.engine.commands.execute({ op: 'transition', model: 'order', id: '1', to: 'submitted' });
  expect(await application.sql('SELECT status FROM orders')).toEqual([{ status: 'submitted' }]);

  const { store } = await applicationOn('SQLite');
  expect(await cli(['publish', bound, '--store', store])).toMatchObject({ code: 0 });
});

itOnPostgres('may be an enum or an integer, beside a UUID, in a schema, under a trigger', async () => {
  const id = '0b0e7c4e-52e5-4c0d-9d53-6a3f3f0f6a11';
  const application = await applicationOn(
    'PostgreSQL',
    `CREATE SCHEMA shop; CREATE TYPE shop.stage AS ENUM ('new', 'done'); CREATE TABLE audit (stage text);
     CREATE TABLE shop.jobs (id uuid PRIMARY KEY, stage shop.stage, level smallint); INSERT INTO shop.jobs VALUES ('${id}');
     CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (NEW.stage); RETURN NEW; END';
     CREATE TRIGGER note AFTER UPDATE ON shop.jobs FOR EACH ROW EXECUTE FUNCTION note()`,
  );
  const spec = (...stages) => ({
    model: 'job',
    table: { name: 'shop.jobs', columns: { stage: 'stage', level: 'level' } },
    fields: {
      stage: { initial: 'new', states: stages },
      level: { initial: 'low', states: { low: { value: 1 } } },
    },
  });
  const {
    orders: jobs,
    sql,
    engine,
  } = await openShop(application, { models: [defineModel(spec('new', 'done'))] });
  const missing = { reason: { code: 'row_missing' } };
  expect(
    await Promise.allSettled([id, id.toUpperCase(), 'no uuid'].map((each) => jobs.create({ id: each }))),
  ).toMatchObject([{ status: 'fulfilled' }, missing, missing]);
  expect(await sql('SELECT stage, level FROM shop.jobs')).toEqual([{ stage: 'new', level: 1 }]);
  expect(await sql('SELECT stage FROM audit')).toEqual([{ stage: 'new' }]);
  await expect(engine.publisher.publish({ value: spec('new', 'lost') })).rejects.toThrow(
    /invalid input value for enum.*lost.*ADD VALUE/,
  );
});

it('is refused on EventStoreDB, and ignored by the testing helper', async () => {
  const engine = await openEngine(await freshEventStoreDb());
  await expect(engine.publisher.publish({ value: ORDER_SPEC })).rejects.toMatchObject({
    code: 'unsupported',
  });
  await given(Order).when('submit').thenState({ status: 'submitted' });
});
