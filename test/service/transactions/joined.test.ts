import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { defineModel } from '../../../src';
import { fromPg } from '../../../src/orm';
import { verify } from '../../../src/service/audit/verify';
import { eventually } from '../../support/resources';
import { applicationOn, openShop, ORDER_SPEC, transactionsOn } from '../../support/shop';
import { describeOnPostgres, freshDatabase } from '../../support/stores';

async function open(options = {}) {
  const shop = await openShop(await applicationOn('PostgreSQL'), options);
  await shop.add(1, 2, 3);
  return { ...shop, begin: transactionsOn(shop.store) };
}

const feedOf = async (engine) =>
  (await engine.feed.page({ model: 'order', limit: 1000 })).items
    .slice(3)
    .map(({ id, version }) => `${id}v${version}`);
const verified = ({ log, vault, readModels }) => verify({ log, vault, readDatabase: readModels.database });
const waiters = (sql) =>
  eventually(async () => expect(await sql('SELECT FROM pg_locks WHERE NOT granted')).not.toEqual([]));

function watched(promise) {
  const state = { ended: false, promise };
  void promise.finally(() => (state.ended = true)).catch(() => undefined);
  return state;
}

describeOnPostgres("the application's transaction", () => {
  it('records nothing for a call that a rollback to a savepoint has overtaken', async () => {
    const { orders, begin, statesOf } = await open();
    const { tx, client, commit } = await begin();
    let [arrive, release] = [];
    const arrived = new Promise((resolve) => (arrive = resolve));
    const released = new Promise((resolve) => (release = resolve));
    const slow = {
      query: async (sql, params) => (
        sql.includes('joined_') && (arrive(), await released),
        tx.query(sql, params)
      ),
    };
    await client.query('SAVEPOINT s');
    const overtaken = orders.within(slow).apply(1, 'submit');
    await arrived;
    await client.query('ROLLBACK TO SAVEPOINT s');
    await orders.within(tx).apply(2, 'submit');
    release();
    await expect(overtaken).rejects.toThrow('rolled back to a savepoint');
    await commit();
    expect([await statesOf(1), await statesOf(2)]).toEqual([
      ['draft', 'draft'],
      ['submitted', 'submitted'],
    ]);
  });

  it('takes hundreds of calls at once', async () => {
    const { parcels, begin } = await open();
    const { tx, commit } = await begin();
    await Promise.all(Array.from({ length: 250 }, () => parcels.within(tx).create({})));
    await commit();
    expect((await parcels.counts('status')).total).toBe(250);
  });

  it('holds up only the entities and rows that it has touched', async () => {
    const { orders, parcels, begin, engine, statesOf, add } = await open();
    const sent = [];
    orders.effect('tell', { to: 'submitted' }, ({ id }) => sent.push(id));
    await add(4);
    const { tx, client, commit } = await begin();
    await orders.within(tx).apply(1, 'submit');
    await client.query('UPDATE orders SET total = 5 WHERE id = 2');

    const held = [watched(orders.update(1, { total: 9 })), watched(orders.apply(2, 'submit'))];
    await orders.apply(3, 'submit');
    await parcels.create({});
    const other = await begin();
    await orders.within(other.tx).apply(4, 'submit');
    await other.commit();
    expect((await orders.counts('status')).counts).toMatchObject({ draft: 2, submitted: 2 });
    expect(await feedOf(engine)).toEqual(['4v1', '3v2', '4v2']);
    await eventually(() => expect(sent.toSorted()).toEqual(['3', '4']));
    expect(held.map(({ ended }) => ended)).toEqual([false, false]);

    await commit();
    expect((await held[0].promise).entity).toMatchObject({ version: 3, state: { status: 'submitted' } });
    await held[1].promise;
    expect([await statesOf(1), await statesOf(2)].flat()).toEqual(Array(4).fill('submitted'));
    expect(await verified(engine)).toMatchObject({ ok: true });
  });

  it('holds up no question about an entity, even while a command waits for it', async () => {
    const { orders, begin } = await open();
    const { tx, commit } = await begin();
    await orders.within(tx).apply(1, 'submit');
    const waiting = orders.update(1, { total: 1 });
    expect(await orders.can(1, 'submit')).toBe(true);
    expect(await orders.applyWhere({ id: 1 }, 'submit', { dryRun: true })).toMatchObject({ changed: 1 });
    await commit();
    expect((await waiting).entity.version).toBe(3);
  });

  it('sends a pg client one statement at a time, though calls overlap', async () => {
    const { orders, begin, statesOf } = await open();
    const { client, commit } = await begin();
    let [running, most] = [0, 0];
    const query = (sql, params) => {
      most = Math.max(most, ++running);
      return client.query(sql, params).finally(() => running--);
    };
    const joined = orders.within(fromPg({ query }));
    await Promise.all([1, 2, 3].map((id) => joined.apply(id, 'submit')));
    await commit();
    expect([most, await statesOf(3)]).toEqual([1, ['submitted', 'submitted']]);
  });

  it("does not keep one entity's timer from another's", async () => {
    let now = Date.now();
    const { orders, begin, statesOf } = await open({ clock: () => now });
    await Promise.all([1, 2].map((id) => orders.apply(id, 'submit')));
    const { client, rollback } = await begin();
    await client.query('SELECT FROM orders WHERE id = 1 FOR UPDATE');
    now += 15 * 86_400_000;
    await eventually(async () => expect(await statesOf(2)).toEqual(['expired', 'expired']));
    await orders.apply(3, 'submit');
    now += 15 * 86_400_000;
    await eventually(async () => expect(await statesOf(3)).toEqual(['expired', 'expired']));
    await rollback();
    await eventually(async () => {
      now += 2000;
      expect(await statesOf(1)).toEqual(['expired', 'expired']);
    });
  });

  it('gives hooks its own object, and runs what follows only for what it commits', async () => {
    const { orders, begin, sql } = await open();
    const heard = [];
    orders.before({ to: 'submitted' }, async ({ id, transaction }) => {
      await transaction.query('INSERT INTO payments VALUES ($1)', [id]);
    });
    orders.after({}, ({ id, version, position }) => heard.push([id, version, position]));

    const undone = await begin();
    await orders.within(undone.tx).apply(1, 'submit');
    await undone.rollback();
    const { tx, client, commit } = await begin();
    await client.query('SAVEPOINT s');
    await orders.within(tx).apply(2, 'submit');
    await client.query('ROLLBACK TO s');
    await orders.within(tx).apply(3, 'submit');
    expect(heard).toEqual([]);
    await commit();
    await orders.apply(3, 'pay');

    const position = expect.stringMatching(/^\d{15}$/);
    await eventually(() =>
      expect(heard).toEqual([
        ['3', 2, position],
        ['3', 3, position],
      ]),
    );
    expect(await sql('SELECT order_id FROM payments')).toEqual([{ order_id: 3 }]);
  });

  it('is numbered as a whole, in the order of commits, and read as a whole', async () => {
    const { orders, begin, engine } = await open({ background: false });
    const start = await engine.log.head();
    const [first, second] = [await begin(), await begin()];
    await orders.within(first.tx).apply(1, 'submit');
    await orders.within(second.tx).apply(2, 'submit');
    await orders.within(first.tx).apply(1, 'pay');
    await orders.within(second.tx).apply(3, 'submit');
    await first.commit();
    await second.commit();
    expect(await feedOf(engine)).toEqual(['1v2', '1v3', '2v2', '3v2']);
    expect((await engine.feed.batch(start, 1)).events.map(({ id }) => id)).toEqual(['1', '1']);
  });

  it('lets a second one on the same entity wait, and decide on what the first did', async () => {
    const { orders, begin, sql } = await open();
    const [first, second] = [await begin(), await begin()];
    await orders.within(first.tx).apply(1, 'submit');
    const waiting = orders
      .within(second.tx)
      .apply(1, 'submit')
      .catch((error) => error);
    await waiters(sql);
    await first.commit();
    expect(await waiting).toMatchObject({ code: 'transition_not_allowed' });
    await orders.within(second.tx).apply(1, 'pay');
    await second.commit();
    expect(await orders.getState(1, 'status')).toBe('paid');
  });

  it.each(['REPEATABLE READ', 'SERIALIZABLE'])('works under %s beside other writers', async (level) => {
    const { orders, begin, statesOf } = await open();
    const { tx, commit } = await begin(`BEGIN ISOLATION LEVEL ${level}; SELECT 1`);
    await orders.apply(2, 'submit');
    await orders.within(tx).apply(1, 'submit');
    await orders.apply(2, 'pay');
    await orders.within(tx).apply(1, 'pay');
    expect(await orders.within(tx).getState(2, 'status')).toBe('draft');
    await commit();
    expect(await statesOf(1)).toEqual(['paid', 'paid']);
  });

  it("passes on a serialization failure that a hook's statement met", async () => {
    const { orders, begin, sql } = await open();
    orders.before(
      {},
      async ({ transaction }) => void (await transaction.query('UPDATE orders SET total = 1 WHERE id = 2')),
    );
    const { tx } = await begin('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
    await sql('UPDATE orders SET total = 2 WHERE id = 2');
    await expect(orders.within(tx).apply(1, 'submit')).rejects.toMatchObject({ code: '40001' });
  });

  it('shows a components guard its own children, but not those that it has undone', async () => {
    const { orders, parcels, begin } = await open();
    const { tx, client } = await begin();
    const [joined, parent] = [orders.within(tx), { model: 'order', id: 1 }];
    await joined.apply(1, 'submit');
    await joined.apply(1, 'pay');
    const { id } = await parcels.within(tx).create({ parent });
    expect(await joined.can(1, 'ship')).toBe(false);
    await parcels.within(tx).apply(id, 'pack');
    await client.query('SAVEPOINT s');
    await parcels.within(tx).create({ parent });
    expect(await joined.can(1, 'ship')).toBe(false);
    await client.query('ROLLBACK TO s');
    expect((await joined.apply(1, 'ship')).changed).toBe(true);
  });

  it('forgets an idempotency key with a rollback, and keeps it with a commit', async () => {
    const { orders, begin } = await open();
    const submit = (handle) => handle.apply(1, 'submit', { idempotencyKey: 'once', onRepeat: 'return' });
    for (const end of ['rollback', 'commit']) {
      const transaction = await begin();
      await submit(orders.within(transaction.tx));
      expect((await submit(orders.within(transaction.tx))).entity.version).toBe(2);
      await transaction[end]();
    }
    expect(await submit(orders)).toMatchObject({
      entity: { version: 2 },
      position: expect.stringMatching(/^\d+$/),
    });
  });

  it('destroys a key only once its erasure has committed', async () => {
    const { orders, begin, sql } = await open();
    await orders.update(1, { email: 'a@example.com' });
    const undone = await begin();
    expect((await orders.within(undone.tx).erase(1)).entity.data).toEqual({});
    await undone.rollback();
    expect((await orders.get(1)).data).toEqual({ email: 'a@example.com' });
    const { tx, commit } = await begin();
    await orders.within(tx).erase(1);
    await commit();
    await eventually(async () =>
      expect(await sql('SELECT secret FROM statebook.vault')).toEqual([{ secret: null }]),
    );
  });

  it('leaves no key in the vault for what it rolls back, and keeps that of what it commits', async () => {
    const { orders, begin, sql } = await open();
    const { tx, client, commit } = await begin();
    await client.query('SAVEPOINT first');
    await orders.within(tx).update(1, { email: 'a@example.com' });
    await client.query('ROLLBACK TO SAVEPOINT first');
    await orders.within(tx).update(1, { email: 'b@example.com' });
    await commit();
    const undone = await begin();
    await orders.within(undone.tx).update(2, { email: 'c@example.com' });
    await undone.rollback();
    await eventually(async () => expect(await sql('SELECT id FROM statebook.vault')).toHaveLength(1));
    expect((await orders.get(1)).data).toEqual({ email: 'b@example.com' });
  });

  it('keeps a definition from dropping a state that it has entered', async () => {
    const { orders, begin, engine, sql } = await open();
    const { tx, commit } = await begin();
    await orders.within(tx).apply(1, 'submit');
    const value = { ...ORDER_SPEC, fields: { status: { initial: 'draft', states: ['draft'] } } };
    const publishing = engine.publisher.publish({ value }).catch((error) => error);
    await eventually(async () =>
      expect(await sql(`SELECT FROM statebook.events WHERE body LIKE '%DefinitionProposed%'`)).not.toEqual(
        [],
      ),
    );
    await commit();
    expect(await publishing).toMatchObject({ code: 'definition_conflict' });
  });

  it('can touch more entities than it can lock, and still holds up no other', async () => {
    const { orders, parcels, begin, engine } = await open();
    const { tx, commit } = await begin();
    for (let n = 0; n < 200; n++) await parcels.within(tx).create({ id: n });
    const late = parcels.create({ id: 199 }).catch((error) => error);
    await orders.apply(1, 'submit');
    await commit();
    expect(await late).toMatchObject({ code: 'entity_exists' });
    expect(await verified(engine)).toMatchObject({ ok: true });
  });

  it('still locks the entity that a hook is deciding on after hundreds of commands', async () => {
    const { parcels, begin, sql } = await open();
    await Promise.all(Array.from({ length: 200 }, (_, id) => parcels.create({ id })));
    const [first, second] = [await begin(), await begin()];
    let rival;
    parcels.before({ to: 'packed' }, async ({ id, transaction }) => {
      await transaction.query('INSERT INTO payments VALUES ($1)', [id]);
      if (id !== '199') return;
      rival = second.client.query('SELECT 1').then(outside);
      await waiters(sql);
    });
    const outside = AsyncResource.bind(() => parcels.within(second.tx).update(199, { late: true }));
    for (let id = 0; id < 200; id++) await parcels.within(first.tx).apply(id, 'pack');
    await first.commit();
    expect((await rival).entity.version).toBe(3);
    expect(await sql('SELECT FROM payments')).toHaveLength(200);
  });

  it('is refused on another database, and stays usable', async () => {
    const { orders } = await open();
    const { tx, client } = await transactionsOn((await freshDatabase()).store)();
    await expect(orders.within(tx).apply(1, 'submit')).rejects.toThrow(/on another database/);
    expect((await client.query('SELECT 1 AS one')).rows).toEqual([{ one: 1 }]);
    await expect(orders.within(undefined).apply(1, 'submit')).rejects.toThrow(/adapter/);
  });

  it('is joined by every call when the option gives it, but not by what follows the commit', async () => {
    const current = new AsyncLocalStorage();
    const { statebook, orders, begin, statesOf } = await open({
      transaction: () => current.getStore() && fromPg(current.getStore()),
    });
    orders.after({ to: 'paid' }, () => orders.apply(3, 'submit'));
    const { client, commit } = await begin();
    await current.run(client, async () => {
      expect((await orders.applyWhere({ id: [1] }, 'submit')).changed).toBe(1);
      expect((await orders.apply(1, 'pay')).position).toBeNull();
      const both = statebook.transaction(async (tx) => {
        await orders.within(tx).apply(2, 'submit');
        await orders.within(tx).apply(1, 'withdraw');
      });
      await expect(both).rejects.toMatchObject({ code: 'transition_not_allowed' });
    });
    expect(await statesOf(1)).toEqual(['draft', 'draft']);
    await commit();
    expect([await statesOf(1), await statesOf(2)].flat()).toEqual(['paid', 'paid', 'draft', 'draft']);
    await eventually(async () => expect(await statesOf(3)).toEqual(['submitted', 'submitted']));
  });

  it('does not keep Statebook from closing', async () => {
    const { statebook, orders, begin } = await open();
    await orders.within((await begin()).tx).apply(1, 'submit');
    const held = orders.update(1, { total: 1 }).catch((error) => error);
    await statebook.close();
    expect(await held).toMatchObject({
      code: 'overloaded',
      message: expect.stringContaining('An open transaction'),
    });
  });
});

it('cannot be joined by a SQLite store, which says so', async () => {
  const model = defineModel({ ...ORDER_SPEC, table: undefined });
  const { orders } = await openShop({ store: 'sqlite::memory:' }, { models: [model] });
  const tx = fromPg({ query: () => Promise.reject(new Error('not to be asked')) });
  await expect(orders.within(tx).create({})).rejects.toMatchObject({ code: 'unsupported' });
});
