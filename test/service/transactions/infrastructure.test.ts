import Sqlite from 'better-sqlite3';
import { fromKnex, fromPg } from '../../../src/orm';
import { discardUnusedKeys } from '../../../src/service/transactions/unused-keys';
import { StoreUnavailableError } from '../../../src/store/dialects/errors';
import { PostgresConnection } from '../../../src/store/dialects/postgres/connection';
import { startPostgres } from '../../support/postgres-server.cjs';
import { eventually, onEnd } from '../../support/resources';
import { applicationOn, openShop, ORDERS, SQL_KINDS, transactionsOn } from '../../support/shop';
import { freshPostgres, itOnOwnPostgres, itOnPostgres, sqlOn } from '../../support/stores';

const email = 'a@example.com';

async function keysOf({ vault }) {
  const ids = [];
  for await (const page of vault.pages()) ids.push(...page.map(({ id }) => id));
  return ids;
}

async function ownServer(settings = '') {
  const server = await startPostgres(settings);
  onEnd(() => server.stop());
  return { ...server, store: server.url, sql: (text) => sqlOn(server.url, text) };
}

itOnOwnPostgres('waits for a commit that waits for a synchronous standby', async () => {
  const server = await ownServer();
  await server.sql(ORDERS);
  const { orders, add, engine, sql, store } = await openShop(server, { background: false });
  await add(1);
  const heard = [];
  orders.after({}, ({ data }) => heard.push(data.email));
  const { tx, commit } = await transactionsOn(store)();
  await orders.within(tx).apply(1, 'submit', { data: { email } });
  const requireStandby = async (name) => {
    await sql(`ALTER SYSTEM SET synchronous_standby_names = '${name}'`);
    await sql('SELECT pg_reload_conf()');
  };
  await requireStandby('away');
  const waiting = () => sql(`SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep'`);
  // The setting is in force once a commit waits for it.
  const others = [];
  await eventually(async () => {
    others.push(sql('INSERT INTO payments VALUES (0)'));
    expect(await waiting()).not.toEqual([]);
  });
  const committed = commit();
  await eventually(async () =>
    expect(
      await sql(`SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query = 'COMMIT'`),
    ).not.toEqual([]),
  );
  const looks = jest.spyOn(engine.log.joining, 'outcomes');
  await eventually(() => expect(looks.mock.calls.length).toBeGreaterThan(1));
  await discardUnusedKeys(engine);
  await requireStandby('');
  await Promise.all([committed, ...others]);
  await eventually(() => expect(heard).toEqual([email]));
  expect((await orders.get(1)).data).toEqual({ email });
});

itOnOwnPostgres('refuses a transaction on a replica, and leaves it usable', async () => {
  const { orders } = await openShop(await applicationOn('PostgreSQL'));
  const replica = await ownServer();
  await replica.sql(
    `COPY (SELECT WHERE false) TO '${(await replica.sql('SHOW data_directory'))[0].data_directory}/standby.signal'`,
  );
  await replica.crash();
  await replica.start();
  const { tx, client } = await transactionsOn(replica.url)();
  await expect(orders.within(tx).get(1)).rejects.toThrow('is on a read replica');
  expect((await client.query('SELECT pg_is_in_recovery() AS replica')).rows).toEqual([{ replica: true }]);
});

itOnPostgres('refuses a transaction on another kind of database', async () => {
  const { orders } = await openShop(await applicationOn('PostgreSQL'));
  const sqlite = new Sqlite(':memory:').exec('BEGIN');
  onEnd(() => sqlite.close());
  const raw = async (sql, params) => sqlite.prepare(sql).all(params);
  for (const tx of [{ query: raw }, fromKnex({ raw }), fromPg(sqlite)])
    await expect(orders.within(tx).create({ id: 1 })).rejects.toMatchObject({
      code: 'invalid_request',
      message: expect.stringContaining('another kind of database'),
    });
});

itOnPostgres(
  "calls the store unavailable when the server's limit on a transaction's time ends one",
  async () => {
    const connection = await PostgresConnection.open((await freshPostgres()).store);
    onEnd(() => connection.close());
    const { rowCount: hasLimit } = await connection.ask(
      `SELECT FROM pg_settings WHERE name = 'transaction_timeout'`,
    );
    // Before PostgreSQL 17 there is no such limit, so the server is made to raise its code.
    const sql = hasLimit
      ? `SET transaction_timeout = 20; SELECT pg_sleep(5)`
      : `DO $$ BEGIN RAISE SQLSTATE '25P04'; END $$`;
    await expect(connection.transaction('BEGIN', (ask) => ask(sql))).rejects.toThrow(StoreUnavailableError);
  },
);

itOnPostgres(
  'removes the key of a killed transaction, and keeps that of one that is open or committed',
  async () => {
    const application = await applicationOn('PostgreSQL');
    const dying = await openShop(application, { background: false });
    await dying.add(1, 2, 3);
    const begin = transactionsOn(application.store);
    const transactions = [await begin(), await begin(), await begin()];
    for (const [n, { tx }] of transactions.entries()) await dying.orders.within(tx).update(n + 1, { email });
    await dying.statebook.close();
    const [killed, committed, open] = transactions;
    await killed.rollback();
    await committed.commit();

    const { engine, orders } = await openShop(application);
    await eventually(async () => expect(await keysOf(engine)).toHaveLength(2));
    await open.commit();
    await discardUnusedKeys(engine);
    expect([(await orders.get(2)).data, (await orders.get(3)).data]).toEqual([{ email }, { email }]);
    expect(await application.sql('SELECT * FROM statebook.log_pending_keys')).toEqual([]);
  },
);

it.each(SQL_KINDS)(
  'removes the key of a command on %s only once it can no longer be stored',
  async (kind) => {
    const { engine, orders, add } = await openShop(await applicationOn(kind), { background: false });
    await add(1);
    const { id } = await engine.vault.create({ model: 'order', id: '1', version: 2, txid: null });
    await discardUnusedKeys(engine);
    expect(await keysOf(engine)).toEqual([id]);
    await orders.update(1, { email });
    await engine.rebuild();
    expect(await keysOf(engine)).toEqual([expect.not.stringMatching(id)]);
    expect((await orders.get(1)).data).toEqual({ email });
  },
);
