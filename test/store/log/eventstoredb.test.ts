import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { verify } from '../../../src/service/audit/verify';
import { startStandIn } from '../../support/eventstoredb-stand-in.cjs';
import { eventually, onEnd, tempFolder } from '../../support/resources';
import { openEngine, startService } from '../../support/service';
import { freshSqlite } from '../../support/stores';

const DOOR = `
model: door
fields:
  status:
    initial: shut
    states: [shut, open]
    transitions: [{ from: shut, to: open }, { from: open, to: shut }]
`;

async function server(options?) {
  const standIn = await startStandIn(options);
  onEnd(() => standIn.stop());
  return standIn;
}

/** A stand-in, and a way to start services on it that share their read models. */
async function setUp() {
  const standIn = await server();
  const readStore = (await freshSqlite()).store;
  const start = (store = standIn.url) => startService({ store, readStore, definitions: [DOOR] });
  return { standIn, start };
}

const idsIn = async (api, query = '') =>
  (await api.read(`/v1/entities/door${query}`)).items.map(({ id }) => id);
const findingsOf = async ({ engine }) =>
  (await verify({ log: engine.log, vault: engine.vault, readDatabase: engine.readModels.database })).findings;
const addNoise = (standIn, count) => {
  for (let n = 0; n < count; n++) standIn.noise(`invoice-${n}`, 'Billed');
};

describe('a server that other applications write to', () => {
  it('finds our records among many others, from either end', async () => {
    const { standIn, start } = await setUp();
    addNoise(standIn, 500);
    const api = await start();
    for (const [id, others] of [
      ['a', 1],
      ['b', 2],
      ['c', 500],
    ]) {
      await api.create('door', { id });
      addNoise(standIn, others);
    }

    const late = await startService({ store: standIn.url, readStore: (await freshSqlite()).store });
    for (const each of [api, late]) expect(await idsIn(each)).toEqual(['a', 'b', 'c']);
    expect(await findingsOf(late)).toEqual([]);
  });

  it.each(['stopped', 'running'])(
    'loses no write from queries after a restore, with the service %s',
    async (how) => {
      const { standIn, start } = await setUp();
      let api = await start();
      await api.create('door', { id: 'before' });
      const restore = standIn.backUp();
      addNoise(standIn, 50);
      expect(await idsIn(api)).toEqual(['before']);
      if (how === 'stopped') await api.stop();

      restore();
      const other = await openEngine({ store: standIn.url, readStore: (await freshSqlite()).store });
      await other.commands.execute({ op: 'create', model: 'door', id: 'meanwhile' });
      addNoise(standIn, 200);
      if (how === 'stopped') api = await start();
      await api.create('door', { id: 'after' });

      expect(await idsIn(api)).toEqual(['after', 'before', 'meanwhile']);
    },
  );
});

describe.each([
  ['deleted for good', (standIn, stream) => standIn.hardDelete(stream)],
  ['deleted softly', (standIn, stream) => standIn.truncate(stream)],
])('a stream that is %s', (_how, remove) => {
  it.each([false, true])(
    'is reported, takes no event, and holds up nothing else (scavenged: %s)',
    async (scavenged) => {
      const { standIn, start } = await setUp();
      const first = await start();
      await first.create('door', { id: 'kept' });
      await first.create('door', { id: 'gone' });
      await first.move('door', 'gone', { to: 'open' });
      await idsIn(first);
      remove(standIn, 'statebook.door-gone');
      if (scavenged) standIn.scavenge();
      const stored = standIn.streams.get('statebook.door-gone').length;

      for (const api of [first, await start()]) {
        for (const answer of [
          await api.move('door', 'gone', { to: 'shut' }),
          await api.create('door', { id: 'gone' }),
          await api.get('/v1/entities/door/gone/history'),
        ])
          expect([answer.status, answer.body.code]).toEqual([410, 'history_removed']);
        expect(await findingsOf(api)).toContainEqual(
          expect.objectContaining({ kind: 'removed', model: 'door', id: 'gone' }),
        );
        expect(await idsIn(api)).toContain('kept');
        expect((await api.get('/v1/events')).status).toBe(200);
      }
      expect(standIn.streams.get('statebook.door-gone')).toHaveLength(stored);

      await first.create('door', { id: 'new' });
      await first.engine.rebuild();
      expect(await idsIn(first)).toEqual(expect.arrayContaining(['kept', 'new']));
    },
  );
});

it('reports a stream that has lost its first events, and not one whose metadata hides none', async () => {
  const { standIn, start } = await setUp();
  const api = await start();
  for (const id of ['cut', 'whole']) {
    await api.create('door', { id, occurredAt: '2024-01-01T00:00:00Z' });
    await api.move('door', id, { to: 'open' });
  }
  standIn.truncate('statebook.door-cut', 1);
  standIn.truncate('statebook.door-whole', 0);

  expect((await findingsOf(api)).map(({ kind, id }) => [kind, id])).toEqual([['removed', 'cut']]);
  expect((await api.get('/v1/entities/door/cut/history')).status).toBe(410);
  expect(await idsIn(api, '?at=2024-01-02T00:00:00Z')).toEqual(['whole']);
});

it('decides again if a restore has put another event at the version that it remembers', async () => {
  const { standIn, start } = await setUp();
  const api = await start();
  await api.create('door', { id: 'a' });
  const restore = standIn.backUp();
  await api.move('door', 'a', { to: 'open' });
  restore();
  const other = await openEngine({ store: standIn.url, readStore: (await freshSqlite()).store });
  await other.commands.execute({ op: 'data', model: 'door', id: 'a', data: { oiled: true } });

  expect((await api.move('door', 'a', { to: 'shut' })).body).toMatchObject({
    changed: false,
    entity: { version: 2 },
  });
});

it('starts on a single host that is a follower, and follows a change of leader', async () => {
  const { standIn: leader, start } = await setUp();
  const follower = await server();
  follower.leaderPort = leader.port;
  const api = await start(follower.url);
  expect((await api.create('door', { id: 'a' })).status).toBe(201);
  expect(follower.streams.has('statebook.door-a')).toBe(false);

  Object.assign(follower, { all: leader.all, streams: leader.streams, leaderPort: undefined });
  leader.leaderPort = follower.port;
  await eventually(async () => expect((await api.move('door', 'a', { to: 'open' })).status).toBe(200));
});

it('answers 400 for a position at which no record starts', async () => {
  const api = await (await setUp()).start();
  const { position } = (await api.create('door', { id: 'a' })).body;
  await api.create('door', { id: 'b' });
  const inside = (BigInt(`0x${position.slice(16)}`) + 1n).toString(16).padStart(16, '0').repeat(2);

  for (const after of [inside, 'f'.repeat(32), '0'.repeat(31) + '1']) {
    for (const accept of ['application/json', 'text/event-stream']) {
      const { status, body } = await api.get(`/v1/events?after=${after}`, { accept });
      expect([status, body.errors[0].path]).toEqual([400, 'after']);
    }
  }
  expect((await api.read(`/v1/events?after=${position}`)).items).toHaveLength(1);
});

it.each(['kurrentdb', 'kurrent', 'kdb'])('takes a %s:// URL', async (scheme) => {
  const { standIn, start } = await setUp();
  const api = await start(standIn.url.replace('esdb', scheme));
  expect((await api.create('door')).status).toBe(201);
});

it('sends a password over TLS only if the URL has one', async () => {
  const folder = tempFolder();
  const [key, cert] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const standIn = await server({ tls: { key: readFileSync(key), cert: readFileSync(cert) } });
  const address = `localhost:${standIn.port}?tlsCAFile=${cert}&userCertFile=${cert}&userKeyFile=${key}`;

  for (const [user, header] of [
    ['', undefined],
    ['ops:p%40ss@', `Basic ${btoa('ops:p@ss')}`],
  ]) {
    const readStore = (await freshSqlite()).store;
    const api = await startService({ store: `esdb://${user}${address}`, readStore, definitions: [DOOR] });
    expect((await api.create('door')).status).toBe(201);
    expect(standIn.authorizations.at(-1)).toBe(header);
  }
  expect(standIn.calls.batchAppend).toBe(0);
});
