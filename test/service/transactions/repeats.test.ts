import { AlreadyDoneError } from '../../../src';
import { StatebookClient } from '../../../src/client';
import { RING } from '../../support/definitions';
import { startService } from '../../support/service';
import { applicationOn, openShop, SQL_KINDS, transactionsOn } from '../../support/shop';
import { itOnPostgres } from '../../support/stores';

const once = { idempotencyKey: 'once' };

itOnPostgres("rolls back the application's writes for each repeat of a key", async () => {
  const { orders, add, sql, store } = await openShop(await applicationOn('PostgreSQL'));
  await add(1);
  const begin = transactionsOn(store);
  async function pay(options = {}) {
    const { tx, client, commit, rollback } = await begin();
    await client.query('INSERT INTO payments VALUES (1)');
    return orders
      .within(tx)
      .apply(1, 'submit', { ...once, data: { email: 'a@example.com' }, ...options })
      .then(
        (result) => commit().then(() => result),
        (error) => rollback().then(() => error),
      );
  }
  const outcomes = await Promise.all([pay(), pay(), pay()]);
  const repeats = outcomes.filter((outcome) => outcome instanceof AlreadyDoneError);
  const first = outcomes.find((outcome) => !repeats.includes(outcome));
  expect(repeats.map(({ code, result }) => [code, result])).toEqual(
    Array(2).fill(['already_done', { ...first, replayed: true }]),
  );
  expect(JSON.stringify(repeats)).not.toContain('example.com');
  expect(await sql('SELECT * FROM payments')).toHaveLength(1);
  expect(await pay({ onRepeat: 'return' })).toEqual({ ...first, replayed: true });
  expect(await pay({ dryRun: true })).toMatchObject({ replayed: true });
  expect(await pay({ onRepeat: 'ignore' })).toMatchObject({ code: 'invalid_request' });
});

it.each(SQL_KINDS)('marks the result of a repeat on %s, or throws if asked to', async (kind) => {
  const { statebook, parcels } = await openShop(await applicationOn(kind));
  const created = [await parcels.create({ id: 1, ...once }), await parcels.create({ id: 1, ...once })];
  expect(created.map(({ replayed }) => replayed)).toEqual([undefined, true]);
  const pack = (handle, options = {}) => handle.apply(1, 'pack', { idempotencyKey: 'pack', ...options });
  const first = await pack(parcels);
  expect([first.replayed, await pack(parcels)]).toEqual([undefined, { ...first, replayed: true }]);
  expect(await statebook.transaction((tx) => pack(parcels.within(tx)))).toMatchObject({ replayed: true });
  await expect(pack(parcels, { onRepeat: 'throw' })).rejects.toMatchObject({ code: 'already_done' });
});

it('answers a repeat over HTTP with the same body and a header', async () => {
  const api = await startService({ definitions: [RING] });
  const next = { op: 'transition', model: 'ring', id: 'x', transition: 'next' };
  for (const [key, path, body] of [
    ['a', '/v1/entities/ring', { id: 'x' }],
    ['b', '/v1/entities/ring/x/transitions', { transition: 'next' }],
    ['c', '/v1/commands', { commands: [next] }],
    ['d', '/v1/commands', { commands: [next], atomic: true }],
  ]) {
    const send = () => api.post(path, body, { 'idempotency-key': key });
    const [first, second] = [await send(), await send()];
    expect([second.status, second.body]).toEqual([first.status, first.body]);
    expect([first, second].map(({ headers }) => headers.get('idempotent-replayed'))).toEqual([null, 'true']);
  }
  const client = new StatebookClient({ url: api.url });
  const move = () => client.transition('ring', 'x', { transition: 'next', ...once });
  expect([(await move()).replayed, (await move()).replayed]).toEqual([undefined, true]);
});
