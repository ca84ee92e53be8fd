import { request } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { modelWith, RING } from '../support/definitions';
import { freePort } from '../support/postgres-server.cjs';
import { cli, spawnService } from '../support/processes';
import { startReceiver } from '../support/receiver';
import { beforeAllKeeping, eventually, onEnd } from '../support/resources';
import { startService } from '../support/service';
import { freshSqlite, storeFlags, STORES } from '../support/stores';

const grant = (engine, name, scopes, rest = {}) =>
  engine.apiKeys.create({ name, scopes, roles: [], actFor: false, ...rest });

/** The scope that each route needs, from the rules and not from the code. */
function scopeFor(method, path) {
  if (path.startsWith('/health')) return 'public';
  if (path === '/v1/me') return 'any';
  if (method === 'get') return 'read';
  if (path === '/v1/models/{model}/transitions') return 'read and write';
  if (path === '/v1/commands') return 'write or observe';
  if (path.endsWith('/observations')) return 'observe';
  return /^\/v1\/(models|subscriptions)/.test(path) || /\/(erase|amendments|hold|purge)$/.test(path)
    ? 'admin'
    : 'write';
}

describe.each(STORES)('API keys on %s', (_name, fresh) => {
  let api;
  let other;
  beforeAllKeeping(async () => {
    const options = await fresh();
    api = await startService({ ...options, definitions: [RING] });
    other = await startService(options);
    await api.create('ring', { id: 'x' });
  });

  it('ask for the scope of each command of a batch', async () => {
    await api.create('ring', { id: 'reported' });
    const commands = ['observe', 'transition'].map((op) => ({
      op,
      model: 'ring',
      id: 'reported',
      to: 'b',
      dryRun: true,
    }));
    for (const [scope, statuses] of Object.entries({ observe: [200, 403], write: [403, 200] })) {
      const { key } = await grant(other.engine, `batch-${scope}`, [scope]);
      const { body } = await api.as(key).post('/v1/commands', { commands });
      expect(body.results.map(({ status }) => status)).toEqual(statuses);
    }
  });

  it('open every route in the OpenAPI document to its scope and to no other', async () => {
    const keys = {};
    for (const scope of ['read', 'write', 'observe'])
      keys[scope] = (await grant(other.engine, scope, [scope])).key;
    const revoked = await grant(other.engine, 'gone', ['read', 'write', 'admin']);
    await other.engine.apiKeys.revoke(revoked.id);
    const routes = Object.entries((await api.read('/openapi.json')).paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => [method, path]),
    );
    expect(routes.length).toBeGreaterThan(25);

    for (const [method, path] of routes) {
      const needed = scopeFor(method, path);
      for (const [holds, key] of [
        [],
        [undefined, revoked.key],
        [undefined, 'nonsense'],
        ...Object.entries(keys),
      ]) {
        const { status, body } = await api
          .as(key)
          .call(
            method.toUpperCase(),
            path.replace('{model}', 'ring').replace('{id}', 'missing'),
            method === 'get' ? undefined : {},
          );
        const expected =
          needed === 'public'
            ? 'admitted'
            : !holds
              ? '401 unauthenticated'
              : needed === 'any' || needed.split(' or ').includes(holds)
                ? 'admitted'
                : '403 forbidden';
        expect([
          method,
          path,
          holds,
          [401, 403].includes(status) ? `${status} ${body.code}` : 'admitted',
        ]).toEqual([method, path, holds, expected]);
      }
    }
    expect((await api.get('/docs')).status).toBe(200);
  });

  it('end a live feed when they are revoked on another instance', async () => {
    const { id, key } = await grant(other.engine, 'reader', ['read']);
    const headers = { accept: 'text/event-stream', authorization: `Bearer ${key}` };
    const feed = await fetch(`${api.url}/v1/events?after=now`, { headers });
    await other.engine.apiKeys.revoke(id);
    await other.engine.commands.execute({ op: 'create', model: 'ring', id: 'secret' });
    expect(await feed.text()).toMatch(/^: live\nid: \S+\n\n: unauthenticated\n\n$/);
  });
});

describe('the recorded actor', () => {
  let api;
  const GUARDED = modelWith('vote', ['open', 'closed'], [{ from: 'open', to: 'closed', roles: ['chair'] }]);
  beforeAllKeeping(async () => (api = await startService({ definitions: [GUARDED] })));
  const lastChange = async (id) => (await api.engine.queries.history({ model: 'vote', id })).items.at(-1);

  it("is the credential's, and cannot be forged through the body or a batch", async () => {
    const clerk = api.as((await grant(api.engine, 'clerk', ['write'])).key);
    await clerk.create('vote', { id: 'v' });
    expect((await lastChange('v')).actor).toEqual({ id: 'clerk', roles: [] });

    const forgeries = [
      {},
      { actor: { id: 'chair' } },
      { actor: { id: 'clerk', roles: ['chair'] } },
      { force: true, comment: 'because' },
    ];
    for (const forgery of forgeries)
      expect((await clerk.move('vote', 'v', { to: 'closed', ...forgery })).body.code).toBe('forbidden');
    const commands = [...forgeries, { via: 'root' }].map((forgery) => ({
      op: 'transition',
      model: 'vote',
      id: 'v',
      to: 'closed',
      ...forgery,
    }));
    expect((await clerk.post('/v1/commands', { commands })).body.results.map(({ status }) => status)).toEqual(
      [403, 403, 403, 403, 400],
    );
  });

  it('is the one named by a key that may act for others, with the key beside it', async () => {
    const portal = api.as((await grant(api.engine, 'portal', ['write'], { actFor: true })).key);
    const actor = { id: 'user-7', roles: ['chair'] };
    await portal.create('vote', { id: 'w' });
    await portal.move('vote', 'w', { to: 'closed', actor });
    expect(await lastChange('w')).toMatchObject({ to: 'closed', actor, via: 'portal' });
  });
});

describe('JWTs', () => {
  const issuer = 'https://issuer.test';
  const audience = 'statebook';
  const token = (key, alg, claims = {}) =>
    new SignJWT({
      iss: issuer,
      aud: 'statebook',
      sub: 'user-1',
      exp: Date.now() / 1000 + 600,
      scope: 'read other',
      realm: { roles: ['chair'] },
      ...claims,
    })
      .setProtectedHeader({ alg })
      .sign(key);

  it('are checked against a secret, the issuer, the audience and the time', async () => {
    const secret = 's'.repeat(32);
    const api = await startService({
      http: { jwt: { issuer, audience: 'statebook', secret, rolesClaim: 'realm.roles' } },
    });
    const me = async (claims, key = secret) =>
      api.as(await token(Buffer.from(key), 'HS256', claims)).get('/v1/me');
    expect((await me()).body).toEqual({
      open: false,
      actor: { id: 'user-1', roles: ['chair'] },
      scopes: ['read'],
      actFor: false,
    });
    for (const claims of [
      { iss: 'other' },
      { aud: 'other' },
      { exp: 1 },
      { exp: undefined },
      { sub: undefined },
      { sub: null },
      { sub: '' },
      { sub: { id: 1 } },
      { exp: Date.now() / 1000 - 60 },
    ])
      expect((await me(claims)).status).toBe(401);
    for (const skewed of [{ exp: Date.now() / 1000 - 5 }, { nbf: Date.now() / 1000 + 20 }])
      expect((await me(skewed)).status).toBe(200);
    expect((await me({}, 't'.repeat(32))).status).toBe(401);
  });

  it('are checked against a JWKS', async () => {
    const [ours, theirs] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')];
    const body = JSON.stringify({ keys: [await exportJWK(ours.publicKey)] });
    const api = await startService({
      http: { jwt: { issuer, audience, jwks: (await startReceiver(() => ({ status: 200, body }))).url } },
    });
    const tokens = [
      await token(ours.privateKey, 'ES256'),
      await token(theirs.privateKey, 'ES256'),
      await token(Buffer.from(body), 'HS256'),
    ];
    expect(
      (await Promise.all(tokens.map((each) => api.as(each).get('/v1/models')))).map(({ status }) => status),
    ).toEqual([200, 401, 401]);
  });

  it('are checked against each key that has no kid, and against a new one after a rotation', async () => {
    const pairs = await Promise.all([1, 2, 3].map(() => generateKeyPair('ES256')));
    const all = await Promise.all(pairs.map(({ publicKey }) => exportJWK(publicKey)));
    let keys = all.slice(0, 2);
    const server = await startReceiver(() => ({ status: 200, body: JSON.stringify({ keys }) }));
    const api = await startService({ http: { jwt: { issuer, audience, jwks: server.url } } });
    const me = async (n, claims?) => api.as(await token(pairs[n].privateKey, 'ES256', claims)).get('/v1/me');
    const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now());
    onEnd(() => now.mockRestore());
    expect([(await me(0)).status, (await me(1)).status, (await me(2)).status]).toEqual([200, 200, 401]);
    expect((await me(1, { aud: 'other' })).body).toMatchObject({
      status: 401,
      detail: expect.stringContaining('aud'),
    });
    expect(server.requests).toHaveLength(1);
    keys = all.slice(1);
    now.mockReturnValue(Date.now() + 6000);
    expect([(await me(2)).status, (await me(0)).status]).toEqual([200, 401]);
  });

  it.each([{ issuer }, { issuer, audience: '' }, { issuer: '', audience }])(
    'are not accepted at all with only %j',
    (jwt) =>
      expect(startService({ http: { jwt: { ...jwt, secret: 's'.repeat(32) } } })).rejects.toThrow(
        /need an (issuer|audience)/,
      ),
  );

  it.each([
    ['is not listening', async () => `http://127.0.0.1:${await freePort()}`],
    ['answers 502', async () => (await startReceiver(() => ({ status: 502 }))).url],
    ['answers with a page', async () => (await startReceiver(() => ({ status: 200, body: '<html>' }))).url],
    ['answers with no keys', async () => (await startReceiver(() => ({ status: 200, body: '{}' }))).url],
  ])('get 503, not 401, while the key server %s', async (_how, keyServer) => {
    const api = await startService({ http: { jwt: { issuer, audience, jwks: await keyServer() } } });
    const { privateKey } = await generateKeyPair('ES256');
    expect((await api.as(await token(privateKey, 'ES256')).get('/v1/models')).status).toBe(503);
  });
});

describe('an open service', () => {
  it('refuses a foreign Host or Origin', async () => {
    const { url } = await startService();
    const statusWith = (headers) =>
      new Promise((resolve) =>
        request(`${url}/v1/models`, { headers }, (response) => resolve(response.resume().statusCode)).end(),
      );
    for (const headers of [
      { host: 'example.test' },
      { host: '127.0.0.1.example.test' },
      { origin: 'http://example.test' },
      { origin: 'null' },
    ]) {
      expect(await statusWith(headers)).toBe(403);
    }
    for (const headers of [{ origin: url }, { host: 'localhost:1' }])
      expect(await statusWith(headers)).toBe(200);
  });

  it('publishes only webhooks to the hosts that are allowed', async () => {
    const api = await startService({ http: { webhookAllow: ['127.0.0.1:9000'] } });
    const calling = async (webhook) =>
      (await api.publish(modelWith('m', ['a', 'b'], [{ from: 'a', to: 'b', effects: [{ webhook }] }])))
        .status;
    expect(
      await Promise.all(
        ['http://127.0.0.1:9000/x', 'http://127.0.0.1:9001/', 'http://127.0.0.1:9000@127.0.0.2/'].map(
          calling,
        ),
      ),
    ).toEqual([201, 422, 422]);
  });

  it('closes when a key is made beside it, and stays closed when that key is revoked', async () => {
    const flags = [...storeFlags(await freshSqlite()), '--json'];
    const api = await spawnService(flags);
    expect((await api.get('/v1/models')).status).toBe(200);
    const { id, key } = (
      await cli(['keys', 'create', '--name', 'ci', '--scope', 'read,write', '--role', 'a', ...flags])
    ).json;
    expect([(await api.get('/v1/models')).status, (await api.as(key).get('/v1/models')).status]).toEqual([
      401, 200,
    ]);

    const listed = await cli(['keys', 'list', ...flags]);
    expect(listed.json).toEqual([
      {
        id,
        name: 'ci',
        scopes: ['read', 'write'],
        roles: ['a'],
        actFor: false,
        createdAt: expect.any(String),
        revokedAt: null,
      },
    ]);
    await cli(['keys', 'revoke', id, ...flags]);
    expect([(await api.get('/v1/models')).status, (await api.as(key).get('/v1/models')).status]).toEqual([
      401, 401,
    ]);
  });

  it('makes and prints a first key when asked to', async () => {
    const api = await spawnService([...storeFlags(await freshSqlite()), '--first-key']);
    const key = await eventually(() => /sbk_\S+/.exec(api.output.stderr)[0]);
    expect((await api.as(key).read('/v1/me')).scopes).toEqual(['read', 'write', 'observe', 'admin']);
  });
});

it('shows no personal value to a key that may write and not read', async () => {
  const data = { email: { type: 'string', personal: true } };
  const open = await startService({
    definitions: [modelWith('user', ['a', 'b'], [{ from: 'a', to: 'b' }], { data })],
  });
  await open.create('user', {
    id: 'x',
    parent: { model: 'team', id: 't' },
    data: { email: 'private', plan: 'free' },
  });
  const api = open.as((await grant(open.engine, 'writer', ['write'])).key);

  for (const { status, body } of [
    await api.move('user', 'x', { to: 'b', dryRun: true }),
    await api.call('PATCH', '/v1/entities/user/x/data', { data: {} }),
    await api.call('PATCH', '/v1/entities/user?parent.model=team&parent.id=t', { data: {} }),
    await api.post('/v1/commands', { commands: [{ op: 'transition', model: 'user', id: 'x', to: 'a' }] }),
    await api.post('/v1/entities/user/x/pause'),
  ])
    expect([status, (body.results?.[0].body ?? body).entity.data]).toEqual([200, { plan: 'free' }]);
});

it('gives a jsonl export that holds keys to personal values only to an admin who may read', async () => {
  const data = { email: { type: 'string', personal: true } };
  const api = await startService({ definitions: [RING, modelWith('user', ['new'], [], { data })] });
  await api.create('user', { data: { email: 'ann@example.com' } });
  const reader = api.as((await grant(api.engine, 'r', ['read'])).key);
  const admin = api.as((await grant(api.engine, 'a', ['read', 'admin'])).key);
  const paths = ['user/export', 'user/export?format=jsonl', 'user/export?format=csv', 'ring/export'];
  const answers = await Promise.all(paths.map((path) => reader.get(`/v1/models/${path}`)));
  expect(answers.map(({ status }) => status)).toEqual([403, 403, 200, 200]);
  expect(await admin.read('/v1/models/user/export')).toContain('"secret":"');
});

it.each([
  ['a limit of models', { models: ['referral'] }, undefined],
  ['http.authorize', {}, ({ model }) => model !== 'lab'],
])('leaves a child out of every blocker, if %s keeps the caller from it', async (_what, limit, allows) => {
  const authenticate = ({ headers }) => ({
    actor: { id: 'u' },
    scopes: ['read', 'write', 'admin'],
    ...(headers.desk && { actor: { id: 'desk' }, ...limit }),
  });
  const authorize = allows && ((question) => question.actor.id === 'u' || allows(question));
  const guards = [{ components: { model: 'lab', state: 'clear' } }];
  const api = await startService({
    http: { authenticate, ...(authorize && { authorize }) },
    definitions: [
      modelWith('lab', ['ordered', 'clear'], [{ from: 'ordered', to: 'clear' }]),
      modelWith('referral', ['open', 'done'], [{ name: 'finish', from: 'open', to: 'done', guards }]),
    ],
  });
  await api.create('referral', { id: '1' });
  await api.create('lab', { id: 'private-test', parent: { model: 'referral', id: '1' } });
  const commands = [{ op: 'transition', model: 'referral', id: '1', to: 'done' }];
  const answersTo = async (headers) =>
    [
      await api.get('/v1/entities/referral/1/transitions', headers),
      await api.get('/v1/entities/referral?include=actions', headers),
      await api.post('/v1/entities/referral/1/transitions', { to: 'done' }, headers),
      await api.post('/v1/commands', { commands }, headers),
      await api.post('/v1/commands', { commands, atomic: true }, headers),
    ].map(({ body }) =>
      ['components_not_ready', 'private-test'].map((it) => JSON.stringify(body).includes(it)),
    );
  expect(await answersTo({})).toEqual(Array(5).fill([true, true]));
  expect(await answersTo({ desk: 'yes' })).toEqual(Array(5).fill([true, false]));
});
