import { modelWith } from '../support/definitions';
import { startService } from '../support/service';
import { STORES } from '../support/stores';
import { begin, codesOf } from '../support/story';

const orderNeeding = (components, ...guards) =>
  modelWith(
    'order',
    ['open', 'shipped'],
    [{ name: 'ship', from: 'open', to: 'shipped', guards: [{ components }, ...guards] }],
  );
const ALL_PICKED = { model: 'article', state: ['picked'], count: 'all', min: 1 };

const ARTICLE = modelWith(
  'article',
  ['ordered', 'picked'],
  [
    {
      name: 'pick',
      from: 'ordered',
      to: 'picked',
      guards: [
        { if: '!has(data.recalled)', code: 'recalled' },
        { components: { model: 'part', state: 'made' } },
      ],
    },
    { name: 'put_back', from: 'picked', to: 'ordered' },
  ],
);
const PART = modelWith(
  'part',
  ['planned', 'cut', 'made'],
  [
    { name: 'cut', from: 'planned', to: 'cut', guards: [{ if: 'has(data.steel)', code: 'no_steel' }] },
    { name: 'make', from: 'cut', to: 'made' },
  ],
);

async function orderOf(api, ...ids) {
  const order = await begin(api, 'order', 'O-1');
  const articles = [];
  for (const id of ids) articles.push(await begin(api, 'article', id, { parent: order.ref }));
  return [order, ...articles];
}

describe.each(STORES)('a components guard on %s', (_name, fresh) => {
  it('holds an order until its three articles are picked, with the reasons down the tree', async () => {
    const api = await startService({
      ...(await fresh()),
      definitions: [orderNeeding(ALL_PICKED), ARTICLE, PART],
    });
    const [order, bolt, frame, lamp] = await orderOf(api, 'bolt', 'frame', 'lamp');
    await begin(api, 'article', 'of another order', { parent: { model: 'order', id: 'O-2' } });
    const tube = await begin(api, 'part', 'tube', { parent: frame.ref });
    await lamp.patch({ recalled: true });

    const { status, blockers } = await order.refused('ship');
    expect(status).toBe(422);
    expect(blockers[0].components).toMatchObject([
      { id: 'bolt', state: 'ordered', blockers: [{ code: 'not_in_state' }] },
      {
        id: 'frame',
        blockers: [
          { components: [{ model: 'part', id: 'tube', state: 'planned', blockers: [{ code: 'no_steel' }] }] },
        ],
      },
      { id: 'lamp', blockers: [{ code: 'recalled' }] },
    ]);
    expect((await order.options())[0]).toMatchObject({ allowed: false, blockers });

    await tube.take('cut', { data: { steel: true } });
    await tube.take('make');
    await bolt.take('pick');
    await frame.take('pick');
    expect((await order.refused('ship')).blockers[0].components).toMatchObject([{ id: 'lamp' }]);
    await lamp.take('pick', { data: { recalled: null } });
    expect((await order.take('ship')).state.status).toBe('shipped');
  });

  it('sees every change to a child that was acknowledged before the command, on any instance', async () => {
    const store = await fresh();
    const here = await startService({ ...store, definitions: [orderNeeding(ALL_PICKED), ARTICLE, PART] });
    const there = await startService(store);
    const [, bolt] = await orderOf(here, 'bolt');
    const mayShip = async () =>
      (await there.move('order', 'O-1', { transition: 'ship', dryRun: true })).status === 200;
    for (let round = 0; round < 10; round++) {
      await bolt.take('pick');
      expect(await mayShip()).toBe(true);
      await bolt.take('put_back');
      expect(await mayShip()).toBe(false);
    }
  });

  it("does not hold back a child that changes while its parent is being decided, and the parent's step stands", async () => {
    // A guard after the components guard runs between the look at the children and the append.
    const meanwhile = jest.fn();
    const api = await startService({
      ...(await fresh()),
      hooks: [{ phase: 'guard', name: 'meanwhile', run: meanwhile }],
      definitions: [orderNeeding(ALL_PICKED, { use: 'meanwhile' }), ARTICLE, PART],
    });
    const [order, bolt] = await orderOf(api, 'bolt');
    await bolt.take('pick');
    meanwhile.mockImplementation(async () => Boolean(await bolt.take('put_back')));

    expect((await order.take('ship')).state.status).toBe('shipped');
    const { items } = await api.read('/v1/events');
    expect(items.slice(-2)).toMatchObject([
      { id: 'bolt', changes: [{ to: 'ordered' }] },
      { id: 'O-1', changes: [{ to: 'shipped' }] },
    ]);
  });
});

describe('a components guard', () => {
  const serving = (components) => startService({ definitions: [orderNeeding(components), ARTICLE, PART] });

  it('can ask for a number of children', async () => {
    const [order, first, second] = await orderOf(await serving({ state: 'picked', count: 2 }), 'a', 'b', 'c');
    await first.take('pick');
    expect((await order.refused('ship')).detail).toContain('1 of 2');
    await second.take('pick');
    await order.take('ship');
  });

  it('passes with no children unless it has a minimum', async () => {
    const [lenient] = await orderOf(await serving({ state: 'picked' }));
    const [strict] = await orderOf(await serving(ALL_PICKED));
    await lenient.take('ship');
    expect(codesOf(await strict.refused('ship'))).toEqual(['components_not_ready']);
  });

  it('with no model counts children of every model', async () => {
    const api = await serving({ state: ['picked', 'made'] });
    const [order, bolt] = await orderOf(api, 'bolt');
    await bolt.take('pick');
    await begin(api, 'part', 'spare', { parent: order.ref });
    expect((await order.refused('ship')).blockers[0].components).toMatchObject([
      { model: 'part', id: 'spare' },
    ]);
  });

  it('still counts a child that is archived', async () => {
    const api = await serving(ALL_PICKED);
    const [order, bolt] = await orderOf(api, 'bolt');
    await api.post(`${bolt.path}/archive`);
    expect((await order.refused('ship')).blockers[0].components).toMatchObject([{ id: 'bolt' }]);
  });

  it("explains entities that are each other's parents without going round", async () => {
    const guards = [{ components: { state: 'done' } }];
    const task = modelWith('task', ['open', 'done'], [{ name: 'end', from: 'open', to: 'done', guards }]);
    const api = await startService({ definitions: [task] });
    const first = await begin(api, 'task', 'a', { parent: { model: 'task', id: 'b' } });
    await begin(api, 'task', 'b', { parent: first.ref });
    expect((await first.refused('end')).blockers[0].components).toMatchObject([{ id: 'b' }]);
  });

  it('does not give as a reason what a child would only be asked for when it is moved', async () => {
    const pick = { from: 'ordered', to: 'picked', roles: ['picker'], comment: 'required' };
    const article = modelWith('article', ['ordered', 'picked'], [pick]);
    const [order] = await orderOf(
      await startService({ definitions: [orderNeeding(ALL_PICKED), article] }),
      'bolt',
    );
    const [held] = (await order.refused('ship')).blockers[0].components;
    expect(held.blockers).toEqual([
      { code: 'not_in_state', message: 'article "bolt" is "ordered", not yet picked' },
    ]);
  });
});
