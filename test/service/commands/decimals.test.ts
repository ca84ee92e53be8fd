import { defineModel } from '../../../src';
import { fingerprintOf } from '../../../src/service/commands/idempotency';
import { openModel } from '../../support/library';
import { freshSqlite, SQL_STORES } from '../../support/stores';

const offer = (total = 'decimal') => ({
  model: 'offer',
  data: { total, note: 'string', until: 'datetime' },
  fields: {
    price: { type: 'decimal' },
    status: {
      initial: 'open',
      states: ['open', 'paid'],
      transitions: [{ name: 'pay', from: 'open', to: 'paid', input: { amount: 'decimal' } }],
    },
  },
});

async function open(store) {
  const { handle, statebook } = await openModel(defineModel(offer()), { ...store, background: false });
  const { engine } = statebook;
  return { handle, engine, send: (body) => engine.commands.execute({ model: 'offer', id: 'o', ...body }) };
}

describe('a retry', () => {
  it('may spell its values otherwise, but not send others', async () => {
    const { send } = await open(await freshSqlite());
    const bodies = [
      (n) => ({ op: 'create', state: { price: n }, data: { total: n } }),
      (n) => ({ op: 'data', data: { total: n } }),
      (n) => ({ op: 'transition', field: 'price', to: n }),
      (n) => ({ op: 'transition', changes: [{ field: 'price', to: n }] }),
      (n) => ({ op: 'transition', transition: 'pay', input: { amount: n } }),
    ];
    for (const [key, body] of bodies.entries()) {
      const retry = (n) => send({ ...body(n), idempotencyKey: `k${key}` });
      const first = await retry('1.50');
      for (const n of ['1.5', 1.5, '01.500']) expect(await retry(n)).toEqual({ ...first, replayed: true });
      await expect(retry('1.05')).rejects.toMatchObject({ code: 'idempotency_key_reused' });
    }
    const update = (data) => send({ op: 'data', data, idempotencyKey: 'other types' });
    const first = { note: '1.50', until: '2025-03-01T10:00:00+01:00' };
    await update(first);
    expect((await update({ ...first, until: '2025-03-01T09:00:00Z' })).replayed).toBe(true);
    await expect(update({ ...first, note: '1.5' })).rejects.toMatchObject({ code: 'idempotency_key_reused' });
  });

  it('is known as it was written, whatever type its values have since', async () => {
    const { send, engine } = await open(await freshSqlite());
    const command = {
      op: 'create',
      model: 'offer',
      id: 'o',
      data: { total: '1.50' },
      idempotencyKey: 'k',
    } as const;
    await send(command);
    const [{ body }] = await engine.log.readStream(command, 0, 1);
    expect(body).toContain(fingerprintOf(command));
    await engine.publisher.publish({ value: offer('string') });
    expect((await send(command)).replayed).toBe(true);
  });
});

it.each(SQL_STORES)('filters and figures on %s go by the value of a decimal field', async (_name, fresh) => {
  const { handle, send } = await open(await fresh());
  const groups = [
    ['1.5', '1.50', 1.5, '01.5'],
    ['-1.50'],
    ['15'],
    ['150', '150.0'],
    ['0', '-0.00'],
    [1e-7, '0.00000010'],
  ];
  const ids = groups.map((group, g) => group.map((_price, n) => `${g}-${n}`));
  for (const [g, group] of groups.entries())
    for (const [n, price] of group.entries()) await send({ op: 'create', id: ids[g][n], state: { price } });
  const idsOf = ({ items }) => items.map(({ id }) => id).sort();
  for (const [g, group] of groups.entries()) {
    const price = group.at(-1);
    expect(idsOf(await handle.list({ state: { price } }))).toEqual(ids[g]);
    expect(idsOf(await handle.list({ state: { price }, at: '2999-01-01T00:00:00Z' }))).toEqual(ids[g]);
    expect(idsOf(await handle.list({ notState: { price } }))).toEqual(ids.toSpliced(g, 1).flat());
    expect(idsOf(await handle.changes({ to: price }))).toEqual(ids[g]);
  }
  expect((await handle.list({ state: { price: '7' } })).items).toEqual([]);
  expect((await handle.counts('price')).counts).toEqual({
    1.5: 4,
    '-1.5': 1,
    15: 1,
    150: 2,
    0: 2,
    '0.0000001': 2,
  });
  const { paths } = await handle.paths('price');
  expect([paths.length, idsOf(await handle.list({ path: paths[0].key }))]).toEqual([6, ids[0]]);
});
