import { StatebookClient } from '../../src/client';
import { RING } from '../support/definitions';
import { startService } from '../support/service';
import { applicationOn, ORDER_SPEC, SQL_KINDS } from '../support/shop';

test.each(SQL_KINDS)('drift is listed and reconciled over HTTP, on %s', async (kind) => {
  const { store, sql } = await applicationOn(kind);
  const api = await startService({ store, shareFile: true, http: { tableAllow: ['orders'] } });
  const client = new StatebookClient({ url: api.url });
  for (const definition of [ORDER_SPEC, RING]) await api.publish(definition);
  await sql('INSERT INTO orders (id) VALUES (1), (2), (3)');
  for (const id of ['1', '2', '3']) await client.create('order', { id });
  await sql(`UPDATE orders SET status = 'paid' WHERE id < 3`);

  const first = { id: '1', field: 'status', column: 'paid', history: 'draft' };
  expect(await client.drift('order', { limit: 1 })).toEqual({ drifted: 2, items: [first] });
  await expect(client.drift('ring')).rejects.toThrow('has no "table"');
  const body = { take: 'column', comment: 'Paid by the old script', actor: { id: 'desk' } };
  for (const fault of [{ take: 'both' }, { comment: ' ' }])
    await expect(client.reconcile('order', { ...body, ...fault })).rejects.toMatchObject({ status: 400 });
  expect(await client.reconcile('order', { ...body, dryRun: true })).toEqual({ reconciled: 2 });
  expect(await client.reconcile('order', body)).toEqual({ reconciled: 2 });
  expect(await client.drift('order')).toEqual({ drifted: 0, items: [] });
  expect((await client.history('order', '1')).items.at(-1)).toMatchObject({ to: 'paid', actor: body.actor });
});
