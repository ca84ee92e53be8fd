import { parse } from 'csv-parse/sync';
import { defineModel } from '../../../src';
import { cli } from '../../support/processes';
import { eventually, tempFile } from '../../support/resources';
import { applicationOn, openShop, ORDER_SPEC, ORDERS, SQL_KINDS, transactionsOn } from '../../support/shop';
import { itOnPostgres } from '../../support/stores';

const ROWS = `${ORDERS} ALTER TABLE orders ADD COLUMN mail text;
  INSERT INTO orders VALUES (1, 'paid', 40, '2020-01-02 03:04:05', 'a@example.com'),
    (2, 'submitted', NULL, '2020-01-01 00:00:00', NULL), (10, 'draft', 7, NULL, NULL);`;

describe.each(SQL_KINDS)('adoption on %s', (kind) => {
  it('makes an entity of each row, in its state, marked, with its data and with its timers running', async () => {
    const { store, sql } = await applicationOn(kind, ROWS);
    const definition = tempFile('order.json', JSON.stringify(ORDER_SPEC));
    const flags = ['--model', 'order', '--store', store, '--json'];
    const details = ['--at', 'changed_at', '--data', 'total', '--data', 'email=mail'];
    expect((await cli(['adopt', ...flags, '--definition', definition, ...details])).json).toEqual({
      adopted: 3,
      skipped: 0,
    });

    const { orders, statesOf } = await openShop({ store, sql });
    expect(await orders.get(1)).toMatchObject({
      state: { status: 'paid' },
      since: { status: new Date('2020-01-02T03:04:05Z') },
      data: { total: 40, email: 'a@example.com' },
    });
    const { items } = await orders.changes({ to: 'paid' });
    expect([...items, ...(await orders.history(1))]).toMatchObject(
      Array(2).fill({ adopted: true, from: null }),
    );
    expect((await orders.changes({ violation: true })).items).toEqual([]);
    const events = kind === 'SQLite' ? 'events' : 'statebook.events';
    expect(JSON.stringify(await sql(`SELECT body FROM ${events}`))).not.toContain('a@example.com');
    await eventually(async () => expect(await statesOf(2)).toEqual(['expired', 'expired']));

    await sql('INSERT INTO orders (id) VALUES (11)');
    expect(await orders.adopt()).toEqual({ adopted: 1, skipped: 3 });
    expect((await cli(['verify', '--store', store, '--json'])).json).toMatchObject({ ok: true });
  });

  it('keeps the values of a column that is bound later, and takes them in', async () => {
    const { store, sql } = await applicationOn(kind, `${ROWS} ALTER TABLE orders ADD COLUMN payment text;`);
    await sql(`UPDATE orders SET payment = 'settled' WHERE id = 1`);
    const first = await openShop({ store, sql });
    await first.orders.adopt();
    await first.statebook.close();

    const spec = {
      ...ORDER_SPEC,
      table: { name: 'orders', columns: { status: 'status', payment: 'payment' } },
      fields: { ...ORDER_SPEC.fields, payment: { initial: 'open', states: ['open', 'settled'] } },
    };
    const { orders, engine, logger } = await openShop({ store, sql }, { models: [defineModel(spec)] });
    const payments = () => sql('SELECT id, payment FROM orders WHERE payment IS NOT NULL');
    const verified = async () => (await cli(['verify', '--store', store, '--json'])).json;
    await engine.rebuild();
    expect(await payments()).toEqual([{ id: 1, payment: 'settled' }]);
    expect(JSON.stringify(logger)).toContain('statebook adopt');
    expect(JSON.stringify(await verified())).toMatch(/payment holds .*statebook adopt/);

    expect(await orders.adopt()).toEqual({ adopted: 1, skipped: 2 });
    expect((await orders.history(1)).at(-1)).toMatchObject({
      field: 'payment',
      from: null,
      to: 'settled',
      adopted: true,
    });
    expect(await payments()).toEqual([{ id: 1, payment: 'settled' }]);
    expect(await verified()).toMatchObject({ ok: true });

    // This entity has had the column from its start, so a value in it is the application's mistake.
    await sql('INSERT INTO orders (id) VALUES (11)');
    await orders.adopt();
    await sql(`UPDATE orders SET payment = 'open' WHERE id = 11`);
    expect(await orders.reconcile({ take: 'history', comment: 'a mistake' })).toEqual({ reconciled: 1 });
    expect(await payments()).toEqual([{ id: 1, payment: 'settled' }]);
  });

  it('marks its changes in the audit trail, and lets them be amended to any state', async () => {
    const { orders, store } = await openShop(await applicationOn(kind, ROWS));
    await orders.adopt();
    await orders.amend(1, { version: 1, to: 'shipped', comment: 'The row was wrong' });
    expect((await orders.changes({ violation: true })).items).toEqual([]);
    const { stdout } = await cli(['changes', '--store', store, '--csv']);
    expect(parse(stdout, { bom: true, columns: true }).map(({ adopted }) => adopted)).toEqual(
      Array(3).fill('true'),
    );
  });

  it('is refused with its rows, before anything is stored', async () => {
    const more = `UPDATE orders SET status = 'payed' WHERE id = 10; INSERT INTO orders (id, changed_at) VALUES (11, '2999-01-01')`;
    const { orders } = await openShop(await applicationOn(kind, ROWS + more));
    await expect(orders.adopt({ at: 'changed_at' })).rejects.toMatchObject({
      code: 'unknown_state',
      message: expect.stringMatching(/id 10: status has no state "payed".*\n.*id 11: occurredAt/),
      facts: { count: 2 },
    });
    await expect(orders.adopt({ data: ['totl'] })).rejects.toThrow(/no column "totl".*"total"/);
    expect((await orders.counts('status')).total).toBe(0);
  });

  it('is refused if two rows have one id', async () => {
    const tables = `${ORDERS.replace('PRIMARY KEY', '')} INSERT INTO orders (id, status) VALUES (1, 'draft'), (1, 'paid')`;
    const { orders } = await openShop(await applicationOn(kind, tables));
    await expect(orders.adopt()).rejects.toThrow('id 1: another row has the same id');
  });

  it('stores the keys of personal values in a few commits, not in one for each row', async () => {
    const values = Array.from({ length: 300 }, (_, n) => `(${n + 20}, 'p${n}@example.com')`);
    const tables = `${ROWS} INSERT INTO orders (id, mail) VALUES ${values.join(', ')}`;
    const { orders, engine } = await openShop(await applicationOn(kind, tables));
    const write = jest.spyOn(engine.vault.database, 'write');
    await orders.adopt({ data: { email: 'mail' } });
    expect(write.mock.calls.filter(([[first]]) => first?.table?.name === 'vault').length).toBeLessThan(30);
    expect((await orders.get(319)).data).toEqual({ email: 'p299@example.com' });
  });

  it("pages through a large table, and rewrites a column that holds a state's former name", async () => {
    const values = Array.from({ length: 2100 }, (_, n) => `(${n}, '${n === 1500 ? 'NEW' : 'draft'}')`);
    const application = await applicationOn(
      kind,
      `${ORDERS} INSERT INTO orders (id, status) VALUES ${values.join(', ')}`,
    );
    const model = defineModel({ ...ORDER_SPEC, fields: { status: { states: { draft: { was: 'NEW' } } } } });
    const { orders, statesOf } = await openShop(application, { models: [model] });
    const progress = [];
    expect(await orders.adopt({ onProgress: (step) => progress.push(step) })).toEqual({
      adopted: 2100,
      skipped: 0,
    });
    expect(progress.at(-1)).toEqual({ phase: 'adopting', done: 2100, total: 2100 });
    expect(await statesOf(1500)).toEqual(['draft', 'draft']);
  });
});

itOnPostgres('adoption takes a row that the application is changing as it is after that', async () => {
  const { orders, store, statesOf } = await openShop(await applicationOn('PostgreSQL', ROWS));
  const { client, commit } = await transactionsOn(store)();
  await client.query(`UPDATE orders SET status = 'shipped' WHERE id = 1`);
  const adopting = orders.adopt();
  await eventually(() => orders.get(10));
  await commit();
  expect(await adopting).toEqual({ adopted: 3, skipped: 0 });
  expect(await statesOf(1)).toEqual(['shipped', 'shipped']);
});
