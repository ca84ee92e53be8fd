import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineModel } from '../../../src';
import { readDefinition } from '../../../src/core/definition/read-definition';
import { verify } from '../../../src/service/audit/verify';
import { cli } from '../../support/processes';
import { tempFile, tempFolder } from '../../support/resources';
import { applicationOn, openShop, ORDER_SPEC, SQL_KINDS } from '../../support/shop';

const TABLES = `
  CREATE TABLE orders (id integer PRIMARY KEY, status text NOT NULL DEFAULT 'draft'
    CHECK (status IN ('draft', 'submitted', 'paid', 'shipped', 'expired')), updated_at timestamp, deleted_at timestamp);
  CREATE TABLE order_log (order_id integer, to_state text, created_at timestamp);
  INSERT INTO orders (id, status, updated_at) VALUES
    (1, 'submitted', '2025-01-02 10:00:00'), (2, 'paid', '2025-01-05 10:00:00'), (3, 'draft', '2025-01-01 10:00:00');
  INSERT INTO order_log VALUES (1, 'draft', '2025-01-01 10:00:00'), (1, 'submitted', '2025-01-02 10:00:00'),
    (2, 'draft', '2025-01-01 10:00:00'), (2, 'submitted', '2025-01-03 10:00:00')`;
const FILE = `order_id,to_state,created_at
1,draft,2025-01-01 10:00:00\n1,submitted,2025-01-02 10:00:00\n2,draft,2025-01-01 10:00:00\n2,submitted,2025-01-03 10:00:00\n`;
const COLUMNS = ['--id', 'order_id', '--state', 'to_state', '--at', 'created_at'];
const QUERY = ['--history-sql', 'SELECT * FROM order_log;', ...COLUMNS];

async function open(kind, options = {}, more = '') {
  const shop = await openShop(await applicationOn(kind, `${TABLES}; ${more}`), {
    background: false,
    ...options,
  });
  const run = async (command, ...flags) => {
    const { stdout, stderr } = await cli([
      command,
      ...flags,
      '--model',
      'order',
      '--store',
      shop.store,
      '--timezone',
      'Europe/Rome',
      '--json',
    ]);
    if (!stdout) throw new Error(stderr);
    return JSON.parse(stdout);
  };
  return { ...shop, run, file: tempFile('past.csv', FILE) };
}

describe.each(SQL_KINDS)('rows and their past, on %s', (kind) => {
  const importing = ({ run, file }) => run('import', file, ...COLUMNS, '--timers', 'none');
  const adopting = ({ orders }) => orders.adopt({ at: 'updated_at', timezone: 'Europe/Rome' });

  it.each([
    [
      'adopt --history',
      ({ run, file }) => run('adopt', '--history', file, ...COLUMNS, '--row-at', 'updated_at'),
    ],
    ['adopt --history-sql', ({ run }) => run('adopt', ...QUERY, '--row-at', 'updated_at')],
    ['import, then adopt', (shop) => importing(shop).then(() => adopting(shop))],
    ['adopt, then import', (shop) => adopting(shop).then(() => importing(shop))],
  ])('come together by %s', async (_way, load) => {
    const shop = await open(kind);
    const { orders, sql, engine } = shop;
    const rows = await sql('SELECT * FROM orders ORDER BY id');
    await load(shop);
    const trail = async (id) =>
      (await orders.history(id)).map(
        (each) =>
          `${each.to} ${new Date(each.occurredAt).toISOString().slice(8, 13)}${each.violation ? '!' : ''}`,
      );
    expect([await trail(1), await trail(2), await trail(3)]).toEqual([
      ['draft 01T09', 'submitted 02T09'],
      ['draft 01T09', 'submitted 03T09', 'paid 05T09'],
      ['draft 01T09'],
    ]);
    expect((await orders.history(2)).map(({ adopted }) => adopted)).toEqual([undefined, undefined, true]);
    const at = '2025-01-02T12:00:00Z';
    expect(await orders.counts('status', { at })).toMatchObject({
      total: 3,
      counts: { draft: 2, submitted: 1 },
    });
    expect((await orders.list({ at })).items.map(({ state }) => state.status)).toEqual([
      'submitted',
      'draft',
      'draft',
    ]);
    expect(await sql('SELECT * FROM orders ORDER BY id')).toEqual(rows);
    expect(await orders.adopt()).toEqual({ adopted: 0, skipped: 3 });
    expect(await engine.timers.fireDue()).toBe(1);
    await engine.readModels.catchUpAll();
    const { log, vault, readModels } = engine;
    expect((await verify({ log, vault, readDatabase: readModels.database })).findings).toEqual([]);
  });

  it('keep their timers running when the past is imported long after it', async () => {
    const shop = await open(kind);
    await shop.orders.adopt();
    await shop.run('import', shop.file, ...COLUMNS);
    expect((await shop.orders.history(1)).map(({ to }) => to)).toEqual(['draft', 'submitted']);
    expect(await shop.engine.timers.fireDue()).toBe(1);
  });

  it.each(['record', 'detect'])(
    'are archived where the row is gone, and get their timers when it is back, under %s',
    async (outside) => {
      const table = { ...ORDER_SPEC.table, outside, deleted: 'deleted_at' };
      const { run, orders, sql, engine } = await open(kind, {
        models: [defineModel({ ...ORDER_SPEC, table })],
      });
      await sql(`INSERT INTO orders (id, status, deleted_at) VALUES (4, 'submitted', '2025-02-01');
      INSERT INTO order_log VALUES (4, 'submitted', '2025-01-01 10:00:00'), (5, 'submitted', '2025-01-01 10:00:00')`);
      const listed = async () => (await orders.list()).items.map(({ id }) => id).sort();
      if (outside === 'record')
        expect(await run('adopt', ...QUERY, '--dry-run')).toMatchObject({
          deleted: 1,
          history: { rowsMissing: 2 },
        });
      expect(await run('adopt', ...QUERY)).toMatchObject({ history: { rowsMissing: 2 } });
      expect([await listed(), await engine.timers.fireDue()]).toEqual([['1', '2', '3'], 1]);
      await sql(
        `UPDATE orders SET deleted_at = NULL; INSERT INTO orders (id, status) VALUES (5, 'submitted')`,
      );
      if (outside === 'detect') await orders.adopt();
      expect([await listed(), await engine.timers.fireDue()]).toEqual([['1', '2', '3', '4', '5'], 2]);
      await engine.readModels.catchUpAll();
      const { log, vault, readModels } = engine;
      expect((await verify({ log, vault, readDatabase: readModels.database })).findings).toEqual([]);
    },
  );

  it.each(['record', 'detect'])(
    'count until the time at which the row was deleted, under %s',
    async (outside) => {
      const table = { ...ORDER_SPEC.table, outside, deleted: 'deleted_at' };
      const deletions = `UPDATE orders SET deleted_at = '2025-09-01 12:00:00' WHERE id = 1;
      UPDATE orders SET deleted_at = '2024-01-01' WHERE id = 2; UPDATE orders SET deleted_at = '2999-01-01' WHERE id = 3;
      INSERT INTO orders (id, deleted_at) VALUES (4, 'infinity');
      INSERT INTO order_log SELECT id, 'draft', '2025-01-01 10:00:00' FROM orders WHERE id > 2`;
      const { run, orders, engine } = await open(
        kind,
        { models: [defineModel({ ...ORDER_SPEC, table })] },
        deletions,
      );
      await run('adopt', ...QUERY);
      const { items } = await engine.activity.page({ kind: 'archive' });
      expect(Object.fromEntries(items.map(({ id, occurredAt }) => [id, occurredAt]))).toEqual({
        1: '2025-09-01T10:00:00.000Z',
        2: '2025-01-03T09:00:00.000Z',
        3: items.find(({ id }) => id === '3').recordedAt,
        4: '2025-01-01T09:00:00.000Z',
      });
      const counts = async (at) => (await orders.counts('status', { at })).counts;
      expect(await counts('2025-09-01T09:59:59Z')).toEqual({ draft: 1, submitted: 1 });
      expect(await counts('2025-09-01T10:00:00Z')).toEqual({ draft: 1 });
    },
  );

  it('are counted by a dry run, which stores nothing and runs no query that writes', async () => {
    const { run, orders, sql } = await open(kind);
    expect(await run('adopt', ...QUERY, '--dry-run')).toMatchObject({
      adopted: 3,
      disagree: 1,
      timersDue: 1,
      history: { events: 4 },
    });
    expect(await orders.adopt({ dryRun: true })).toMatchObject({ adopted: 3, disagree: 0, timersDue: 0 });
    await expect(run('adopt', '--history-sql', 'DELETE FROM order_log RETURNING *')).rejects.toThrow(
      'history-sql',
    );
    expect([(await orders.list()).items.length, (await sql('SELECT * FROM order_log')).length]).toEqual([
      0, 4,
    ]);
  });

  it('can be adopted under the definition that init writes from the table', async () => {
    const { store, sql } = await applicationOn(kind, TABLES);
    const out = join(tempFolder(), 'order.yaml');
    const init = ['init', '--table', 'orders', '--column', 'status', '--store', store];
    await cli([...init, '--out', out]);
    expect(readDefinition(readFileSync(out)).value).toMatchObject({
      model: 'order',
      table: { id: 'id', outside: 'record', touch: 'updated_at', deleted: 'deleted_at' },
      fields: { status: { initial: 'draft', states: ['draft', 'submitted', 'paid', 'shipped', 'expired'] } },
    });
    expect((await cli([...init, '--format', 'ts'])).stdout).toContain('export const Order = defineModel({');
    await cli(['adopt', '--model', 'order', '--definition', out, ...QUERY, '--store', store]);
    await sql(`UPDATE orders SET status = 'draft' WHERE id = 2`);
    const { history } = JSON.parse((await cli(['show', 'order', '2', '--json', '--store', store])).stdout);
    expect(history.map(({ to, violation }) => violation ?? to)).toEqual([
      'draft',
      'submitted',
      'paid',
      'draft',
    ]);
  });
});
