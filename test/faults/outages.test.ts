import { SqliteConnection } from '../../src/store/dialects/sqlite/connection';
import { RING } from '../support/definitions';
import { startStandIn } from '../support/eventstoredb-stand-in.cjs';
import { freePort } from '../support/postgres-server.cjs';
import { cli } from '../support/processes';
import { startProxy } from '../support/proxy';
import { eventually, onEnd, tempFolder } from '../support/resources';
import { startService } from '../support/service';
import { freshPostgres, freshSqlite, itOnPostgres } from '../support/stores';

async function behindProxy(kind) {
  const standIn = kind === 'PostgreSQL' ? undefined : await startStandIn();
  if (standIn) onEnd(() => standIn.stop());
  const proxy = await startProxy(standIn?.url ?? (await freshPostgres()).store);
  const api = await startService({
    store: proxy.url,
    readStore: standIn && (await freshSqlite()).store,
    definitions: [RING],
  });
  await api.create('ring', { id: 'x' });
  return { api, proxy, standIn };
}

const next = (api, key) => api.move('ring', 'x', { transition: 'next' }, key && { 'idempotency-key': key });

async function expectRecoveryFromSilence(kind) {
  const { api, proxy } = await behindProxy(kind);
  proxy.silent = true;
  const answers = await Promise.all([
    next(api, 'k'),
    next(api, 'k'),
    api.get('/v1/models/ring/counts'),
    api.get('/health'),
  ]);
  for (const { status, body, headers } of answers)
    expect([status, body.code, headers.get('retry-after')]).toEqual([503, 'store_unavailable', '1']);

  proxy.silent = false;
  proxy.cut();
  await eventually(async () => expect((await next(api, 'k')).body.entity?.version).toBe(2));
  await eventually(async () => expect((await api.get('/health')).status).toBe(200));
  expect(JSON.stringify([answers, api.logger.lines])).not.toContain('open-sesame');
}

itOnPostgres('answers 503 while PostgreSQL is silent, and recovers by itself', () =>
  expectRecoveryFromSilence('PostgreSQL'),
);

it('answers 503 while the EventStoreDB stand-in is silent, and recovers by itself', () =>
  expectRecoveryFromSilence('the stand-in'));

itOnPostgres('tells all who wait behind one command that the store is away, after one try', async () => {
  const { api, proxy } = await behindProxy('PostgreSQL');
  const append = jest.spyOn(api.engine.log, 'append');
  const command = { op: 'transition', model: 'ring', id: 'x', transition: 'next' };
  proxy.silent = true;
  const [first, ...rest] = await Promise.allSettled(
    Array.from({ length: 30 }, () => api.engine.commands.execute(command)),
  );
  proxy.silent = false;
  proxy.cut();
  expect(first.reason.code).toBe('store_unavailable');
  for (const { reason } of rest)
    expect(reason).toMatchObject({ code: 'store_unavailable', outcomeUnknown: false });
  expect(new Set(append.mock.calls.map(([{ events }]) => events[0].hash)).size).toBe(1);
});

itOnPostgres('looks up a PostgreSQL commit whose answer was lost', async () => {
  const { api, proxy } = await behindProxy('PostgreSQL');
  await next(api);
  let losses = 0;
  proxy.losesAnswerTo = (bytes) => bytes.includes('"Transitioned"') && losses++ === 0;
  expect((await next(api)).body).toMatchObject({
    changed: true,
    entity: { version: 3, state: { status: 'c' } },
  });
  expect([losses, (await api.read('/v1/entities/ring/x')).version]).toEqual([2, 3]);
});

it('looks up an EventStoreDB commit that was answered with an error, whether or not the server knows the repeat', async () => {
  const { api, standIn } = await behindProxy('the stand-in');
  for (const version of [2, 3, 4, 5]) {
    const faults = version === 4 ? [] : ['fail'];
    standIn.misbehave = () => faults.pop();
    expect((await next(api)).body.entity.version).toBe(version);
  }
  expect((await api.read('/v1/entities/ring/x/history')).items).toHaveLength(5);
});

it('answers 503 on a full disk, and loses nothing', async () => {
  const api = await startService({ definitions: [RING] });
  await api.create('ring', { id: 'x' });
  const { connection } = api.engine.log;
  expect(connection).toBeInstanceOf(SqliteConnection);
  // SQLite gives the same error at this limit as when the disk has no room.
  connection.exec('PRAGMA max_page_count = 1');
  const large = { transition: 'next', meta: { text: 'x'.repeat(100_000) } };
  expect((await api.move('ring', 'x', large)).body).toMatchObject({
    status: 503,
    detail: expect.stringContaining('disk is full'),
  });
  expect((await api.read('/v1/entities/ring/x')).version).toBe(1);
  connection.exec('PRAGMA max_page_count = 1000000');
  expect((await api.move('ring', 'x', large)).body.entity.version).toBe(2);
});

it('shows no password when a store cannot be opened', async () => {
  const port = await freePort();
  const urls = [
    `postgres://u:open-sesame@127.0.0.1:${port}/x`,
    `esdb://u:open-sesame@127.0.0.1:${port}?tls=false`,
    'postgres://u:open-sesame@[',
    'esdb://u:open-sesame@',
    'mysql://u:open-sesame@127.0.0.1',
  ];
  for (const store of urls) {
    const { code, stdout, stderr } = await cli(['serve', '--port', '0', '--store', store], {
      cwd: tempFolder(),
    });
    expect([code > 0, stdout, stderr]).toEqual([
      true,
      '',
      expect.stringMatching(/^error: (?!.*sesame).*\n$/),
    ]);
  }
});
