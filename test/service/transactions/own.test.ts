import { AsyncResource } from 'node:async_hooks';
import { RING } from '../../support/definitions';
import { startService } from '../../support/service';
import { applicationOn, openShop, SQL_KINDS } from '../../support/shop';
import { freshEventStoreDb, SQL_STORES } from '../../support/stores';

describe.each(SQL_KINDS)("Statebook's own transaction on %s", (kind) => {
  async function open() {
    const shop = await openShop(await applicationOn(kind));
    await shop.add(1, 2);
    return shop;
  }

  it('commits several entities and their rows together, and shows a guard its own children', async () => {
    const { statebook, orders, parcels, statesOf, engine } = await open();
    const start = await engine.log.head();
    const heard = [];
    orders.after({}, ({ to }) => heard.push(to));
    const seenFromOutside = AsyncResource.bind(statesOf);
    const answer = await statebook.transaction(async (tx) => {
      await orders.within(tx).apply(1, 'submit');
      await expect(orders.within(tx).apply(1, 'ship')).rejects.toMatchObject({
        code: 'transition_not_allowed',
      });
      await orders.within(tx).apply(1, 'pay');
      await parcels.within(tx).create({ id: 'p', parent: { model: 'order', id: 1 } });
      await parcels.within(tx).apply('p', 'pack');
      expect((await orders.within(tx).history(1)).map(({ to }) => to)).toEqual([
        'draft',
        'submitted',
        'paid',
      ]);
      expect((await orders.within(tx).get(1, { version: 2 })).state.status).toBe('submitted');
      expect([await seenFromOutside(1), heard]).toEqual([['draft', 'draft'], []]);
      return orders.within(tx).apply(1, 'ship');
    });
    expect(answer.position).toBeNull();
    expect([await statesOf(1), heard]).toEqual([
      ['shipped', 'shipped'],
      ['submitted', 'paid', 'shipped'],
    ]);
    await orders.apply(2, 'submit');
    expect((await engine.feed.batch(start, 1)).events.map(({ id }) => id)).toEqual(['1', '1', 'p', 'p', '1']);
  });

  it('records nothing if its function throws, and cannot be used afterwards', async () => {
    const { statebook, orders, statesOf } = await open();
    let kept;
    const run = statebook.transaction(async (tx) => {
      await orders.within((kept = tx)).apply(1, 'submit');
      await orders.within(tx).apply(2, 'pay');
    });
    await expect(run).rejects.toMatchObject({ code: 'transition_not_allowed' });
    await expect(orders.within(kept).apply(2, 'submit')).rejects.toThrow(/not an open transaction/);
    expect(await statesOf(1)).toEqual(['draft', 'draft']);
  });

  it('runs again when an entity that it only read has moved', async () => {
    const { statebook, orders, statesOf } = await open();
    let runs = 0;
    const overtake = AsyncResource.bind(() => orders.apply(2, 'submit'));
    await statebook.transaction(async (tx) => {
      const other = await orders.within(tx).getState(2, 'status');
      if (++runs === 1) await overtake();
      if (other === 'draft') await orders.within(tx).apply(1, 'submit');
    });
    expect([runs, await statesOf(1)]).toEqual([2, ['draft', 'draft']]);
  });

  it('loses no update when many, on two instances, take the same entities in opposite orders', async () => {
    const first = await open();
    const second = await openShop(first);
    const add = ({ statebook, orders }, ids) =>
      statebook.transaction(async (tx) => {
        for (const id of ids)
          await orders
            .within(tx)
            .update(id, { total: ((await orders.within(tx).get(id)).data.total ?? 0) + 1 });
      });
    await Promise.all(
      Array.from({ length: 40 }, (_, n) => add(n % 4 < 2 ? first : second, n % 2 ? [1, 2] : [2, 1])),
    );
    for (const id of [1, 2]) expect((await first.orders.get(id)).data.total).toBe(40);
  });
});

describe('an atomic batch', () => {
  const create = (id) => ({ op: 'create', model: 'ring', id });
  const move = (id, to, more = {}) => ({ op: 'transition', model: 'ring', id, to, ...more });

  it.each(SQL_STORES)(
    'records all or none on %s, and names the command that was refused',
    async (_name, fresh) => {
      const api = await startService({ ...(await fresh()), definitions: [RING] });
      const send = (...commands) => api.post('/v1/commands', { atomic: true, commands });

      expect(await send(create('x'), move('x', 'b'), move('y', 'b'))).toMatchObject({
        status: 404,
        body: { code: 'entity_not_found', index: 2 },
      });
      expect(await send(create('x'), { op: 'shred' })).toMatchObject({ status: 400, body: { index: 1 } });
      expect((await api.read('/v1/models/ring/counts')).total).toBe(0);

      const commands = [{ ...create('x'), idempotencyKey: 'k' }, move('x', 'b', { idempotencyKey: 'l' })];
      const { results } = (await send(...commands)).body;
      const { items } = await api.read('/v1/events?model=ring');
      expect(results).toMatchObject(
        items.map(({ position }, n) => ({ status: n ? 200 : 201, body: { position } })),
      );
      expect((await send(...commands)).body.results).toEqual(results);
    },
  );

  it.each([true, false])('is not repeated under the same Idempotency-Key, with atomic %s', async (atomic) => {
    const api = await startService({ definitions: [RING] });
    await api.post('/v1/entities/ring', { id: 'x' });
    const next = { op: 'transition', model: 'ring', id: 'x', transition: 'next' };
    const send = (key) =>
      api.post('/v1/commands', { atomic, commands: [next, next] }, { 'idempotency-key': key });
    const { body } = await send('k');
    expect((await send('k')).body).toEqual(body);
    expect((await api.read('/v1/entities/ring/x')).version).toBe(3);
    await send('other');
    expect((await api.read('/v1/entities/ring/x')).version).toBe(5);
  });

  it('is refused on EventStoreDB', async () => {
    const api = await startService({ ...(await freshEventStoreDb()), definitions: [RING] });
    expect(await api.post('/v1/commands', { atomic: true, commands: [create('x')] })).toMatchObject({
      status: 422,
      body: { code: 'unsupported' },
    });
  });
});
