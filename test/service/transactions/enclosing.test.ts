import { AsyncResource } from 'node:async_hooks';
import { defineModel } from '../../../src';
import { TestClock } from '../../../src/testing';
import { RING } from '../../support/definitions';
import { openModel } from '../../support/library';
import { applicationOn, openShop, SQL_KINDS, transactionsOn } from '../../support/shop';
import { describeOnPostgres, freshEventStoreDb } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

async function open(kind, options = {}) {
  const shop = await openShop(await applicationOn(kind), { background: false, ...options });
  await shop.add(1, 2);
  return {
    ...shop,
    parcelIds: async () => (await shop.parcels.list({ sort: 'id' })).items.map(({ id }) => id),
  };
}
const codeOf = (call) =>
  call.then(
    () => 'accepted',
    ({ code, message }) => code ?? message,
  );

describe.each(SQL_KINDS)('on %s', (kind) => {
  it.each(['guard', 'before'])(
    "a %s hook's commands commit with its command, or not at all",
    async (phase) => {
      const { statebook, engine, orders, parcels, parcelIds, statesOf } = await open(kind);
      const heard = [];
      parcels.after({ to: 'packed' }, async ({ id }) => {
        heard.push(id);
        await orders.update(id, { total: 5 });
      });
      orders[phase]({ to: 'submitted' }, async ({ id }) => {
        await parcels.create({ id });
        await statebook.transaction((tx) => parcels.within(tx).apply(id, 'pack'));
        return (await parcels.getState(id, 'status')) === 'packed';
      });
      orders.before({ to: 'submitted' }, ({ id }) =>
        id === '2' ? Promise.reject(new Error('No')) : undefined,
      );

      expect(await orders.can(1, 'submit')).toBe(true);
      expect(await orders.getAllowedTransitions(1, 'status')).toEqual(['submitted']);
      expect(await codeOf(orders.apply(2, 'submit'))).toBe('transition_blocked');
      expect([await parcelIds(), heard]).toEqual([[], []]);

      const { position } = await orders.apply(1, 'submit');
      expect(engine.log.isPosition(position)).toBe(true);
      expect([await parcelIds(), heard, await statesOf(1)]).toEqual([
        ['1'],
        ['1'],
        ['submitted', 'submitted'],
      ]);
      expect((await orders.get(1)).data.total).toBe(5);
      expect((await verifyOn(engine)).findings).toEqual([]);
    },
  );

  it("a hook's command is recorded once, though the hook runs again after a lost race", async () => {
    const shop = await open(kind);
    const other = await openShop(shop, { background: false, application: 'other' });
    let runs = 0;
    const overtake = AsyncResource.bind(() => other.orders.update(1, { total: 1 }));
    shop.orders.before({ to: 'submitted' }, async () => {
      await shop.parcels.create();
      if (runs++ === 0) await overtake();
    });
    await shop.orders.apply(1, 'submit');
    expect([runs, (await shop.parcelIds()).length]).toEqual([2, 1]);
  });

  it('hooks that all change one entity each do so once', async () => {
    const { orders, parcels, add } = await open(kind);
    const ids = Array.from({ length: 20 }, (_, n) => n + 3);
    await add(...ids);
    await parcels.create({ id: 'tally' });
    orders.before(
      { to: 'submitted' },
      async ({ id }) => void (await parcels.update('tally', { [id]: true })),
    );
    await Promise.all(ids.map((id) => orders.apply(id, 'submit')));
    expect((await parcels.get('tally')).version).toBe(21);
  });

  it('no code runs for an entity whose row has drifted or is gone, and its timer is no finding', async () => {
    const clock = new TestClock(new Date().toISOString());
    const { orders, engine, sql } = await open(kind, { clock: clock.now });
    for (const id of [1, 2]) await orders.apply(id, 'submit');
    const asked = [];
    orders.guard({}, ({ id }) => asked.push(id) > 0).before({}, ({ id }) => void asked.push(id));
    await sql(`UPDATE orders SET status = 'paid' WHERE id = 1; DELETE FROM orders WHERE id = 2`);
    expect([await codeOf(orders.apply(1, 'pay')), await codeOf(orders.apply(2, 'pay'))]).toEqual([
      'column_drift',
      'row_missing',
    ]);
    clock.advance('P20D');
    expect([await engine.timers.fireDue(), asked]).toEqual([0, []]);

    await orders.reconcile({ take: 'history', comment: 'A slip' });
    expect(await engine.timers.fireDue()).toBe(1);
    expect((await verifyOn({ ...engine, clock: Date.now })).findings).toEqual([]);
  });

  it('a call without within joins the statebook.transaction that it is in', async () => {
    const shop = await open(kind);
    const { statebook, orders, parcels, parcelIds, statesOf } = shop;
    const undone = statebook.transaction(async () => {
      await orders.apply(1, 'submit');
      await parcels.create({ id: 'undone' });
      await expect(orders.adopt()).rejects.toThrow('commits as it goes');
      throw new Error(await orders.getState(1, 'status'));
    });
    await expect(undone).rejects.toThrow('submitted');
    expect([await parcelIds(), await statesOf(1)]).toEqual([[], ['draft', 'draft']]);

    const other = await openShop(shop, { background: false });
    let [runs, goOn, later] = [0, undefined, undefined];
    const ended = new Promise((resolve) => (goOn = resolve));
    await statebook.transaction(async () => {
      await parcels.create();
      await orders.apply(1, 'submit');
      if (runs++ === 0) await other.orders.update(1, { total: 1 });
      else later = ended.then(() => orders.apply(1, 'pay'));
    });
    expect([runs, (await parcelIds()).length]).toEqual([2, 1]);
    goOn();
    expect((await later).position).not.toBeNull();
  });
});

describeOnPostgres("a hook in the application's transaction", () => {
  it('joins it without within', async () => {
    const { orders, parcels, store, parcelIds } = await open('PostgreSQL');
    orders.before({ to: 'submitted' }, async ({ id }) => {
      await parcels.create({ id });
      await parcels.get(id);
    });
    const begin = transactionsOn(store);
    for (const [id, end] of [
      [1, 'rollback'],
      [2, 'commit'],
    ]) {
      const begun = await begin();
      await orders.within(begun.tx).apply(id, 'submit');
      await begun[end]();
    }
    expect(await parcelIds()).toEqual(['2']);
  });

  it.each([
    [`UPDATE orders SET status = 'submitted' WHERE id = 1`, 'column_drift'],
    ['DELETE FROM orders WHERE id = 1', 'row_missing'],
  ])('that runs %s gets %s at once', async (statement, code) => {
    const { orders, store, statesOf } = await open('PostgreSQL');
    let runs = 0;
    orders.before({}, async ({ transaction }) => void (runs++, await transaction.query(statement)));
    const { tx, commit } = await transactionsOn(store)();
    expect([await codeOf(orders.within(tx).apply(1, 'submit')), runs]).toEqual([code, 1]);
    await commit();
    expect(await statesOf(1)).toEqual(['draft', 'draft']);
  });

  it('may fill the null column of the entity that is being created', async () => {
    const { orders, store, sql, statesOf } = await open('PostgreSQL');
    await sql('ALTER TABLE orders ALTER status DROP NOT NULL; INSERT INTO orders VALUES (3, NULL)');
    orders.before(
      {},
      async ({ transaction }) => void (await transaction.query(`UPDATE orders SET status = 'draft'`)),
    );
    const { tx, commit } = await transactionsOn(store)();
    await orders.within(tx).create({ id: 3 });
    await commit();
    expect(await statesOf(3)).toEqual(['draft', 'draft']);
  });
});

it('on EventStoreDB a before hook may read, and its command is refused with the cause', async () => {
  const { handle } = await openModel(defineModel(RING), await freshEventStoreDb());
  for (const id of [1, 2]) await handle.create({ id });
  handle.before({ to: 'b' }, async ({ id }) => {
    await handle.get(2);
    if (id === '1') await handle.create({ id: 3 });
  });
  await expect(handle.apply(1, 'next')).rejects.toMatchObject({
    cause: { code: 'unsupported', message: expect.stringContaining('Send it from an effect') },
  });
  expect([await codeOf(handle.get(3)), await codeOf(handle.apply(2, 'next'))]).toEqual([
    'entity_not_found',
    'accepted',
  ]);
});
