import { defineModel } from '../../src';
import { StatebookClient } from '../../src/client';
import { openModel } from '../support/library';
import { beforeAllKeeping } from '../support/resources';
import { startService } from '../support/service';
import { freshDatabase, itOnPostgres, SQL_STORES } from '../support/stores';

const amount = { type: 'number', required: true };
const Order = defineModel({
  model: 'order',
  data: { total: 'number', email: { type: 'string', personal: true } },
  fields: {
    status: {
      initial: 'open',
      states: ['open', 'done'],
      transitions: [
        { name: 'approve', label: 'Approve', from: 'open', to: 'done', roles: ['boss'] },
        { name: 'cancel', from: 'open', to: 'done', comment: 'required' },
        {
          name: 'refund',
          from: 'open',
          to: 'done',
          input: { amount },
          guards: [{ if: 'input.amount <= data.total' }, { if: 'data.total > 0', code: 'free' }],
        },
        { name: 'mail', from: 'open', to: 'done', guards: [{ if: 'has(data.email)' }] },
        { name: 'expire', from: 'open', to: 'done', after: 'P1D' },
        { name: 'skip', from: 'open', to: 'done', auto: true, guards: [{ if: 'data.total < 0' }] },
      ],
    },
  },
});

const brief = (actions) =>
  Object.fromEntries(
    actions.map(({ name, allowed, blockers, needs }) => [name, allowed ? (needs ?? true) : blockers[0].code]),
  );

describe.each(SQL_STORES)('actions on %s', (_name, fresh) => {
  let api, orders;
  beforeAllKeeping(async () => {
    api = await startService({ ...(await fresh()), models: [Order] });
    orders = api.statebook.model(Order);
    await orders.create({ id: 1, data: { total: 5, email: 'ann@example.com' } });
    await orders.create({ id: 2, data: { total: 0 } });
    await orders.create({ id: 3, data: { total: 5 } });
    await orders.apply(3, 'cancel', { comment: 'No' });
  });

  it('are what a person can do, with what each still needs, and no timer or automatic step', async () => {
    const actions = await orders.actionsFor([3, 'nobody', 1, 2], { actor: { id: 'u', roles: ['boss'] } });
    expect([...actions].map(([id, each]) => [id, brief(each)])).toEqual([
      [3, {}],
      [1, { approve: true, cancel: ['comment'], refund: ['input'], mail: true }],
      [2, { approve: true, cancel: ['comment'], refund: 'free', mail: 'guard_failed' }],
    ]);
    expect(actions.get(1)[0]).toEqual({
      field: 'status',
      name: 'approve',
      to: 'done',
      label: 'Approve',
      allowed: true,
      blockers: [],
    });
    expect(actions.get(1)[2]).toMatchObject({ blockers: [], input: { amount } });
  });

  it('come with each item of a list, for the caller or the actor that is named', async () => {
    const client = new StatebookClient({ url: api.url });
    for (const [actor, approve] of [
      [undefined, 'missing_role'],
      [{ id: 'u', roles: ['boss'] }, true],
    ]) {
      const { items } = await client.list('order', { include: 'actions', actor });
      const expected = await orders.actionsFor(['1', '2', '3'], { actor });
      expect(items.map(({ id, actions }) => [id, actions])).toEqual([...expected]);
      expect(brief(items[0].actions).approve).toBe(approve);
    }
    expect((await client.list('order')).items[0]).not.toHaveProperty('actions');
  });

  it.each(['include=all', 'roles=boss', 'include=actions&at=2020-01-01T00:00:00Z'])(
    'are refused for %s',
    async (query) => expect((await api.get(`/v1/entities/order?${query}`)).status).toBe(400),
  );

  it("see a transaction's own writes, and the pause of an entity that is archived", async () => {
    await orders.create({ id: 4, data: { total: 0 } });
    await api.statebook.transaction(async (tx) => {
      await orders.within(tx).update(4, { total: 1 });
      expect(brief((await orders.within(tx).actionsFor([4])).get(4)).refund).toEqual(['input']);
    });
    await orders.archive(4);
    await orders.pause(4);
    expect(brief((await orders.actionsFor([4])).get(4)).cancel).toBe('locked');
  });

  it('are not shown for another actor to a key that acts only as itself', async () => {
    const { key } = await api.engine.apiKeys.create({
      name: 'clerk',
      scopes: ['read'],
      roles: [],
      actFor: false,
    });
    expect((await api.as(key).get('/v1/entities/order?include=actions&roles=boss')).status).toBe(403);
  });
});

it('asks every field of an action that needs a comment', async () => {
  const field = (rest) => ({
    initial: 'a',
    states: ['a', 'b'],
    transitions: [{ name: 'go', from: 'a', to: 'b', together: true, ...rest }],
  });
  const fields = { one: field({ comment: 'required' }), two: field({ guards: [{ if: "id == 'x'" }] }) };
  const { handle } = await openModel(defineModel({ model: 'pair', fields }));
  for (const id of ['x', 'y']) await handle.create({ id });
  expect([...(await handle.actionsFor(['x', 'y'])).values()].map(brief)).toEqual([
    { go: ['comment'] },
    { go: 'guard_failed' },
  ]);
});

itOnPostgres('blocks the actions of an entity whose row has drifted or gone, and of no other', async () => {
  const { store, sql } = await freshDatabase(
    'CREATE TABLE doors (id int PRIMARY KEY, status text); INSERT INTO doors VALUES (1), (2), (3)',
  );
  const status = {
    initial: 'shut',
    states: ['shut', 'open'],
    transitions: [{ name: 'open', from: 'shut', to: 'open' }],
  };
  const Door = defineModel({
    model: 'door',
    table: { name: 'doors', columns: { status: 'status' } },
    fields: { status },
  });
  const { handle } = await openModel(Door, { store });
  for (const id of [1, 2, 3]) await handle.create({ id });
  await sql("UPDATE doors SET status = 'open' WHERE id = 2; DELETE FROM doors WHERE id = 3");
  const actions = await handle.actionsFor([1, 2, 3]);
  expect([...actions.values()].map((each) => brief(each).open)).toEqual([
    true,
    'column_drift',
    'row_missing',
  ]);
});
