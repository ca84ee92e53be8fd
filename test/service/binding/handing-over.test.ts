import { defineModel } from '../../../src';
import { storeAsSource } from '../../../src/interchange/copy/history-source';
import { replicate } from '../../../src/interchange/copy/replica';
import { activityAsCsv } from '../../../src/interchange/export/activity-csv';
import { changesAsCsv } from '../../../src/interchange/export/csv';
import { exportHistory } from '../../../src/interchange/export/exporter';
import { makeAnchor } from '../../../src/service/audit/anchor';
import { Engine } from '../../../src/service/engine';
import { cli } from '../../support/processes';
import { onEnd } from '../../support/resources';
import { applicationOn, openShop, ORDER_SPEC, SQL_KINDS, transactionsOn } from '../../support/shop';
import { newKeyPair } from '../../support/signing';
import { freshSqlite, itOnPostgres } from '../../support/stores';

const TABLE = 'CREATE TABLE orders (id text PRIMARY KEY, status text)';
const models = [defineModel({ ...ORDER_SPEC, table: { ...ORDER_SPEC.table, outside: 'record' } })];
const signingKey = newKeyPair().privateKey;

/** An entity, and a change of its row that nothing has recorded yet. */
async function withQueuedChange(kind) {
  const shop = await openShop(await applicationOn(kind, TABLE), { background: false, models, signingKey });
  await shop.sql("INSERT INTO orders VALUES ('1', 'draft')");
  await shop.orders.get(1);
  await shop.sql("UPDATE orders SET status = 'submitted'");
  return shop;
}

async function textOf(pieces) {
  let text = '';
  for await (const piece of await pieces) text += piece;
  return text;
}

const READINGS = {
  jsonl: ({ engine }) => textOf(exportHistory(engine, 'jsonl')),
  csv: ({ engine }) => textOf(exportHistory(engine, 'csv', { model: 'order' })),
  xes: ({ engine }) => textOf(exportHistory(engine, 'xes', { model: 'order' })),
  changes: ({ engine }) => textOf(changesAsCsv(engine, {})),
  activity: ({ engine }) => textOf(activityAsCsv(engine, {})),
  proof: ({ orders }) => orders.proof(1),
  async copy({ engine }) {
    const source = await storeAsSource(engine);
    const target = await Engine.open(await freshSqlite());
    onEnd(() => target.close());
    await replicate(source, target);
    return JSON.stringify(await target.feed.page());
  },
};

describe.each(SQL_KINDS)('a change that waits in the queue, on %s', (kind) => {
  it('is in whatever is kept or handed over, though a row beside it can be no entity', async () => {
    const shop = await withQueuedChange(kind);
    await shop.sql("INSERT INTO orders VALUES ('', 'draft')");
    const feed = async ({ statebook }) => JSON.stringify(await statebook.events());
    for (const [name, read] of Object.entries({ ...READINGS, feed })) {
      await shop.sql(`UPDATE orders SET status = 'before_${name}' WHERE id = '1'`);
      expect(await read(shop)).toContain(`before_${name}`);
    }
  });

  it('is in an anchor', async () => {
    const { store, engine } = await withQueuedChange(kind);
    const { events } = await makeAnchor(engine.log);
    expect(JSON.parse((await cli(['anchor', '--store', store])).stdout).events).toBe(events + 1);
  });
});

itOnPostgres('nothing is handed over without a change that a read-only store cannot record', async () => {
  const { store, sql, statebook } = await withQueuedChange('PostgreSQL');
  await statebook.close();
  // A pooler's sessions are older than the setting.
  const direct = store.replace(new URL(store).host, new URL(process.env.STATEBOOK_TEST_DIRECT ?? store).host);
  await sql(`ALTER DATABASE ${store.split('/').at(-1)} SET default_transaction_read_only = on`);
  const { stdout, stderr } = await cli(['export', '--format', 'jsonl', '--store', direct]);
  expect(stdout).toBe('');
  expect(stderr).toMatch(/read-only.*change of order "1" waits in the queue/);
});

itOnPostgres('nothing is handed over without a change that an open transaction holds up', async () => {
  const shop = await withQueuedChange('PostgreSQL');
  const { tx, rollback } = await transactionsOn(shop.store)('BEGIN ISOLATION LEVEL REPEATABLE READ');
  await shop.orders.within(tx).apply(1, 'pay');
  for (const read of Object.values(READINGS))
    await expect(read(shop)).rejects.toMatchObject({
      code: 'overloaded',
      message: expect.stringContaining('change of order "1" waits in the queue'),
    });
  await rollback();
  expect(await READINGS.csv(shop)).toContain('submitted');
});
