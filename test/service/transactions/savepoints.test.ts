import { setTimeout as sleep } from 'node:timers/promises';
import { defineModel } from '../../../src';
import { fromPg } from '../../../src/orm';
import { applicationOn, openShop, Order, SQL_KINDS, transactionsOn } from '../../support/shop';
import { describeOnPostgres } from '../../support/stores';

const veto = () => Promise.reject(new Error('No'));
const statuses = (outcomes) => outcomes.map(({ status }) => status);

describeOnPostgres("a hook in the application's transaction", () => {
  async function open(options = {}) {
    const shop = await openShop(await applicationOn('PostgreSQL'), options);
    await shop.add(1, 2, 3);
    const paid = async () =>
      (await shop.sql('SELECT order_id FROM payments ORDER BY 1')).map(({ order_id }) => order_id);
    const begun = await transactionsOn(shop.store)();
    return { ...shop, ...begun, paid, joined: shop.orders.within(begun.tx) };
  }
  const pay = ({ id, transaction }) => transaction.query('INSERT INTO payments VALUES ($1)', [id]);

  it.each(['guard', 'before'])('has its writes undone with a refusal, as a %s hook', async (phase) => {
    const { orders, parcels, joined, commit, paid, statesOf } = await open();
    orders[phase]({ to: 'submitted' }, async (step) => {
      await pay(step);
      await parcels.within(fromPg(step.transaction)).create({ id: step.id });
      if (step.id === '2') await step.transaction.query('SELECT 1 / 0');
      return true;
    });
    expect(await joined.applyWhere({ id: [1, 2, 3] }, 'submit')).toMatchObject({
      changed: 2,
      refusals: [{ id: '2', code: 'transition_blocked' }],
    });
    await commit();
    expect(await paid()).toEqual([1, 3]);
    expect((await parcels.list({ sort: 'id' })).items.map(({ id }) => id)).toEqual(['1', '3']);
    expect([await statesOf(1), await statesOf(2)].flat()).toEqual([
      'submitted',
      'submitted',
      'draft',
      'draft',
    ]);
  });

  it('undoes nothing of the commands that run beside its own', async () => {
    const { orders, parcels, joined, tx, commit, paid } = await open();
    await parcels.create({ id: 'shared' });
    let late;
    let lateMayStart;
    const started = new Promise((resolve) => (lateMayStart = resolve));
    orders.before({ to: 'submitted' }, async (step) => {
      await pay(step);
      await parcels.within(tx).update('shared', {});
      if (step.id !== '2') return;
      lateMayStart();
      await pay(step);
      await veto();
    });
    const outcomes = await Promise.allSettled([
      ...[1, 2, 3].map((id) => joined.apply(id, 'submit')),
      parcels.within(tx).apply('shared', 'pack'),
      started.then(async () => (late = await parcels.within(tx).create({}))),
    ]);
    await commit();
    expect(statuses(outcomes)).toEqual(['fulfilled', 'rejected', 'fulfilled', 'fulfilled', 'fulfilled']);
    expect(await paid()).toEqual([1, 3]);
    expect([await parcels.getState('shared', 'status'), await parcels.getState(late.id, 'status')]).toEqual([
      'packed',
      'open',
    ]);
  });

  it('leaves nothing behind for a question', async () => {
    const { orders, joined, commit, paid } = await open();
    orders.guard({ to: 'submitted' }, async (step) => Boolean(await pay(step)));
    expect([await joined.can(1, 'submit'), (await joined.transitions(2))[0].allowed]).toEqual([true, true]);
    await commit();
    expect(await paid()).toEqual([]);
  });

  it('has its writes undone for an automatic step that it stops, while the command stands', async () => {
    const transitions = [{ from: 'open', to: 'packed', auto: true }];
    const fields = { status: { initial: 'open', states: ['open', 'packed'], transitions } };
    const models = [Order, defineModel({ model: 'parcel', fields })];
    const { parcels, tx, commit, paid } = await open({ models, background: false });
    parcels.before({ to: 'packed' }, (step) => pay(step).then(veto));
    await parcels.within(tx).create({ id: 7 });
    await commit();
    expect([await paid(), await parcels.getState(7, 'status')]).toEqual([[], 'open']);
  });

  it('has what it writes just after its timeout undone too', async () => {
    const { orders, joined, commit, paid } = await open({ hookTimeoutMs: 20 });
    let written;
    orders.before({}, (step) => (written = sleep(60).then(() => pay(step))));
    await expect(joined.apply(1, 'submit')).rejects.toMatchObject({ code: 'transition_blocked' });
    await written;
    await commit();
    expect(await paid()).toEqual([]);
  });

  it('leaves the transaction usable if the application has rolled back past it', async () => {
    const { orders, joined, client, commit, statesOf } = await open();
    orders.before({}, async ({ id }) => void (id === '1' && (await client.query('ROLLBACK TO s'))));
    await client.query('SAVEPOINT s');
    await expect(joined.apply(1, 'submit')).rejects.toThrow('rolled back to a savepoint');
    await joined.apply(2, 'submit');
    await commit();
    expect(await statesOf(2)).toEqual(['submitted', 'submitted']);
  });

  it('is not taken for a serialization failure because of what its message says', async () => {
    const { orders, joined } = await open();
    orders.before({}, () => Promise.reject(new Error('Invoice 40001: deadlock detected')));
    await expect(joined.apply(1, 'submit')).rejects.toMatchObject({ code: 'transition_blocked' });
  });

  it('costs a savepoint only for a step that it is called for', async () => {
    const { statebook, orders, tx } = await open();
    statebook.on('statebook.transitioned', () => undefined);
    orders.before({ to: 'paid' }, () => undefined);
    const sent = [];
    const watched = orders.within({ query: (sql, params) => (sent.push(sql), tx.query(sql, params)) });
    const savepoints = () => sent.filter((sql) => sql.startsWith('SAVEPOINT')).length;
    await watched.apply(1, 'submit');
    expect(savepoints()).toBe(0);
    await watched.apply(1, 'pay');
    expect(savepoints()).toBe(1);
  });

  it('takes a statebook.transaction that it starts into the same transaction', async () => {
    const { statebook, orders, parcels, joined, rollback } = await open();
    orders.before({}, async () => void (await statebook.transaction((tx) => parcels.within(tx).create({}))));
    await joined.apply(1, 'submit');
    await rollback();
    expect((await parcels.counts('status')).total).toBe(0);
  });
});

describe.each(SQL_KINDS)("in Statebook's own transaction on %s", (kind) => {
  async function open() {
    const shop = await openShop(await applicationOn(kind));
    await shop.add(1, 2);
    const parcelIds = async () => (await shop.parcels.list({ sort: 'id' })).items.map(({ id }) => id);
    return { ...shop, parcelIds };
  }

  it("a hook's commands are undone with a refusal, and so are their keys", async () => {
    const { statebook, orders, parcels, parcelIds, engine } = await open();
    orders.before({ to: 'submitted' }, async ({ id, transaction }) => {
      await parcels.within(transaction).create({ id });
      if (id === '1') return;
      await orders.within(transaction).update(1, { email: 'a@example.com' });
      await veto();
    });
    await statebook.transaction(async (tx) => {
      await orders.within(tx).apply(1, 'submit');
      await expect(orders.within(tx).apply(2, 'submit')).rejects.toThrow('No');
      await orders.within(tx).apply(1, 'pay');
    });
    expect(await parcelIds()).toEqual(['1']);
    expect([await orders.get(1), await engine.vault.isEmpty()]).toMatchObject([
      { version: 3, data: {} },
      true,
    ]);
  });

  it('another is rolled back with it', async () => {
    const { statebook, parcels, parcelIds } = await open();
    const outer = statebook.transaction(async () => {
      await statebook.transaction((tx) => parcels.within(tx).create({ id: 'inner' }));
      await veto();
    });
    await expect(outer).rejects.toThrow('No');
    expect(await parcelIds()).toEqual([]);
  });

  it('others see its writes, and each that fails is undone alone', async () => {
    const { statebook, parcels, parcelIds } = await open();
    await statebook.transaction(async (outer) => {
      await parcels.within(outer).create({ id: 'outer' });
      const inner = (id) =>
        statebook.transaction(async (tx) => {
          await parcels.within(tx).create({ id });
          if (id === 'b') await parcels.within(tx).apply('outer', 'pack').then(veto);
        });
      const outcomes = await Promise.allSettled(['a', 'b', 'c'].map(inner));
      expect(statuses(outcomes)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    });
    expect([await parcelIds(), await parcels.getState('outer', 'status')]).toEqual([
      ['a', 'c', 'outer'],
      'open',
    ]);
  });
});
