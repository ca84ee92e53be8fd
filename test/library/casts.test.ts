import Big from 'big.js';
import { defineModel, TransitionMap } from '../../src';
import { TestClock } from '../../src/testing';
import { openModel } from '../support/library';
import { freshSqlite, SQL_STORES } from '../support/stores';

enum Ship {
  Packed,
  Sent,
  Delivered,
}

const Parcel = defineModel({
  model: 'parcel',
  data: { cost: 'decimal', sentAt: 'datetime' },
  fields: {
    ship: TransitionMap.build(Ship)
      .initial(Ship.Packed)
      .allow(Ship.Packed, Ship.Sent)
      .allow(Ship.Sent, Ship.Delivered),
    floor: { initial: 1, states: [1, 2], transitions: [{ from: 1, to: 2 }] },
  },
});

describe.each(SQL_STORES)('a numeric enum on %s', (_name, fresh) => {
  async function delivered() {
    const clock = new TestClock();
    const opened = await openModel(Parcel, { ...(await fresh()), clock: clock.now });
    await opened.handle.create({ id: 1, data: { cost: '9.90', sentAt: new Date(0) } });
    for (const to of [Ship.Sent, Ship.Delivered]) {
      clock.advance('PT1S');
      await opened.handle.transitionTo(1, 'ship', to);
    }
    await opened.handle.create({ id: 2 });
    return opened;
  }

  it('names the states in every figure and option', async () => {
    const { handle } = await delivered();
    expect((await handle.counts('ship')).counts).toEqual({ [Ship.Packed]: 1, [Ship.Delivered]: 1 });
    expect((await handle.timeInStates(1, 'ship')).states[Ship.Sent]).toBe(1000);
    const { states, transitions, waiting, periods } = await handle.durations('ship', { every: 'day' });
    expect([states[Ship.Sent].count, periods[0].states[Ship.Sent].count, waiting[Ship.Packed].count]).toEqual(
      [1, 1, 1],
    );
    expect(transitions).toContainEqual({ from: Ship.Sent, to: Ship.Delivered, count: 1 });
    expect((await handle.paths('ship')).paths.map((path) => path.states)).toContainEqual([0, 1, 2]);
    expect(await handle.transitions(2, { field: 'ship' })).toMatchObject([{ to: Ship.Sent }]);
    expect((await handle.changes({ field: 'ship', to: Ship.Delivered })).items).toMatchObject([
      { from: Ship.Sent },
    ]);
    expect([await handle.getState(2, 'floor'), await handle.getAllowedTransitions(2, 'floor')]).toEqual([
      1,
      [2],
    ]);
  });

  it('reaches a subscriber that gives the model, and one that gives its name gets JSON', async () => {
    const { handle, statebook } = await delivered();
    await handle.update(1, { cost: null });
    await handle.amend(1, { field: 'ship', version: 3, void: true, comment: 'Not yet' });
    const [typed, plain] = [[], []];
    await statebook
      .subscribe({ name: 'a', models: [Parcel], handle: (all) => typed.push(...all) })
      .caughtUp();
    await statebook
      .subscribe({ name: 'b', models: ['parcel'], handle: (all) => plain.push(...all) })
      .caughtUp();
    expect(typed[0].data).toEqual({ cost: new Big('9.90'), sentAt: new Date(0) });
    expect(typed[2].changes).toMatchObject([{ from: Ship.Sent, to: Ship.Delivered }]);
    expect(typed[4].data).toEqual({ cost: null });
    expect(typed[5].amendment).toMatchObject({ state: Ship.Sent, restated: [{ to: Ship.Delivered }] });
    expect([plain[0].data.cost, plain[2].changes[0].to]).toEqual(['9.90', 'Delivered']);
  });
});

it('names an attribute that is no longer of its type', async () => {
  const fields = { status: { initial: 'a', states: ['a'] } };
  const store = await freshSqlite();
  const before = await openModel(defineModel({ model: 'm', fields }), store);
  await before.handle.create({ id: 1, data: { total: 'a lot' } });
  await before.statebook.close();
  const { handle } = await openModel(defineModel({ model: 'm', data: { total: 'decimal' }, fields }), store);
  expect(await handle.get(1)).toMatchObject({ data: { total: 'a lot' }, uncast: ['data.total'] });
});

it.each(['0.00000001', '1234567890123456789012.5'])(
  'takes the decimal %s back after it has been through JSON',
  async (cost) => {
    const { handle } = await openModel(Parcel);
    const { data } = await handle.create({ id: 1, data: { cost } });
    expect(JSON.stringify(data)).toMatch(/e[+-]/);
    expect(await handle.update(1, JSON.parse(JSON.stringify(data)))).toMatchObject({ changed: false });
  },
);
