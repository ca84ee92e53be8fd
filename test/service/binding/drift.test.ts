import { defineModel } from '../../../src';
import { verify } from '../../../src/service/audit/verify';
import { cli } from '../../support/processes';
import { tempFile } from '../../support/resources';
import { applicationOn, openShop, ORDER_SPEC, SQL_KINDS, transactionsOn } from '../../support/shop';
import { describeOnPostgres } from '../../support/stores';

const verified = ({ log, vault, readModels }) => verify({ log, vault, readDatabase: readModels.database });
const DRIFT = { code: 'column_drift', facts: { field: 'status', column: 'expired', history: 'submitted' } };
const MISSING = { code: 'row_missing' };

/** Orders 1 and 2 are submitted, and a script has then run. */
async function afterScript(kind, script, options = {}) {
  const shop = await openShop(await applicationOn(kind), { background: false, ...options });
  await shop.add(1, 2);
  await Promise.all([1, 2].map((id) => shop.orders.apply(id, 'submit')));
  await shop.sql(script);
  return shop;
}
const EXPIRE = `UPDATE orders SET status = 'expired' WHERE id = 1`;

describe.each(SQL_KINDS)('taking a column that the system would move on from, on %s,', (kind) => {
  const TAKE = { take: 'column', comment: 'A script' } as const;
  const effects = [{ log: 'Paid' }];

  /** Order 1 was paid by the system, and a script has set it back. For order 2 that step is new, and so is taken. */
  async function setBack(pay, meanwhile?) {
    const status = {
      initial: 'draft',
      states: ['draft', 'submitted', 'paid', 'shipped'],
      transitions: [
        { from: 'draft', to: 'submitted' },
        { from: 'submitted', to: 'paid', effects, ...pay },
        { from: 'paid', to: 'shipped' },
      ],
    };
    const table = { name: 'orders', columns: { status: 'status' } };
    const Order = defineModel({ model: 'order', data: { paidOn: 'date' }, fields: { status }, table });
    const shop = await openShop(await applicationOn(kind), { background: false, models: [Order] });
    const { orders, engine, sql } = shop;
    await shop.add(1, 2);
    for (const id of [1, 2]) await orders.update(id, { paidOn: '2020-01-01' });
    await orders.transitionTo(1, 'status', 'submitted');
    await engine.timers.fireDue();
    await meanwhile?.(orders);
    await sql(`UPDATE orders SET status = 'submitted'`);
    return shop;
  }
  const AUTO = { auto: true, guards: [{ if: 'has(data.paidOn)' }] };

  it.each([
    ['an auto step would undo it', AUTO, undefined],
    ['a timer would', { at: 'data.paidOn' }, undefined],
    ['a pause only puts that off', AUTO, (orders) => orders.pause(1)],
    ['an effect would run again', AUTO, (orders) => orders.transitionTo(1, 'status', 'shipped')],
  ])('is refused if %s, until the data is corrected', async (_why, pay, meanwhile) => {
    const { orders, engine, statesOf } = await setBack(pay, meanwhile);
    for (const dryRun of [true, false])
      await expect(orders.reconcile({ ...TAKE, dryRun })).rejects.toMatchObject({
        code: 'automatic_cycle',
        message: expect.stringContaining('from "submitted" to "paid"'),
        facts: { count: 1, rows: [{ id: '1' }] },
      });
    expect(await statesOf(2)).toEqual(['submitted', 'draft']);
    await orders.transitionTo(1, 'status', 'submitted', {
      force: true,
      comment: 'Bounced',
      data: { paidOn: null },
    });
    expect(await orders.reconcile(TAKE)).toEqual({ reconciled: 1 });
    await engine.timers.fireDue();
    expect([await statesOf(1), await statesOf(2)].flat()).toEqual(['submitted', 'submitted', 'paid', 'paid']);
  });
});

describe.each(SQL_KINDS)('a row that something else has changed, on %s', (kind) => {
  it('refuses every command to its entity, and no other', async () => {
    const { orders, statebook, statesOf } = await afterScript(kind, EXPIRE);
    for (const command of [
      () => orders.apply(1, 'pay'),
      () => orders.apply(1, 'ship'),
      () => orders.transitionTo(1, 'status', 'submitted'),
      () => orders.transitionTo(1, 'status', 'paid', { force: true, comment: 'by hand' }),
      () => orders.apply(1, 'pay', { dryRun: true }),
      () => orders.update(1, { total: 1 }),
      () => statebook.transaction((tx) => orders.within(tx).apply(1, 'pay')),
    ])
      await expect(command()).rejects.toMatchObject(DRIFT);
    expect(await orders.can(1, 'pay')).toBe(false);
    expect((await orders.transitions(1)).map(({ blockers }) => blockers[0].code)).toEqual(
      Array(3).fill('column_drift'),
    );
    const together = await Promise.allSettled([1, 2].map((id) => orders.apply(id, 'pay')));
    expect(together).toMatchObject([{ reason: DRIFT }, { status: 'fulfilled' }]);
    expect([await statesOf(1), await statesOf(2)].flat()).toEqual(['expired', 'submitted', 'paid', 'paid']);
  });

  it('still gives a repeat its first answer, is erased, and can be forced to what it holds', async () => {
    const { orders, sql, statesOf } = await afterScript(kind, 'SELECT 1');
    const update = () => orders.update(1, { email: 'a@example.com' }, { idempotencyKey: 'once' });
    await update();
    await sql(EXPIRE);
    expect((await update()).entity.version).toBe(3);
    expect((await orders.erase(1)).entity.erased).toBe(true);
    await orders.transitionTo(1, 'status', 'expired', { force: true, comment: 'as the script did' });
    expect(await statesOf(1)).toEqual(['expired', 'expired']);
  });

  it('is not reset by create, nor reverted by rebuild or a timer, and verify reports it', async () => {
    let now = Date.now();
    const script = `UPDATE orders SET status = 'paid' WHERE id = 1; INSERT INTO orders (id, status) VALUES (3, 'paid')`;
    const { orders, engine, statesOf, sql } = await afterScript(kind, script, { clock: () => now });
    await expect(orders.create({ id: 3 })).rejects.toMatchObject({
      code: 'column_drift',
      facts: { column: 'paid' },
    });
    await engine.rebuild();
    now += 15 * 86_400_000;
    await engine.timers.fireDue();
    expect([await statesOf(1), await statesOf(2)].flat()).toEqual([
      'paid',
      'submitted',
      'expired',
      'expired',
    ]);
    expect(await sql('SELECT status FROM orders WHERE id = 3')).toEqual([{ status: 'paid' }]);
    expect((await verified(engine)).findings).toMatchObject([{ kind: 'column', model: 'order', id: '1' }]);

    await orders.reconcile({ take: 'history', comment: 'the script was wrong' });
    await engine.timers.fireDue();
    expect(await statesOf(1)).toEqual(['expired', 'expired']);
  });

  it.each([
    ['column', 'expired', 'Transitioned'],
    ['history', 'submitted', 'Reconciled'],
  ])('is reconciled by taking the %s, in an event that keeps both values', async (take, state, type) => {
    const { orders, engine, statesOf, store } = await afterScript(kind, EXPIRE);
    const flags = ['--model', 'order', '--take', take, '--comment', 'checked', '--store', store];
    expect((await cli(['reconcile', ...flags, '--dry-run'])).stdout).toMatch(
      /"1", status: .*"expired".*\nWould reconcile 1 /,
    );
    expect(await orders.reconcile({ take, comment: 'checked', actor: { id: 'ops' } })).toEqual({
      reconciled: 1,
    });
    expect(await statesOf(1)).toEqual([state, state]);
    expect((await engine.feed.page()).items.at(-1)).toMatchObject({
      type,
      actor: { id: 'ops' },
      comment: 'checked',
      reconciled: { take, fields: [DRIFT.facts] },
    });
    expect((await cli(['reconcile', ...flags, '--json'])).json).toEqual({ reconciled: 0 });
    expect(await verified(engine)).toMatchObject({ ok: true });
  });

  it('is not taken into history if any holds what is no state', async () => {
    const { orders, statesOf } = await afterScript(
      kind,
      `${EXPIRE}; UPDATE orders SET status = 'payed' WHERE id = 2`,
    );
    await expect(orders.reconcile({ take: 'column', comment: 'why' })).rejects.toThrow(/id 2: .*"payed"/);
    await expect(orders.reconcile({ take: 'row', comment: 'why' })).rejects.toThrow(/take/);
    await expect(orders.reconcile({ take: 'history' })).rejects.toThrow(/comment/);
    expect(await statesOf(1)).toEqual(['expired', 'submitted']);
    expect(await orders.reconcile({ take: 'history', comment: 'why' })).toEqual({ reconciled: 2 });
  });

  it('is left as it is by an import, which counts the differences', async () => {
    const { store, sql } = await afterScript(
      kind,
      `INSERT INTO orders (id, status) VALUES (3, 'shipped'), (4, 'draft')`,
    );
    const file = tempFile(
      'log.csv',
      `id,status,at\n${[3, 4, 5].map((id) => `${id},draft,2020-01-01T00:00:00Z\n`).join('')}`,
    );
    const { json, stderr } = await cli(['import', file, '--model', 'order', '--store', store, '--json']);
    expect(json).toMatchObject({ entities: 3, drifted: 1, rowsMissing: 1 });
    expect(stderr).toContain('Entities whose row in orders is missing or deleted: 1.');
    expect(await sql('SELECT status FROM orders WHERE id > 2 ORDER BY id')).toEqual([
      { status: 'shipped' },
      { status: 'draft' },
    ]);
  });

  it('takes only corrections once it is deleted, and none before it is inserted', async () => {
    const { orders, statebook } = await afterScript(kind, 'DELETE FROM orders WHERE id = 1');
    for (const command of [
      () => orders.apply(1, 'pay'),
      () => orders.update(1, { total: 1 }),
      () => orders.create({ id: 3 }),
      () => orders.create({ id: 3, force: true, comment: 'why' }),
      () => statebook.transaction((tx) => orders.within(tx).apply(1, 'pay')),
    ])
      await expect(command()).rejects.toMatchObject(MISSING);
    await orders.transitionTo(1, 'status', 'expired', { force: true, comment: 'gone' });
    await orders.archive(1);
    expect((await orders.erase(1)).entity).toMatchObject({
      state: { status: 'expired' },
      archived: true,
      erased: true,
    });
  });

  it('follows several commands of one transaction', async () => {
    const { orders, statebook, statesOf } = await afterScript(kind, 'SELECT 1');
    await statebook.transaction(async (tx) => {
      for (const name of ['withdraw', 'submit', 'pay']) await orders.within(tx).apply(1, name);
    });
    expect(await statesOf(1)).toEqual(['paid', 'paid']);
  });

  it('is no drift if the column only keeps a value in its own way', async () => {
    const [json, time] = kind === 'SQLite' ? ['text', 'text'] : ['jsonb', 'timestamptz'];
    const tables = `CREATE TABLE jobs (id integer PRIMARY KEY, places ${json}, price numeric(8, 2), done boolean, due ${time}, spec ${json});
      INSERT INTO jobs (id) VALUES (1)`;
    const columns = Object.fromEntries(
      ['places', 'price', 'done', 'due', 'spec'].map((name) => [name, name]),
    );
    const model = defineModel({
      model: 'job',
      table: { name: 'jobs', columns, outside: 'detect' },
      fields: {
        places: { kind: 'net', initial: ['x', 'y'], states: ['x', 'y'] },
        price: { type: 'decimal', initial: '1.5' },
        done: { type: 'boolean', initial: false },
        due: { type: 'datetime', initial: '2026-01-02T03:04:05.678Z' },
        spec: { type: 'json', initial: { bb: 1, a: [2] } },
      },
    });
    const {
      orders: jobs,
      statebook,
      engine,
    } = await openShop(await applicationOn(kind, tables), { models: [model] });
    await jobs.create({ id: 1 });
    await jobs.transitionTo(1, 'price', '2.50');
    await statebook.transaction((tx) => jobs.within(tx).transitionTo(1, 'done', true));
    expect((await jobs.transitionTo(1, 'done', true)).changed).toBe(false);
    expect(await verified(engine)).toMatchObject({ ok: true });
  });
});

describeOnPostgres("a row in the application's transaction", () => {
  it.each(['no hook', 'a hook'])('is checked as that transaction sees it, with %s', async (hooks) => {
    const { orders, store, statesOf } = await afterScript('PostgreSQL', EXPIRE);
    if (hooks === 'a hook') orders.before({}, () => undefined);
    const { tx, client, commit } = await transactionsOn(store)();
    const joined = orders.within(tx);
    await expect(joined.apply(1, 'pay')).rejects.toMatchObject(DRIFT);
    await expect(joined.create({ id: 3 })).rejects.toMatchObject(MISSING);
    await client.query(
      `INSERT INTO orders (id) VALUES (3); UPDATE orders SET status = 'expired' WHERE id = 2`,
    );
    await expect(joined.apply(2, 'pay')).rejects.toMatchObject(DRIFT);
    expect(await joined.can(2, 'pay')).toBe(false);
    await joined.create({ id: 3 });
    await joined.apply(3, 'submit');
    await commit();
    expect(await statesOf(3)).toEqual(['submitted', 'submitted']);
  });

  it('is checked before any rule, though another instance has just published a definition', async () => {
    const shop = await afterScript('PostgreSQL', 'DELETE FROM orders WHERE id = 1');
    const other = await openShop(shop, { background: false });
    const { tx } = await transactionsOn(shop.direct)();
    await other.engine.publisher.publish({
      value: { ...ORDER_SPEC, data: { note: 'string', ...ORDER_SPEC.data } },
    });
    await expect(shop.orders.within(tx).apply(1, 'submit')).rejects.toMatchObject(MISSING);
  });

  it('may be inserted by a before hook of its creation', async () => {
    const { orders, store, statesOf } = await afterScript('PostgreSQL', 'SELECT 1');
    orders.before(
      {},
      async ({ id, transaction }) =>
        void (await transaction.query('INSERT INTO orders (id) VALUES ($1)', [id])),
    );
    const { tx, commit } = await transactionsOn(store)();
    await orders.within(tx).create({ id: 3 });
    await commit();
    expect(await statesOf(3)).toEqual(['draft', 'draft']);
  });

  it('is refused if the search path names another table', async () => {
    const script = `CREATE SCHEMA acme; CREATE TABLE acme.orders AS SELECT * FROM orders`;
    const { orders, store, statesOf } = await afterScript('PostgreSQL', script);
    const { tx, client, commit } = await transactionsOn(store)('BEGIN; SET LOCAL search_path = acme, public');
    await expect(orders.within(tx).apply(1, 'pay')).rejects.toThrow(
      /bound to "public"."orders", but under this/,
    );
    await client.query('SET LOCAL search_path = pg_catalog');
    await orders.within(tx).apply(2, 'pay');
    await commit();
    expect([await statesOf(1), await statesOf(2)].flat()).toEqual(['submitted', 'submitted', 'paid', 'paid']);
  });

  it.each([
    ['hides it', 'USING (id <> 1)'],
    [
      'shows it, and forbids its update',
      'FOR SELECT USING (true); CREATE POLICY some_rows ON orders FOR UPDATE USING (id <> 1)',
    ],
  ])('is missing if row-level security %s', async (_how, policy) => {
    const role = `app_${process.pid}_${policy.length}`;
    const { store } = await afterScript(
      'PostgreSQL',
      `CREATE ROLE ${role} LOGIN; GRANT USAGE ON SCHEMA statebook TO ${role}; GRANT ALL ON ALL TABLES IN SCHEMA statebook, public TO ${role};
       ALTER TABLE orders ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON orders ${policy}`,
    );
    const url = (process.env.STATEBOOK_TEST_DIRECT ?? store)
      .replace(/\/\/[^@]*@/, `//${role}@`)
      .replace(/[^/]*$/, store.split('/').at(-1));
    const { orders } = await openShop(
      { store: url },
      { models: [defineModel(ORDER_SPEC)], background: false },
    );
    const outcomes = await Promise.allSettled([1, 2].map((id) => orders.apply(id, 'pay')));
    expect(outcomes).toMatchObject([{ reason: MISSING }, { status: 'fulfilled' }]);
    const { tx } = await transactionsOn(url)();
    await expect(orders.within(tx).apply(1, 'pay')).rejects.toMatchObject(MISSING);
  });
});

it.each(SQL_KINDS)('a null column is no state for history to take, on %s', async (kind) => {
  const tables = 'CREATE TABLE orders (id integer PRIMARY KEY, status text)';
  const { orders, add, sql, statesOf } = await openShop(await applicationOn(kind, tables));
  await add(1, 2);
  await sql(`UPDATE orders SET status = CASE id WHEN 2 THEN 'paid' END`);
  await expect(orders.reconcile({ take: 'column', comment: 'By script' })).rejects.toMatchObject({
    code: 'unknown_state',
    message: expect.stringContaining('id 1: status has no state null'),
  });
  expect([await statesOf(1), await statesOf(2)]).toEqual([
    [null, 'draft'],
    ['paid', 'draft'],
  ]);
  expect(await orders.reconcile({ take: 'history', comment: 'A slip' })).toEqual({ reconciled: 2 });
});
