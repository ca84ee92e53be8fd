import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openStore } from '../../../src/store/store';
import { RING } from '../../support/definitions';
import { startPostgres } from '../../support/postgres-server.cjs';
import { cli } from '../../support/processes';
import { eventually, onEnd, ROOT } from '../../support/resources';
import { openEngine, startService } from '../../support/service';
import { transactionsOn } from '../../support/shop';
import {
  describeOnPostgres,
  freshDatabase,
  itOnOwnPostgres,
  itOnPooler,
  pooled,
  sqlOn,
} from '../../support/stores';

const RELEASED = readFileSync(join(ROOT, 'test/release/format-1.postgres.sql'), 'utf8');

/** Many commands and queries at once, over all of these services. */
async function expectToServe(...services) {
  const statuses = await Promise.all(
    Array.from({ length: 40 }, async (_, n) => {
      const [api, id] = [services[n % services.length], randomBytes(4).toString('hex')];
      const created = await api.create('ring', { id });
      const listed = await api.get(`/v1/entities/ring?id=${id}`);
      return [created.status, listed.body.items?.length, (await api.get('/v1/models/ring/paths')).status];
    }),
  );
  expect(statuses).toEqual(Array(40).fill([201, 1, 200]));
}

/** A role that may use the store's tables as they are, and nothing more. */
async function serviceRole({ direct, sql }) {
  const role = `role_${randomBytes(4).toString('hex')}`;
  await sql(`CREATE ROLE ${role} LOGIN; GRANT USAGE ON SCHEMA statebook TO ${role};
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA statebook TO ${role};
    REVOKE UPDATE, DELETE ON statebook.events FROM ${role}`);
  return { role, store: direct.replace('//postgres:', `//${role}:`) };
}

describe('PgBouncer', () => {
  itOnPooler.each(['transaction', 'session'])(
    'works in %s mode, durably, and leaves nothing in its sessions',
    async (mode) => {
      const { direct, sql } = await freshDatabase();
      await sql(`ALTER DATABASE ${direct.replace(/.*\//, '')} SET synchronous_commit = off`);
      const store = await pooled(direct, mode);
      const first = await startService({ store, definitions: [RING] });
      const second = await startService({ store: `${store}?pool_size=3` });
      await expectToServe(first, second);
      await first.engine.rebuild();

      const settings = { sql: `SELECT current_setting('synchronous_commit') AS commits` };
      expect(await first.engine.readModels.database.query(settings)).toEqual([{ commits: 'on' }]);
      expect(await sqlOn(store, `${settings.sql}, current_schema`)).toEqual([
        { commits: 'off', current_schema: 'public' },
      ]);
      expect(await sql(`SELECT FROM pg_tables WHERE schemaname = 'public'`)).toEqual([]);

      const stop = new AbortController();
      const following = second.engine.feed.follow(
        await second.engine.log.head(),
        { model: 'ring' },
        stop.signal,
      );
      await first.create('ring', { id: 'heard' });
      for await (const events of following) if (events.some(({ id }) => id === 'heard')) break;
    },
  );

  itOnPooler(
    'does not make the watchdog give up on a slow statement, or on one that waits its turn',
    async () => {
      const store = await pooled((await freshDatabase()).direct, 'transaction', 'default_pool_size = 2');
      const { readDatabase, close } = await openStore({ store });
      onEnd(close);
      const slow = (seconds) => readDatabase.query({ sql: `SELECT 1 AS done FROM pg_sleep(${seconds})` });
      expect((await Promise.all([slow(2.3), slow(3), slow(0.1)])).flat()).toEqual(Array(3).fill({ done: 1 }));
    },
  );
});

itOnOwnPostgres(
  'waits for connections on a server that has few, and writes under a publication of all tables',
  async () => {
    const postgres = await startPostgres('-c max_connections=9 -c wal_level=logical');
    onEnd(() => postgres.stop());
    await sqlOn(postgres.url, 'CREATE PUBLICATION everything FOR ALL TABLES');
    const first = await startService({ store: postgres.url, definitions: [RING] });
    await expectToServe(first, await startService({ store: postgres.url }));
  },
);

describeOnPostgres('PostgreSQL', () => {
  it('serves commands and queries, and rebuilds, when the server has only one connection to give', async () => {
    const { direct, sql } = await freshDatabase();
    const role = `role_${randomBytes(4).toString('hex')}`;
    await sql(
      `CREATE ROLE ${role} LOGIN CONNECTION LIMIT 1; GRANT CREATE ON DATABASE ${direct.replace(/.*\//, '')} TO ${role}`,
    );
    const api = await startService({
      store: direct.replace('//postgres:', `//${role}:`),
      definitions: [RING],
    });
    await expectToServe(api);
    await api.engine.rebuild();
    await expectToServe(api);
  });

  it('is used with no more connections than pool_size', async () => {
    const { direct, sql } = await freshDatabase();
    await expect(openEngine({ store: `${direct}?pool_size=2` })).rejects.toThrow(/pool_size.*3 or more/);
    await expectToServe(
      await startService({ store: `${direct}?pool_size=3&application_name=few`, definitions: [RING] }),
    );
    const open = await sql(
      `SELECT FROM pg_stat_activity WHERE application_name = 'few' AND datname = current_database()`,
    );
    expect([1, 2, 3]).toContain(open.length);
  });

  it('is refused if it is not UTF-8, and left as it was', async () => {
    const { direct, sql } = await freshDatabase();
    const name = `latin_${randomBytes(4).toString('hex')}`;
    await sql(`CREATE DATABASE ${name} ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0`);
    const store = direct.replace(/[^/]*$/, name);
    await expect(openEngine({ store })).rejects.toThrow(/encoding is LATIN1.*needs UTF-8/);
    expect(await sqlOn(store, `SELECT FROM pg_namespace WHERE nspname = 'statebook'`)).toEqual([]);
  });

  it('tells a role that may not upgrade what to run, and serves it after that and after a rebuild by another', async () => {
    const database = await freshDatabase(RELEASED);
    const { role, store } = await serviceRole(database);
    await expect(openEngine({ store })).rejects.toThrow(/statebook migrate --print/);
    const { stdout } = await cli(['migrate', '--print', '--store', store]);
    expect(await database.sql('SELECT format FROM statebook.log_head')).toEqual([{ format: 1 }]);
    await database.sql(stdout);
    expect((await cli(['migrate', '--json', '--store', store])).json).toEqual({ format: 3, changed: false });

    const engine = await openEngine({ store });
    await engine.publisher.publish({ value: RING });
    await database.sql(`ALTER TABLE statebook.read_current OWNER TO ${role}`);
    await (await openEngine({ store: database.direct })).rebuild();
    const { tx, commit } = await transactionsOn(store)();
    await engine.transactions.within(tx, (session) =>
      engine.commands.execute({ op: 'create', model: 'ring' }, session),
    );
    await commit();
    expect((await engine.statistics.counts('ring')).total).toBe(1);
    expect(await sqlOn(store, `SELECT FROM statebook.state_history WHERE model = 'ring'`)).toHaveLength(1);
    expect(await database.sql(`SELECT tablename FROM pg_tables WHERE tableowner = '${role}'`)).toEqual([
      { tablename: 'read_current' },
    ]);
  });

  it("does not blame the application's table for a right that is missing on its own", async () => {
    const database = await freshDatabase(
      `CREATE TABLE rings (id text PRIMARY KEY, status text); INSERT INTO rings VALUES ('r')`,
    );
    await (await openEngine({ store: database.direct })).close();
    const { role, store } = await serviceRole(database);
    await database.sql(`GRANT SELECT, UPDATE ON rings TO ${role}`);
    const engine = await openEngine({ store });
    await engine.publisher.publish({
      value: { ...RING, table: { name: 'rings', columns: { status: 'status' } } },
    });
    const create = () => engine.commands.execute({ op: 'create', model: 'ring', id: 'r' });
    await database.sql(`REVOKE INSERT ON statebook.events FROM ${role}`);
    await expect(create()).rejects.toThrow(/^PostgreSQL refused: permission denied for table events/);
    await database.sql(`GRANT INSERT ON statebook.events TO ${role}; REVOKE UPDATE ON rings FROM ${role}`);
    await expect(create()).rejects.toMatchObject({ code: 'table_conflict' });
  });

  it('makes /health say when commands or queries cannot be served, and never /health/live', async () => {
    const database = await freshDatabase();
    await (await openEngine({ store: database.direct })).close();
    const { role, store } = await serviceRole(database);
    const api = await startService({ store, definitions: [RING] });
    const health = async () => [(await api.get('/health')).status, (await api.get('/health/live')).status];
    for (const right of [
      'INSERT ON statebook.events',
      'SELECT ON statebook.read_changes',
      'INSERT ON statebook.read_current',
    ]) {
      await database.sql(`REVOKE ${right} FROM ${role}`);
      await api.create('ring', {});
      await eventually(async () => expect(await health()).toEqual([503, 200]));
      await database.sql(`GRANT ${right} TO ${role}`);
      await eventually(async () => expect(await health()).toEqual([200, 200]));
    }
  });
});
