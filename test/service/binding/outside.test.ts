import { randomUUID } from 'node:crypto';
import { defineModel } from '../../../src';
import { verify } from '../../../src/service/audit/verify';
import { cli } from '../../support/processes';
import { startService } from '../../support/service';
import { applicationOn, openShop, ORDER_SPEC, SQL_KINDS, transactionsOn } from '../../support/shop';
import { describeOnPostgres } from '../../support/stores';

const specWith = (table) => ({ ...ORDER_SPEC, table: { ...ORDER_SPEC.table, ...table } });
const shopOn = async (application, table, options = {}) =>
  openShop(application, { background: false, models: [defineModel(specWith(table))], ...options });
const RECORD = { outside: 'record' };
const REFUSE = { outside: 'refuse' };
const set = (status, id = 1) => `UPDATE orders SET status = '${status}' WHERE id = ${id}`;
const FORCE = { force: true, comment: 'by hand' };
const INSERT = 'INSERT INTO orders (id) VALUES (1)';

/** The state "paid" is now "settled", and every step is allowed. */
function renamed(table) {
  const states = { draft: {}, submitted: {}, settled: { was: ['paid'] }, shipped: {}, expired: {} };
  const status = { initial: 'draft', states, transitions: [{ from: '*', to: '*' }] };
  return { ...specWith(table), fields: { status } };
}

/** Each change as its state, with a sign for each mark. */
async function trail(orders, id = 1) {
  return (await orders.history(id))
    .map(
      (each) => `${each.to}${each.adopted ? '+' : ''}${each.observed ? '~' : ''}${each.violation ? '!' : ''}`,
    )
    .join(' ');
}
async function verification({ log, vault, readModels }) {
  await readModels.catchUpAll();
  return verify({ log, vault, readDatabase: readModels.database });
}
const findings = async (engine) => (await verification(engine)).findings;

describe.each(SQL_KINDS)('outside: record, on %s', (kind) => {
  it('records what others did while nothing ran, marks illegal steps, and keeps a value that is no state', async () => {
    const application = await applicationOn(kind);
    await (await shopOn(application, RECORD)).statebook.close();
    const before = Date.now();
    for (const sql of [
      INSERT,
      set('submitted'),
      set('shipped'),
      set('LOST'),
      set('paid'),
      'UPDATE orders SET total = 1',
    ])
      await application.sql(sql);
    await application.sql(`BEGIN; ${set('expired')}; ROLLBACK`);
    const after = Date.now();

    const { orders, engine } = await shopOn(application, RECORD, { clock: () => after + 60_000 });
    expect(await engine.capture.backlog()).toMatchObject({ changes: 5 });
    expect(await trail(orders)).toBe('draft~ submitted~ shipped~! LOST~! paid~!');
    const change = (await orders.history(1))[1];
    expect(change).toMatchObject({ transition: 'submit', actor: { id: expect.stringMatching(/^db:\w+$/) } });
    expect(+new Date(change.occurredAt)).toBeGreaterThanOrEqual(before - 1);
    expect(+new Date(change.occurredAt)).toBeLessThanOrEqual(after + 1);
    expect(await engine.capture.backlog()).toEqual({ changes: 0, since: null });
    expect(await findings(engine)).toEqual([]);
  });

  it('shows a query and a command every earlier change, and does not capture its own', async () => {
    const { orders, sql, statebook, statesOf } = await shopOn(await applicationOn(kind), RECORD);
    await sql('INSERT INTO orders (id) VALUES (1), (2)');
    expect((await orders.list()).items).toHaveLength(2);
    await orders.apply(1, 'submit');
    await sql(`${set('draft')}; ${set('submitted')}`);
    await orders.apply(1, 'withdraw');
    await sql(set('submitted'));
    await statebook.transaction((tx) => orders.within(tx).apply(1, 'pay'));
    expect(await trail(orders)).toBe('draft~ submitted draft~ submitted~ draft submitted~ paid');
    expect(await statesOf(1)).toEqual(['paid', 'paid']);
  });

  it('runs timers, effects and after hooks for an allowed step, and no guard', async () => {
    let now = Date.now();
    const { orders, sql, engine, statesOf } = await shopOn(await applicationOn(kind), RECORD, {
      clock: () => now,
    });
    const heard: string[] = [];
    orders.after(
      {},
      async ({ id, to }) => void heard.push(`${to} ${(await orders.list()).items.length} ${id}`),
    );
    orders.guard({ to: 'submitted' }, () => false);
    orders.effect('mail', { to: 'submitted' }, () => undefined);
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'paid'); ${set('draft')}; ${set('submitted')}`);
    expect(await trail(orders)).toBe('paid~! draft~! submitted~');
    await engine.hooks.drained();
    expect(await engine.pendingEffects.count('pending')).toBe(1);
    now += 15 * 86_400_000;
    await engine.timers.fireDue();
    expect(heard).toEqual(['submitted 1 1', 'expired 1 1']);
    expect(await statesOf(1)).toEqual(['expired', 'expired']);
  });

  it('archives and pauses the entity of a deleted row until it is back, and follows a changed id', async () => {
    const { orders, sql } = await shopOn(await applicationOn(kind), RECORD);
    await sql(`${INSERT}; DELETE FROM orders`);
    expect(await orders.get(1)).toMatchObject({ archived: true, paused: true });
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'submitted')`);
    expect(await orders.get(1)).toEqual(expect.not.objectContaining({ archived: true }));
    await orders.apply(1, 'pay');
    await orders.pause(1);
    await sql('UPDATE orders SET id = 2; UPDATE orders SET id = 1');
    expect(await orders.get(1)).toMatchObject({ paused: true, state: { status: 'paid' } });
    expect(await orders.get(2)).toMatchObject({ archived: true });
    expect((await orders.list()).items.map(({ id }) => id)).toEqual(['1']);
  });

  it('first takes in what an unadopted or drifted row held', async () => {
    const application = await applicationOn(kind);
    const earlier = await shopOn(application, {});
    await earlier.add(1);
    await earlier.sql(
      `${set('submitted')}; INSERT INTO orders (id, status) VALUES (2, 'submitted'), (3, 'paid')`,
    );
    await earlier.statebook.close();
    const { orders, sql, engine } = await shopOn(application, RECORD);
    await sql(`UPDATE orders SET status = 'paid'`);
    expect([await trail(orders, 1), await trail(orders, 2)]).toEqual([
      'draft submitted+ paid~',
      'submitted+ paid~',
    ]);
    expect(await orders.adopt()).toMatchObject({ adopted: 1, skipped: 2 });
    expect(await findings(engine)).toEqual([]);
  });

  it('records each change once when two instances drain a long queue', async () => {
    const application = await applicationOn(kind);
    const shops = [await shopOn(application, RECORD), await shopOn(application, RECORD)];
    await application.sql(`INSERT INTO orders (id) WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 750) SELECT id FROM n;
      UPDATE orders SET status = 'submitted'; UPDATE orders SET status = 'draft'`);
    await Promise.all(shops.map(({ engine }) => engine.capture.drain()));
    expect(shops[0].engine.recorded + shops[1].engine.recorded).toBe(2250);
    expect(await trail(shops[0].orders, 750)).toBe('draft~ submitted~ draft~');
  });

  it('loses no change when another instance takes the one before it meanwhile', async () => {
    const application = await applicationOn(kind);
    const [slow, fast] = [await shopOn(application, RECORD), await shopOn(application, RECORD)];
    await application.sql(INSERT);
    await slow.orders.get(1);
    await application.sql(set('submitted'));
    const { outside } = slow.engine.log.tables;
    const of = outside.of.bind(outside);
    outside.of = async (model, id, limit) => {
      if (limit > 1) {
        outside.of = of;
        await fast.engine.capture.drain();
        await application.sql(set('draft'));
      }
      return of(model, id, limit);
    };
    await slow.orders.get(1);
    expect(await trail(fast.orders)).toBe('draft~ submitted~ draft~');
  });

  it("finds one entity's changes wherever they stand in a long queue", async () => {
    const { orders, sql } = await shopOn(await applicationOn(kind), RECORD);
    await sql(`INSERT INTO orders (id) WITH RECURSIVE n (id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 1500) SELECT id FROM n;
      UPDATE orders SET status = 'submitted'`);
    for (const id of [1500, 1024, 1025, 548, 549, 1]) {
      await sql(set('paid', id));
      expect((await orders.apply(id, 'ship', { force: true, comment: 'by hand' })).entity.version).toBe(4);
    }
  });

  it('lets a state be dropped though a row holds what is no state', async () => {
    const { sql, engine } = await shopOn(await applicationOn(kind), RECORD);
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'LOST'), (2, 'paid')`);
    const publish = (...states) =>
      engine.publisher.publish({
        value: {
          ...specWith(RECORD),
          fields: { status: { initial: 'draft', states, transitions: [{ from: '*', to: '*' }] } },
        },
      });
    await expect(publish('draft')).rejects.toThrow('entities: 1 in status "paid". Archived');
    expect(await publish('draft', 'paid')).toMatchObject({ changed: true });
  });

  it('gives a row the present value of a state that old code writes by a former one', async () => {
    const application = await applicationOn(kind);
    const { sql } = await shopOn(application, RECORD);
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'draft'), (2, 'paid')`);
    const { orders, engine } = await shopOn(application, RECORD, { models: [defineModel(renamed(RECORD))] });
    await sql(`UPDATE orders SET status = 'paid'; INSERT INTO orders (id, status) VALUES (3, 'paid')`);
    expect(await orders.counts('status')).toEqual({ total: 3, counts: { settled: 3 } });
    expect(await sql('SELECT DISTINCT status FROM orders')).toEqual([{ status: 'settled' }]);
    expect([await trail(orders, 1), await trail(orders, 2)]).toEqual(['draft~ settled~', 'settled~!']);
    expect(await engine.capture.backlog()).toMatchObject({ changes: 0 });
  });

  it("gives a change its statement's time, even after observations from a clock that is ahead", async () => {
    const { orders, sql, statesOf, engine } = await shopOn(await applicationOn(kind), RECORD);
    await sql(INSERT);
    const start = Date.now();
    const report = (state, minutes) =>
      orders.observe(1, 'status', state, { occurredAt: new Date(start + minutes * 60_000) });
    for (const [state, minutes] of [
      ['submitted', 3],
      ['submitted', 4],
      ['draft', 2],
      ['submitted', 1],
    ])
      await report(state, minutes);
    const heard = [];
    orders.after({}, ({ transition }) => void heard.push(transition));
    const before = Date.now();
    await sql(`${set('paid')}; ${set('shipped')}`);
    const after = Date.now();

    expect(await trail(orders)).toBe('draft~ submitted~ draft~ submitted~ paid~ shipped~');
    expect(await statesOf(1)).toEqual(['shipped', 'shipped']);
    const history = await orders.history(1);
    const times = history.map(({ occurredAt }) => +new Date(occurredAt));
    expect(times).toEqual(times.toSorted((a, b) => a - b));
    expect(times.at(-2)).toBeGreaterThanOrEqual(before - 1);
    // Facts that were recorded in one millisecond are kept apart by one each.
    expect(times.at(-1)).toBeLessThanOrEqual(after + 4);
    expect(history.at(-1)).toMatchObject({
      transition: 'ship',
      actor: { id: expect.stringMatching(/^db:/) },
    });
    expect((await orders.counts('status', { at: new Date(after + 5) })).counts).toEqual({ shipped: 1 });
    expect((await report('submitted', 4)).outcome).toBe('duplicate');
    await engine.capture.close();
    expect([heard, await findings(engine)]).toEqual([['pay', 'ship'], []]);
  });

  it.each([RECORD, REFUSE])(
    'has verify report a lost trigger until it is published again, with %j',
    async (mode) => {
      const { sql, engine } = await shopOn(await applicationOn(kind), mode);
      const lost = [
        expect.objectContaining({ model: 'order', message: expect.stringContaining('missing or disabled') }),
      ];
      if (kind === 'PostgreSQL') {
        await sql('ALTER TABLE orders DISABLE TRIGGER USER');
        expect(await findings(engine)).toEqual(lost);
      }
      const [{ name }] = await sql(
        kind === 'SQLite'
          ? `SELECT name FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = 'orders'`
          : `SELECT tgname || ' ON orders' AS name FROM pg_trigger WHERE tgrelid = 'orders'::regclass AND NOT tgisinternal`,
      );
      await sql(`DROP TRIGGER ${name}`);
      expect(await findings(engine)).toEqual(lost);
      await engine.publisher.publish({ value: specWith(mode) });
      expect(await findings(engine)).toEqual([]);
    },
  );

  it('gives way to refuse and to detect without losing a change', async () => {
    const { orders, sql, engine } = await shopOn(await applicationOn(kind), RECORD);
    await sql(`${INSERT}; ${set('submitted')}`);
    await engine.publisher.publish({ value: specWith(REFUSE) });
    await expect(sql(set('paid'))).rejects.toMatchObject({
      message: expect.stringContaining('model "order"'),
    });
    await orders.apply(1, 'withdraw');
    await engine.publisher.publish({ value: specWith({}) });
    await sql(set('paid'));
    await expect(orders.apply(1, 'submit')).rejects.toMatchObject({ code: 'column_drift' });
    expect(await trail(orders)).toBe('draft~ submitted~ draft');
  });
});

describe.each(SQL_KINDS)('outside: refuse, on %s', (kind) => {
  it('rejects a change of the column or the id, and a row that is not in an initial state', async () => {
    const { orders, add, sql, statesOf } = await shopOn(await applicationOn(kind), REFUSE);
    await add(1);
    for (const statement of [
      set('submitted'),
      'UPDATE orders SET id = 5',
      `INSERT INTO orders (id, status) VALUES (2, 'paid')`,
      `${INSERT} ON CONFLICT (id) DO UPDATE SET status = 'paid'`,
    ])
      await expect(sql(statement)).rejects.toMatchObject({
        message: expect.stringContaining('model "order"'),
      });
    await orders.apply(1, 'submit');
    await sql('UPDATE orders SET total = 3, status = status');
    expect(await statesOf(1)).toEqual(['submitted', 'submitted']);
  });

  it('takes a new row in a former value of an initial state, and of no other', async () => {
    const { orders, engine, sql, statesOf } = await shopOn(await applicationOn(kind), REFUSE);
    const value = renamed(REFUSE);
    const { draft: _draft, ...states } = value.fields.status.states;
    Object.assign(value.fields.status, {
      initial: 'fresh',
      states: { fresh: { was: ['draft'] }, ...states },
    });
    await engine.publisher.publish({ value });
    await sql(INSERT);
    await orders.create({ id: 1 });
    expect((await statesOf(1))[0]).toBe('fresh');
    await expect(sql(`INSERT INTO orders (id, status) VALUES (2, 'paid')`)).rejects.toMatchObject({
      message: expect.stringContaining('initial state'),
    });
  });

  it("takes a new row in the former values of a net's initial places", async () => {
    const states = { z: { was: ['a'] }, b: {} };
    const fields = { status: { kind: 'net', initial: ['z', 'b'], states, transitions: [] } };
    const models = [defineModel({ ...specWith(REFUSE), fields })];
    const { sql } = await openShop(await applicationOn(kind), { models, background: false });
    await sql(`INSERT INTO orders (id, status) VALUES (1, '["a","b"]'), (2, '["b","z"]')`);
    await expect(sql(`INSERT INTO orders (id, status) VALUES (3, '["a"]')`)).rejects.toBeDefined();
  });
});

it.each([
  ['integer', 'NULL', 1893456000],
  ['integer', '1700000000000', 1893456000000],
  ['datetime', `'2020-01-01 10:00:00'`, '2030-01-01 00:00:00.000'],
  ['text', 'NULL', '2030-01-01T00:00:00.000Z'],
])('SQLite touches a null %s cell in the form of its column, beside %s', async (type, other, touched) => {
  const table = `CREATE TABLE orders (id integer PRIMARY KEY, status text DEFAULT 'draft', form ${type});
    INSERT INTO orders (id, form) VALUES (2, ${other})`;
  const clock = () => Date.parse('2030-01-01T00:00:00Z');
  const { orders, add, sql } = await shopOn(
    await applicationOn('SQLite', table),
    { touch: 'form' },
    { clock },
  );
  await add(1);
  await orders.apply(1, 'submit');
  expect(await sql('SELECT form FROM orders WHERE id = 1')).toEqual([{ form: touched }]);
});

describe("SQLite's REPLACE", () => {
  const replace = (status) => `INSERT OR REPLACE INTO orders (id, status) VALUES (1, '${status}')`;

  it('is refused if it changes the state of a row, and only then', async () => {
    const { orders, add, sql, statesOf } = await shopOn(await applicationOn('SQLite'), REFUSE);
    await add(1);
    await orders.apply(1, 'submit');
    await expect(sql(replace('draft'))).rejects.toMatchObject({
      message: expect.stringContaining('model "order"'),
    });
    await sql(
      `${replace('submitted')}; ${INSERT} ON CONFLICT DO NOTHING; ${INSERT} ON CONFLICT DO UPDATE SET total = 2`,
    );
    expect(await statesOf(1)).toEqual(['submitted', 'submitted']);
    await sql('DELETE FROM orders');
    await expect(sql(replace('submitted'))).rejects.toMatchObject({
      message: expect.stringContaining('initial'),
    });
  });

  it('is recorded with the value that it overwrites', async () => {
    const application = await applicationOn('SQLite');
    await application.sql(replace('submitted'));
    const { orders, sql } = await shopOn(application, RECORD);
    await sql(`${INSERT} ON CONFLICT DO NOTHING; ${replace('paid')}`);
    expect(await trail(orders)).toBe('submitted+ paid~');
  });
});

describe.each(SQL_KINDS)('a migration of the table, on %s', (kind) => {
  const RENAME = 'ALTER TABLE orders RENAME status TO stage; ALTER TABLE orders RENAME id TO number';
  const RENAMED = { id: 'number', columns: { status: 'stage' } };

  it('may rename the columns while their changes are recorded', async () => {
    const { orders, sql, engine } = await shopOn(await applicationOn(kind), RECORD);
    await sql(`${INSERT}; ${RENAME}`);
    await engine.publisher.resumeColumnUpdates();
    await sql(
      `UPDATE orders SET stage = 'submitted'; UPDATE orders SET total = 1; INSERT INTO orders (number) VALUES (2)`,
    );
    await sql(kind === 'SQLite' ? 'DELETE FROM orders' : 'TRUNCATE orders');
    await sql(`INSERT INTO orders (number, stage) VALUES (1, 'submitted')`);
    // A writer gets in between the new definition and its trigger.
    const { outside } = engine.log.tables;
    const setTrigger = outside.setTrigger.bind(outside);
    outside.setTrigger = async (model, spec, dryRun) => {
      if (spec && !dryRun)
        await sql(`UPDATE orders SET stage = 'draft'; UPDATE orders SET stage = 'submitted'`);
      return setTrigger(model, spec, dryRun);
    };
    await engine.publisher.publish({ value: specWith({ ...RECORD, ...RENAMED }) });
    outside.setTrigger = setTrigger;
    await orders.apply(1, 'pay');
    await sql(`UPDATE orders SET stage = 'shipped'`);
    expect(await trail(orders)).toBe('draft~ submitted~ draft~ submitted~ paid shipped~');
    expect(await orders.get(2)).toMatchObject({ archived: true });
  });

  it('may rename the columns while their changes are refused', async () => {
    const { sql } = await shopOn(await applicationOn(kind), REFUSE);
    await sql(`${RENAME}; INSERT INTO orders (number) VALUES (1); UPDATE orders SET total = 1`);
    for (const statement of [
      `UPDATE orders SET stage = 'paid'`,
      `INSERT INTO orders (number, stage) VALUES (2, 'paid')`,
    ])
      await expect(sql(statement)).rejects.toMatchObject({
        message: expect.stringContaining('model "order"'),
      });
  });
});

describe.each(SQL_KINDS)('over HTTP, on %s', (kind) => {
  it('observed changes can be told from decided ones, and a batch names what the table refuses', async () => {
    const tables = `CREATE TABLE orders (id integer PRIMARY KEY, status text DEFAULT 'draft', CHECK (id <> 2 OR status <> 'paid'))`;
    const { sql, store } = await shopOn(await applicationOn(kind, tables), RECORD);
    const api = await startService({ store, background: false });
    await sql(`INSERT INTO orders (id) VALUES (1), (2)`);
    const send = (...moves) =>
      api.post('/v1/commands', {
        atomic: true,
        commands: moves.map(([op, id, to]) => ({ op, model: 'order', id, to })),
      });
    const moves = [
      ['transition', '2', 'submitted'],
      ['observe', '1', 'paid'],
    ];
    expect(await send(...moves, ['transition', '2', 'paid'], ['observe', '1', 'shipped'])).toMatchObject({
      body: { code: 'table_conflict', index: 2 },
    });
    expect((await send(...moves)).body.results[1].body.outcome).toBe('applied');

    const found = async (query) => (await api.read(`/v1/changes?${query}`)).items.map(({ to }) => to);
    expect(await found('observed=true')).toEqual(['draft', 'draft', 'paid']);
    expect(await found('observed=false')).toEqual(['submitted']);
    const csv = await fetch(`${api.url}/v1/changes?to=paid`, { headers: { accept: 'text/csv' } });
    expect(await csv.text()).toMatch(/,observed\r\n.*,true\r\n$/);
    const view = `${kind === 'SQLite' ? '' : 'statebook.'}state_history`;
    expect(await sql(`SELECT to_state FROM ${view} WHERE observed AND violation`)).toEqual([
      { to_state: 'paid' },
    ]);
    expect(await sql(`SELECT to_state FROM ${view} WHERE NOT observed`)).toEqual([{ to_state: 'submitted' }]);
  });
});

describe.each(SQL_KINDS)('the other columns of a bound row, on %s', (kind) => {
  const TABLE = `CREATE TABLE orders (id integer PRIMARY KEY, status text DEFAULT 'draft', sum integer,
    changed_at timestamptz, deleted_at timestamptz)`;
  const COLUMNS = { touch: 'changed_at', deleted: 'deleted_at', data: { total: 'sum' } };
  const DELETE = `UPDATE orders SET deleted_at = '2020-01-01'`;

  it('follow the attributes, and say when Statebook last changed the row', async () => {
    let now = Date.parse('2030-01-01T00:00:00Z');
    const { orders, add, sql } = await shopOn(await applicationOn(kind, TABLE), COLUMNS, {
      clock: () => now,
    });
    const row = async () =>
      (await sql('SELECT * FROM orders')).map((each) => [
        each.sum,
        each.changed_at && +new Date(each.changed_at),
      ])[0];
    await add(1);
    await orders.update(1, { total: 40 });
    expect(await row()).toEqual([40, now]);
    now += 1000;
    await orders.update(1, { email: 'a@example.com' });
    expect(await row()).toEqual([40, now - 1000]);
    await orders.apply(1, 'submit', { data: { total: null } });
    expect(await row()).toEqual([null, now]);
  });

  it('keep a deleted row from being adopted or moved by a timer', async () => {
    let now = Date.now();
    const { orders, sql, engine, statesOf } = await shopOn(await applicationOn(kind, TABLE), COLUMNS, {
      clock: () => now,
    });
    await sql(
      `INSERT INTO orders (id) VALUES (2); ${DELETE}; INSERT INTO orders (id, status, sum) VALUES (1, 'submitted', 7)`,
    );
    expect(await orders.adopt()).toMatchObject({ adopted: 1, skipped: 0 });
    expect((await orders.get(1)).data).toEqual({ total: 7 });
    await sql(DELETE);
    now += 15 * 86_400_000;
    await engine.timers.fireDue();
    expect(await statesOf(1)).toEqual(['submitted', 'submitted']);
    await expect(orders.apply(1, 'pay')).rejects.toMatchObject({ code: 'row_missing' });
  });

  it('make a soft delete a deletion under record', async () => {
    const { orders, sql } = await shopOn(await applicationOn(kind, TABLE), { ...COLUMNS, ...RECORD });
    await sql(`${INSERT}; ${DELETE}`);
    expect(await orders.get(1)).toMatchObject({ archived: true, paused: true });
    await sql('UPDATE orders SET deleted_at = NULL');
    await orders.apply(1, 'submit');
    expect(await trail(orders)).toBe('draft~ submitted');
  });

  it('record what happens to a deleted row, and set nothing off until it is back', async () => {
    const { orders, sql, engine } = await shopOn(await applicationOn(kind, TABLE), { ...COLUMNS, ...RECORD });
    const heard: string[] = [];
    orders.after({}, ({ to }) => void heard.push(to));
    orders.effect('mail', {}, () => undefined);
    await sql(`${INSERT}; ${DELETE}, status = 'submitted'; ${set('draft')}`);
    await sql(`UPDATE orders SET deleted_at = NULL, status = 'submitted'; ${DELETE}, status = 'paid'`);
    await orders.observe(1, 'status', 'shipped', { occurredAt: new Date(Date.now() + 1) });
    expect(await trail(orders)).toBe('draft~ submitted~ draft~ submitted~ paid~ shipped~');
    await engine.hooks.drained();
    expect(heard).toEqual(['draft', 'submitted', 'submitted', 'paid']);
    await engine.readModels.catchUp();
    expect(await engine.pendingEffects.count('pending')).toBe(heard.length);
  });

  it.each([{}, RECORD, REFUSE])(
    'let a deleted row follow corrections, so that it comes back with no change, with %j',
    async (mode) => {
      const { orders, sql, statebook, statesOf } = await shopOn(await applicationOn(kind, TABLE), {
        ...COLUMNS,
        ...mode,
      });
      await sql(INSERT);
      await orders.adopt();
      await orders.apply(1, 'submit');
      const { version } = (await orders.apply(1, 'pay')).entity;
      await sql(DELETE);
      await orders.amend(1, { version, void: true, comment: 'a slip' });
      expect(await statesOf(1)).toEqual(['submitted', 'submitted']);
      await statebook.transaction(async (tx) => {
        for (const to of ['draft', 'expired']) await orders.within(tx).transitionTo(1, 'status', to, FORCE);
      });
      await expect(orders.update(1, { total: 1 })).rejects.toMatchObject({ code: 'row_missing' });
      const before = await trail(orders);
      await sql('UPDATE orders SET deleted_at = NULL');
      expect([await trail(orders), await statesOf(1)]).toEqual([before, ['expired', 'expired']]);
    },
  );

  it('adopt a row that was deleted before the table was bound, when it comes back', async () => {
    const application = await applicationOn(kind, TABLE);
    await application.sql(`INSERT INTO orders (id, status) VALUES (1, 'submitted'); ${DELETE}`);
    const clock = () => Date.now() + 15 * 86_400_000;
    const { orders, sql, engine } = await shopOn(application, { ...COLUMNS, ...RECORD }, { clock });
    expect(await orders.adopt({ dryRun: true })).toMatchObject({ adopted: 0, deleted: 1 });
    await sql('UPDATE orders SET deleted_at = NULL');
    expect([await trail(orders), await engine.timers.fireDue()]).toEqual(['submitted+', 1]);
  });

  it('have adopt catch up with rows that went or came back while nothing recorded them', async () => {
    const { orders, sql, engine } = await shopOn(await applicationOn(kind, TABLE), COLUMNS);
    const listed = async () => (await orders.list()).items.map(({ id }) => id);
    await sql('INSERT INTO orders (id) VALUES (1), (2), (3)');
    await orders.adopt();
    await sql(`${DELETE} WHERE id = 1; DELETE FROM orders WHERE id = 2`);
    await engine.publisher.publish({ value: specWith({ ...COLUMNS, ...RECORD }) });
    expect(await orders.adopt({ dryRun: true })).toMatchObject({ deleted: 1, rowsMissing: 2 });
    await orders.adopt();
    expect(await listed()).toEqual(['3']);
    await engine.publisher.publish({ value: specWith({ ...COLUMNS, ...REFUSE }) });
    await sql('UPDATE orders SET deleted_at = NULL');
    await orders.adopt();
    await orders.apply(1, 'submit');
    expect((await listed()).sort()).toEqual(['1', '3']);
  });

  it.each([{}, REFUSE])(
    'have verify name and adopt follow the rows that went or came back, with %j',
    async (mode) => {
      const { orders, sql, engine } = await shopOn(await applicationOn(kind, TABLE), { ...COLUMNS, ...mode });
      await sql('INSERT INTO orders (id) VALUES (1), (2), (3), (4)');
      await orders.adopt();
      await orders.archive(4);
      await sql(`${DELETE} WHERE id = 1; DELETE FROM orders WHERE id = 2`);
      expect(await verification(engine)).toMatchObject({
        ok: true,
        notices: [expect.stringMatching(/still count .*: 2 \("1", "2"\); "statebook adopt" archives/)],
      });
      await orders.adopt();
      for (const id of [1, 2]) expect(await orders.get(id)).toMatchObject({ archived: true, paused: true });
      expect([(await orders.counts('status')).total, (await verification(engine)).notices]).toEqual([1, []]);

      await sql('UPDATE orders SET deleted_at = NULL');
      expect((await verification(engine)).notices).toEqual([expect.stringMatching(/row is back: 1 \("1"\)/)]);
      await orders.adopt();
      await orders.apply(1, 'submit');
      expect([(await orders.counts('status')).total, (await verification(engine)).notices]).toEqual([2, []]);
    },
  );

  it('leave deleted rows out of the present counts and of what is waiting', async () => {
    const { sql, engine } = await shopOn(await applicationOn(kind, TABLE), { ...COLUMNS, ...RECORD });
    const figures = async (query = {}) => {
      const { waiting } = await engine.statistics.durations('order', query);
      const oldest = Object.entries(waiting).map(([state, { count, oldest }]) => [state, count, oldest.id]);
      return { ...(await engine.statistics.counts('order', query)), oldest: oldest.sort() };
    };
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'draft'), (2, 'draft'), (3, 'paid')`);
    await sql(`${DELETE} WHERE id = 1; DELETE FROM orders WHERE id = 3`);
    const left = { total: 1, counts: { draft: 1 }, oldest: [['draft', 1, '2']] };
    expect([await figures(), await figures({ id: ['1', '2'] })]).toEqual([left, left]);
    await sql(set('submitted'));
    expect(await figures()).toEqual(left);
    await sql('UPDATE orders SET deleted_at = NULL');
    expect(await figures()).toEqual({
      total: 2,
      counts: { draft: 1, submitted: 1 },
      oldest: [
        ['draft', 1, '2'],
        ['submitted', 1, '1'],
      ],
    });
    expect(await findings(engine)).toEqual([]);
  });

  it('leave an archived entity out of the past for as long as it was archived', async () => {
    const hour = (n) => Date.parse('2030-01-01T00:00:00Z') + n * 3_600_000;
    const at = (n) => new Date(hour(n)).toISOString();
    let now = hour(0);
    const { orders, add, engine } = await shopOn(await applicationOn(kind, TABLE), COLUMNS, {
      clock: () => now,
    });
    await add(1, 2, 3);
    for (const step of [
      () => Promise.all([orders.archive(1), orders.archive(2)]),
      () => orders.apply(2, 'submit'),
      () => orders.restore(2),
      () => orders.apply(2, 'pay'),
      () => orders.amend(1, { version: 1, to: 'submitted', comment: 'From the start' }),
      () => undefined,
    ]) {
      now += 3_600_000;
      await step();
    }
    const expected = [
      { total: 3, counts: { draft: 2, submitted: 1 } },
      { total: 1, counts: { draft: 1 } },
      { total: 1, counts: { draft: 1 } },
      { total: 2, counts: { draft: 1, submitted: 1 } },
      { total: 2, counts: { draft: 1, paid: 1 } },
    ];
    const { statistics, queries } = engine;
    expect((await statistics.timeline('order', { points: 5 })).points).toEqual(
      expected.map((counts, n) => ({ at: at(n), ...counts })),
    );
    for (const [n, counts] of expected.entries()) {
      for (const query of [{ at: at(n) }, { at: at(n), id: ['1', '2', '3'] }, { at: at(n), knownAt: at(6) }])
        expect(await statistics.counts('order', query)).toEqual(counts);
      expect((await queries.list('order', { at: at(n), count: true })).total).toBe(counts.total);
    }
    expect(await statistics.counts('order', { at: at(2), id: '3' })).toEqual(expected[2]);
    expect(await statistics.counts('order', { knownAt: at(2) })).toEqual(expected[2]);
    expect((await queries.list('order', { at: at(2), archived: 'any' })).items).toHaveLength(3);

    const hours = (states) =>
      Object.fromEntries(Object.entries(states).map(([state, ms]) => [state, ms / 3_600_000]));
    const { spent } = await statistics.durations('order', { spent: true });
    expect(hours(spent.states)).toEqual({ draft: 7, submitted: 2, paid: 2 });
    const known = await statistics.durations('order', { spent: true, knownAt: at(2) });
    expect([hours(known.spent.states), known.waiting]).toEqual([
      { draft: 4 },
      { draft: expect.objectContaining({ count: 1 }) },
    ]);
    expect(hours((await orders.timeInStates(1)).states)).toEqual({ submitted: 1 });
    expect(hours((await orders.timeInStates(2)).states)).toEqual({ draft: 1, submitted: 1, paid: 2 });
    await orders.purge(2, { comment: 'Asked for' });
    expect(await statistics.counts('order', { at: at(2) })).toEqual(expected[2]);
    expect(await findings(engine)).toEqual([]);
  });

  it('let deleted rows out of a state that a definition drops, by the command that its refusal names', async () => {
    const table = { ...COLUMNS, ...RECORD };
    const { sql, engine, store } = await shopOn(await applicationOn(kind, TABLE), table);
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'paid'), (2, 'paid')`);
    await sql(`${DELETE} WHERE id = 1; DELETE FROM orders WHERE id = 2`);
    const value = { ...specWith(table), fields: { status: { initial: 'draft', states: ['draft'] } } };
    const { message } = await engine.publisher.publish({ value }).catch((error) => error);
    expect(message).toContain('2 in status "paid". Archived ones count too, as do those of deleted rows.');
    const command = message.split('first: statebook ')[1].replace('STATE', 'draft').split(' ');
    expect((await cli([...command, '--store', store])).stdout).toContain('Moved 2 entities');
    expect(await engine.publisher.publish({ value })).toMatchObject({ changed: true });
    expect(await sql('SELECT status FROM orders')).toEqual([{ status: 'draft' }]);
  });

  it.each([{}, RECORD])('give a deleted row the new value of its state, with %j', async (mode) => {
    const table = { ...COLUMNS, ...mode };
    const { orders, sql, engine } = await shopOn(await applicationOn(kind, TABLE), table);
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'paid')`);
    await orders.adopt();
    await sql(DELETE);
    await engine.publisher.publish({ value: renamed(table) });
    expect(await sql('SELECT status FROM orders')).toEqual([{ status: 'settled' }]);
  });

  it('must be there, and must not hold a personal attribute', async () => {
    const application = await applicationOn(kind, TABLE);
    await expect(shopOn(application, { touch: 'change_at' })).rejects.toThrow(/table\.touch.*changed_at/s);
    await expect(shopOn(application, { data: { email: 'sum' } })).rejects.toThrow(/personal/);
  });
});

it('shows the changes that wait in the metrics and the health answer', async () => {
  const application = await applicationOn('SQLite');
  await (await shopOn(application, RECORD)).statebook.close();
  const { url } = await startService({ store: application.store, background: false });
  await application.sql(`${INSERT}; ${set('paid')}`);
  expect(await (await fetch(`${url}/health`)).json()).toEqual({
    status: 'ok',
    backlog: { changes: 2, since: expect.any(String) },
  });
  expect(await (await fetch(`${url}/metrics`)).text()).toContain('statebook_capture_backlog_changes 2');
  expect(await (await fetch(`${url}/v1/backlog`)).json()).toEqual({ changes: 2, since: expect.any(String) });
});

describeOnPostgres('other writers on PostgreSQL', () => {
  const open = async (table, tables?) => {
    const shop = await shopOn(await applicationOn('PostgreSQL', tables), table);
    return { ...shop, begin: transactionsOn(shop.store) };
  };

  it.each(['BEGIN', 'BEGIN ISOLATION LEVEL REPEATABLE READ'])(
    'may mix their statements with commands after %s',
    async (start) => {
      const { orders, begin, engine } = await open(RECORD);
      for (const end of ['rollback', 'commit']) {
        const transaction = await begin(start);
        const [{ client }, joined] = [transaction, orders.within(transaction.tx)];
        await client.query(`SET LOCAL statebook.actor = 'ann'; ${INSERT}`);
        await joined.create({ id: 1, data: { total: 5 } });
        await joined.apply(1, 'submit');
        await client.query(set('draft'));
        expect([await joined.getState(1, 'status'), await joined.can(1, 'submit')]).toEqual(['draft', true]);
        await joined.apply(1, 'submit');
        await client.query(set('paid'));
        await transaction[end]();
      }
      expect(await trail(orders)).toBe('draft submitted draft~ submitted paid~');
      expect((await orders.history(1))[4].actor).toEqual({ id: 'ann' });
      expect(await findings(engine)).toEqual([]);
    },
  );

  it.each([RECORD, REFUSE])(
    'are still watched after a command that scanned the whole table, with %j',
    async (mode) => {
      const { orders, begin, sql } = await open(mode);
      await sql(INSERT);
      if (mode === REFUSE) await orders.create({ id: 1 });
      await sql('INSERT INTO orders (id) VALUES (2)');
      const { client, tx, commit } = await begin();
      await client.query(`SET LOCAL enable_indexscan = off; SET LOCAL enable_bitmapscan = off;
        SET LOCAL plan_cache_mode = force_generic_plan`);
      await orders.within(tx).apply(1, 'submit');
      const written = client.query(`${set('paid')}; ${set('shipped')}`);
      if (mode === REFUSE) return expect(written).rejects.toThrow('changes only by its transitions');
      await written;
      await commit();
      expect(await trail(orders)).toBe('draft~ submitted paid~ shipped~');
    },
  );

  it("lose no row that came and went unseen by a command's snapshot", async () => {
    const { orders, begin, sql } = await open(RECORD);
    const insertAndSubmit = async ({ client, tx, commit }) => {
      await client.query(INSERT);
      await orders.within(tx).apply(1, 'submit');
      await commit();
    };
    const early = await begin('BEGIN ISOLATION LEVEL REPEATABLE READ');
    await early.client.query('SELECT FROM orders');
    await sql(`INSERT INTO orders (id, status) VALUES (1, 'paid'); DELETE FROM orders`);
    await expect(insertAndSubmit(early)).rejects.toMatchObject({ code: '40001' });
    await early.rollback();
    await insertAndSubmit(await begin('BEGIN ISOLATION LEVEL REPEATABLE READ'));
    expect(await trail(orders)).toBe('paid~! draft~! submitted');
  });

  it('may mark a row as deleted and correct it in one transaction', async () => {
    const table = 'CREATE TABLE orders (id integer PRIMARY KEY, status text, gone timestamptz)';
    const { orders, begin, sql } = await open({ ...RECORD, deleted: 'gone' }, table);
    await sql(`INSERT INTO orders VALUES (1, 'draft')`);
    const { client, tx, commit } = await begin();
    await client.query('UPDATE orders SET gone = now()');
    await orders.within(tx).transitionTo(1, 'status', 'expired', FORCE);
    await commit();
    await sql('UPDATE orders SET gone = NULL');
    expect(await trail(orders)).toBe('draft~ expired');
  });

  it('keep a former value while they hold its row, and hold up no query', async () => {
    const models = [defineModel(renamed(RECORD))];
    const { orders, sql, store } = await shopOn(await applicationOn('PostgreSQL'), RECORD, { models });
    await sql(`${INSERT}; ${set('paid')}`);
    const { client, commit } = await transactionsOn(store)();
    await client.query('UPDATE orders SET total = 1');
    expect((await orders.counts('status')).counts).toEqual({ settled: 1 });
    await commit();
    expect(await trail(orders)).toBe('draft~ settled~');
    expect(await sql('SELECT status FROM orders')).toEqual([{ status: 'settled' }]);
  });

  it('are seen by a query while a later transaction holds the row', async () => {
    const { orders, begin, sql } = await open(RECORD);
    await sql(`${INSERT}; ${set('submitted')}`);
    const { tx, rollback } = await begin();
    await orders.within(tx).apply(1, 'pay');
    expect(await trail(orders)).toBe('draft~ submitted~');
    await rollback();
  });

  it('are seen by a command that has waited for their lock, though the column is as it was', async () => {
    const { orders, begin, sql } = await open(RECORD);
    await sql(INSERT);
    await orders.get(1);
    const [writer, waiter] = [await begin(), await begin()];
    await writer.client.query(`${set('submitted')}; ${set('draft')}`);
    const waiting = orders.within(waiter.tx).apply(1, 'submit');
    while (
      (
        await sql(
          `SELECT FROM pg_stat_activity WHERE wait_event = 'transactionid' AND datname = current_database()`,
        )
      ).length === 0
    );
    await writer.commit();
    await waiting;
    await waiter.commit();
    expect(await trail(orders)).toBe('draft~ submitted~ draft~ submitted');
  });

  it("need no grant on Statebook's schema, and are known by their role", async () => {
    const { orders, sql } = await open(RECORD);
    const role = `clerk_${randomUUID().slice(0, 8)}`;
    await sql(`CREATE ROLE ${role}; GRANT INSERT, TRUNCATE ON orders TO ${role}`);
    await sql(`BEGIN; SET LOCAL ROLE ${role}; ${INSERT}; TRUNCATE orders; COMMIT`);
    expect(await orders.history(1)).toMatchObject([{ actor: { id: `db:${role}` } }]);
    expect(await orders.get(1)).toMatchObject({ archived: true });
  });

  it.each([RECORD, REFUSE])(
    'keep their search path, in which the trigger finds nothing, with %j',
    async (mode) => {
      const { orders, sql, begin } = await open(mode);
      const fails = `LANGUAGE plpgsql AS $$ BEGIN RAISE 'the wrong one'; END $$`;
      await sql(`CREATE SCHEMA own; CREATE DOMAIN own.text AS boolean;
      CREATE FUNCTION own.texteq(text, text) RETURNS boolean ${fails}; CREATE FUNCTION own.to_json(text) RETURNS json ${fails};
      CREATE OPERATOR own.= (LEFTARG = text, RIGHTARG = text, FUNCTION = own.texteq)`);
      const { client, commit } = await begin();
      await client.query(
        `SET LOCAL search_path = own, pg_catalog, public; ${INSERT}; ${set(mode === RECORD ? 'submitted' : 'draft')}`,
      );
      expect((await client.query('SHOW search_path')).rows).toEqual([
        { search_path: 'own, pg_catalog, public' },
      ]);
      await commit();
      if (mode === RECORD) expect(await trail(orders)).toBe('draft~ submitted~');
    },
  );

  it.each([
    ['USING (id <> 1)', ['1', '3', '4']],
    ['USING (true); CREATE POLICY but ON orders AS RESTRICTIVE USING (id <> 1)', ['1', '3', '4']],
    ['USING (true)', ['1', '4']],
  ])('are not taken to have deleted a row that a policy may hide: %s', async (policy, live) => {
    const table = 'CREATE TABLE orders (id integer PRIMARY KEY, status text, gone timestamptz)';
    const application = await applicationOn('PostgreSQL', table);
    const { sql, store, orders } = await shopOn(application, { deleted: 'gone' });
    await sql(`INSERT INTO orders SELECT n, 'draft' FROM generate_series(1, 4) n`);
    await orders.adopt();
    const role = `app_${randomUUID().slice(0, 8)}`;
    await sql(`UPDATE orders SET gone = now() WHERE id = 2; DELETE FROM orders WHERE id = 3;
      CREATE ROLE ${role} LOGIN; GRANT USAGE ON SCHEMA statebook TO ${role};
      GRANT ALL ON ALL TABLES IN SCHEMA statebook, public TO ${role};
      ALTER TABLE orders ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON orders ${policy}`);
    const url = (application.direct ?? store).replace(/\/\/[^@]*@/, `//${role}@`);
    await (await shopOn({ store: url }, { deleted: 'gone' })).orders.adopt();
    expect((await orders.list()).items.map(({ id }) => id).sort()).toEqual(live);
  });

  it('include a trigger that answers an update of Statebook', async () => {
    const { orders, sql } = await open(RECORD);
    await sql(`${INSERT}; CREATE FUNCTION charge() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${set('paid')}; RETURN NULL; END $$;
      CREATE TRIGGER charge AFTER UPDATE ON orders FOR EACH ROW WHEN (NEW.status = 'submitted') EXECUTE FUNCTION charge()`);
    await orders.apply(1, 'submit');
    expect(await trail(orders)).toBe('draft~ submitted paid~');
  });

  it.each([RECORD, REFUSE])(
    'go on writing when a column gets another type or is dropped, with %j',
    async (mode) => {
      const { orders, sql } = await open(mode);
      await sql(`${INSERT}; UPDATE orders SET total = 1; ALTER TABLE orders ALTER status TYPE varchar(20), ALTER id TYPE bigint;
      UPDATE orders SET total = 2; INSERT INTO orders (id) VALUES (2);
      ALTER TABLE orders DROP status; UPDATE orders SET total = 3; INSERT INTO orders (id) VALUES (3)`);
      expect(await sql('SELECT FROM orders')).toHaveLength(3);
      if (mode === RECORD) expect(await trail(orders, 2)).toBe('draft~');
    },
  );

  const PARTITIONED = `CREATE TABLE orders (id integer, status text DEFAULT 'draft', year integer DEFAULT 1) PARTITION BY LIST (year);
    CREATE TABLE first_year PARTITION OF orders FOR VALUES IN (1); CREATE TABLE later_years PARTITION OF orders DEFAULT`;

  it('may move a row to another partition, which is no deletion', async () => {
    const recording = await open(RECORD, PARTITIONED);
    await recording.sql(`${INSERT}; UPDATE orders SET year = 2, status = 'submitted'`);
    expect((await recording.orders.get(1)).version).toBe(2);

    const { add, orders, sql } = await open(REFUSE, PARTITIONED);
    await add(1);
    await orders.apply(1, 'submit');
    await sql('UPDATE orders SET year = 2');
    await expect(sql(`UPDATE orders SET year = 1, status = 'draft'`)).rejects.toThrow('model "order"');
  });

  it('may truncate one partition, also a new one, and a detached one is no longer watched', async () => {
    const { orders, sql, engine } = await open(RECORD, PARTITIONED);
    await sql('CREATE TABLE second_year PARTITION OF orders FOR VALUES IN (2)');
    await engine.publisher.resumeColumnUpdates();
    await sql(`INSERT INTO orders (id, year) VALUES (1, 1), (2, 2), (3, 3); TRUNCATE second_year;
      ALTER TABLE orders DETACH PARTITION first_year; INSERT INTO orders SELECT * FROM first_year; TRUNCATE first_year`);
    expect((await orders.list()).items.map(({ id }) => id).sort()).toEqual(['1', '3']);
    await sql('TRUNCATE orders');
    expect((await orders.list()).items).toEqual([]);
    expect((await orders.get(3)).version).toBe(3);
  });

  it('are still recorded after the schema has been renamed', async () => {
    const { sql, statebook, store } = await open(RECORD);
    await statebook.close();
    await sql(`ALTER SCHEMA statebook RENAME TO ledger; ${INSERT}`);
    const url = new URL(store);
    url.searchParams.set('schema', 'ledger');
    const { orders, engine } = await shopOn({ store: url.href, sql }, RECORD);
    await engine.publisher.publish({ value: specWith(RECORD) });
    await sql(set('submitted'));
    expect(await trail(orders)).toBe('draft~ submitted~');
    expect(await sql(`SELECT FROM pg_trigger WHERE tgrelid = 'orders'::regclass`)).toHaveLength(2);
  });

  it('are watched by a trigger whose SQL is given to a role that may not make it', async () => {
    const { direct, sql } = await applicationOn('PostgreSQL');
    const url = new URL(direct);
    url.username = url.password = `service_${randomUUID().slice(0, 8)}`;
    await sql(`CREATE ROLE ${url.username} LOGIN PASSWORD '${url.password}'; CREATE SCHEMA statebook AUTHORIZATION ${url.username};
      GRANT SELECT, UPDATE ON orders TO ${url.username}`);
    const application = { store: url.href, sql };
    const refusal = await shopOn(application, RECORD).catch((error) => error);
    expect(refusal.message).toContain('CREATE TRIGGER');
    await sql(refusal.facts.sql);
    const { orders } = await shopOn(application, RECORD);
    await sql(INSERT);
    expect(await trail(orders)).toBe('draft~');
  });

  it('are held off while a guard reads the locked row', async () => {
    const { orders, begin, sql } = await open(RECORD);
    await sql('INSERT INTO orders (id, total) VALUES (1, 40)');
    const rows: unknown[] = [];
    orders.guard({ to: 'submitted' }, async (step) => rows.push(await step.row()) > 0);
    orders.before({ to: 'submitted' }, async (step) => void rows.push(await step.row()));
    await expect(orders.apply(1, 'submit')).rejects.toThrow();
    const { tx, commit } = await begin();
    await orders.within(tx).apply(1, 'submit');
    await commit();
    expect(rows).toEqual(Array(2).fill({ id: 1, status: 'draft', total: 40, changed_at: null }));
  });
});
