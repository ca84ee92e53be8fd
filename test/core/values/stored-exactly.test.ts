import { defineModel } from '../../../src';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { SQL_STORES } from '../../support/stores';

describe('a decimal that a transition works out', () => {
  const data = { total: 'decimal', ratio: 'number' };
  async function after(transition) {
    const model = defineModel(
      modelWith('m', ['a', 'b'], [{ name: 'go', from: 'a', to: 'b', ...transition }], { data }),
    );
    const { handle } = await openModel(model, { store: 'sqlite::memory:' });
    await handle.create({ id: 1, data: { total: '1.10' } });
    return (await handle.apply(1, 'go', { input: { a: 0.1, b: 0.2 } })).entity.data;
  }

  it.each([
    ['0.1 + 0.2', '0.3'],
    ['input.a + input.b', '0.3'],
    ['data.total + input.a * 3', '1.4'],
    ['-(1.1 * 1.1)', '-1.21'],
    ['input.a + input.b > 0.25 ? 4.35 * 100 : 0.0', '435'],
    ['decimal(input.a + input.b)', '0.3'],
    ['88888888888888.0 + 0.01', '88888888888888.01'],
    ['-88888888888888.01', '-88888888888888.01'],
    ['"1." + "5"', '1.5'],
  ])('is exact for %s', async (total, expected) => {
    expect((await after({ set: { total } })).total.toFixed()).toBe(expected);
  });

  it('is exact in a merge, while a number stays a double', async () => {
    const { total, ratio } = await after({ merge: '{"total": 0.1 + 0.2, "ratio": 0.1 + 0.2}' });
    expect([total.toFixed(), ratio]).toEqual(['0.3', 0.1 + 0.2]);
  });
});

it.each(SQL_STORES)(
  'a json attribute keeps its nulls on %s, and a patch still removes a member',
  async (_name, fresh) => {
    const model = defineModel(modelWith('m', ['a'], [], { data: { doc: 'json' } }));
    const { handle } = await openModel(model, await fresh());
    const doc = { a: null, b: { c: null }, d: [null], e: 1 };
    await handle.create({ id: 1, data: { doc } });
    expect((await handle.get(1)).data).toEqual({ doc });
    expect((await handle.update(1, { doc })).changed).toBe(false);
    await handle.update(1, { doc: { e: null, f: { g: null } } });
    expect((await handle.get(1)).data.doc).toEqual({ a: null, b: { c: null }, d: [null], f: { g: null } });
  },
);
