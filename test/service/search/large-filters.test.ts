import { defineModel } from '../../../src';
import { openModel } from '../../support/library';
import { SQL_STORES } from '../../support/stores';

const many = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const idsOf = ({ items }) => items.map(({ id }) => id);

describe.each(SQL_STORES)('the largest filters on %s', (_name, fresh) => {
  it.each([1, 20])(
    'take 1,000 ids and 1,000 values of %d attributes, sorted by time in 40 states',
    async (count) => {
      const states = many(40, (n) => `s${n}`);
      const attributes = many(count, (n) => `a${n}`);
      const all = (value) => Object.fromEntries(attributes.map((name) => [name, value]));
      const { handle } = await openModel(
        defineModel({
          model: 'ticket',
          data: all({ type: 'string', index: true }),
          fields: { status: { initial: states, states } },
        }),
        await fresh(),
      );
      for (const [n, status] of states.entries())
        await handle.create({
          id: `t${n}`,
          state: { status },
          data: all(`v${n % 2}`),
          occurredAt: new Date(1e12 - n),
        });
      const filter = { id: many(1000, (n) => `t${n}`), data: all(many(1000, (n) => `v${n + 1}`)) };
      const odd = many(20, (n) => `t${2 * n + 1}`);

      const first = await handle.list({ ...filter, sort: '-since', limit: 15 });
      const second = await handle.list({ ...filter, sort: '-since', cursor: first.next });
      expect([...idsOf(first), ...idsOf(second)]).toEqual(odd);
      expect(idsOf(await handle.list({ data: filter.data, sort: 'since' }))).toEqual(odd.toReversed());
      expect(idsOf(await handle.list({ data: filter.data, state: { status: states } }))).toEqual(
        odd.toSorted(),
      );
    },
  );

  it('take more values than the database takes parameters', async () => {
    const { handle } = await openModel(
      defineModel({ model: 'note', fields: { tag: { type: 'string' } } }),
      await fresh(),
    );
    const awkward = `it's \\ LIMIT ? $1`;
    await handle.create({ id: 'wanted', state: { tag: awkward } });
    await handle.create({ id: 'other', state: { tag: 'other' } });
    const tag = [awkward, ...many(70_000, (n) => `t${n}`)];
    expect(idsOf(await handle.list({ state: { tag } }))).toEqual(['wanted']);
  });

  it('take a role that may fire each of 1,100 transitions of a net', async () => {
    const states = many(50, (n) => `p${n}`);
    const transitions = many(1100, (n) => ({
      name: `t${n}`,
      from: [`p${n % 49}`],
      to: ['p49'],
      roles: ['clerk'],
    }));
    const { handle } = await openModel(
      defineModel({
        model: 'flow',
        fields: { places: { kind: 'net', initial: ['p0'], states, transitions } },
      }),
      await fresh(),
    );
    await handle.create({ id: 'open' });
    await handle.create({ id: 'done' });
    await handle.apply('done', 't0', { actor: { id: 'c', roles: ['clerk'] } });
    expect(idsOf(await handle.list({ role: 'clerk' }))).toEqual(['open']);
  });
});
