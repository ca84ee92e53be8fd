import { randomUUID } from 'node:crypto';
import { request } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import fastifyCompress from '@fastify/compress';
import fastifyHelmet from '@fastify/helmet';
import { ValidationPipe } from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import compression from 'compression';
import helmet from 'helmet';
import { map, of, tap } from 'rxjs';
import { Statebook, StatebookModule } from '../../src';
import { StatebookClient } from '../../src/client';
import { LIMITS } from '../../src/core/values/limits';
import { apiAt } from '../support/api';
import { RING } from '../support/definitions';
import { beforeAllKeeping, onEnd } from '../support/resources';
import { memoryLogger, startService } from '../support/service';
import { freshSqlite } from '../support/stores';

const ORIGIN = 'https://shop.test';
const CONSOLE = '/admin/statebook';

/** An application with what most have: compression, CORS, helmet, a prefix, a strict pipe, a guard, and interceptors. */
async function startApplication(platform, prefixOptions?) {
  const logger = memoryLogger();
  const cache = new Map();
  const root = {
    module: class Shop {},
    imports: [StatebookModule.forRoot({ ...(await freshSqlite()), logger, http: { console: CONSOLE } })],
    providers: [
      { provide: APP_GUARD, useValue: { canActivate: (context) => !context.getArgs()[0].headers.banned } },
      {
        provide: APP_INTERCEPTOR,
        useValue: { intercept: (_context, next) => next.handle().pipe(map((data) => ({ data }))) },
      },
      {
        provide: APP_INTERCEPTOR,
        useValue: {
          intercept(context, next) {
            const { method, url } = context.getArgs()[0];
            const keep = (answer) => method === 'GET' && cache.set(url, answer);
            return cache.get(url) ? of(cache.get(url)) : next.handle().pipe(tap(keep));
          },
        },
      },
    ],
  };
  const adapter = platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  const app = await NestFactory.create(root, adapter, { logger: false, abortOnError: false });
  onEnd(() => (app.getHttpServer().closeAllConnections(), app.close()));
  if (platform === 'fastify') {
    await app.register(fastifyCompress, { threshold: 0, customTypes: /json|text/ });
    await app.register(fastifyHelmet);
  } else {
    app.use(compression({ threshold: 0, filter: () => true }), helmet());
  }
  app.enableCors({ origin: ORIGIN, exposedHeaders: ['X-Shop'] });
  app.setGlobalPrefix('api', prefixOptions);
  app.useGlobalPipes(
    new ValidationPipe({ whitelist: true, transform: true, validateCustomDecorators: true }),
  );
  app.useGlobalInterceptors({
    intercept(context, next) {
      const reply = context.switchToHttp().getResponse();
      return next
        .handle()
        .pipe(tap(() => (reply.raw ?? reply).headersSent || void reply.header('x-timed', 'yes')));
    },
  });
  await app.listen(0, '127.0.0.1');
  return { url: `${await app.getUrl()}/api`, statebook: app.get(Statebook), logger };
}

describe.each([
  ['the service on Fastify', () => startService({ platform: 'fastify', basePath: '/api' }), ''],
  ['the service on Express', () => startService({ platform: 'express', basePath: '/api/' }), ''],
  ['an application on Fastify', () => startApplication('fastify'), CONSOLE],
  ['an application on Express', () => startApplication('express'), CONSOLE],
])('%s', (name, start, consolePath) => {
  const isApplication = name.includes('application');
  let host, api, key, client;
  beforeAllKeeping(async () => {
    host = await start();
    const grant = { name: 'admin', scopes: ['read', 'write', 'admin'], roles: [], actFor: true };
    ({ key } = await host.statebook.engine.apiKeys.create(grant));
    api = apiAt(host.url, key);
    client = new StatebookClient({ url: host.url, token: key, retries: 0 });
    expect((await api.publish(RING)).status).toBe(201);
  });
  afterEach(() => expect(host.logger.lines).toEqual([]));

  const send = (path, { headers, ...options } = {}) =>
    fetch(host.url + path, {
      ...options,
      headers: { authorization: `Bearer ${key}`, origin: ORIGIN, ...headers },
    });

  it('takes a command once, and answers with its headers', async () => {
    const created = await api.create('ring', { id: 'once' });
    expect([created.status, created.headers.get('location')]).toEqual([201, '/api/v1/entities/ring/once']);
    const move = () => api.move('ring', 'once', { to: 'b' }, { 'idempotency-key': 'k', 'if-match': '"1"' });
    const [first, again] = [await move(), await move()];
    expect([first.status, first.headers.get('etag')]).toEqual([200, '"2"']);
    expect([again.body, again.headers.get('idempotent-replayed')]).toEqual([first.body, 'true']);
    expect((await api.call('POST', '/v1/entities/ring/once/pause')).body.entity.paused).toBe(true);
  });

  it.each([
    ['no credential', () => api.as(undefined).get('/v1/models'), 401],
    ['an unknown member', () => api.create('ring', { idd: 'x' }), 400],
    ['a member that every object has', () => api.create('ring', { hasOwnProperty: 1 }), 400],
    ['a number as text', () => api.create('ring', { expectedVersion: '0' }), 400],
    ['an unknown parameter', () => api.get('/v1/entities/ring?limt=1'), 400],
    ['a parameter where none is taken', () => api.post('/v1/entities/ring?dryRun=true'), 400],
    ['a number that would be rounded', () => api.create('ring', '{"data":{"n":9007199254740993}}'), 400],
    ['an id past the limit', () => api.get(`/v1/entities/ring/${'x'.repeat(LIMITS.nameLength + 1)}`), 400],
    ['an unknown entity', () => api.move('ring', 'nobody', { to: 'b' }), 404],
  ])('refuses %s with a problem', async (_what, call, status) => {
    const { headers, body } = await call();
    expect([headers.get('content-type'), body.status]).toEqual(['application/problem+json', status]);
  });

  it('keeps attributes whatever their names, in a merge patch too', async () => {
    const data = { prototype: 'p', constructor: 'c' };
    await api.create('ring', { id: 'names', data });
    const patch = { 'content-type': 'application/merge-patch+json' };
    const { body } = await api.call('PATCH', '/v1/entities/ring/names/data', { data: { n: 1 } }, patch);
    expect(body.entity.data).toEqual({ ...data, n: 1 });
  });

  it.each(['x'.repeat(101), '€/?#%$& '.repeat(25)])('addresses the long id %#', async (id) => {
    await client.create('ring', { id });
    await client.transition('ring', id, { to: 'b' });
    expect(await client.get('ring', id)).toMatchObject({ id, version: 2 });
  });

  it('filters by a thousand ids, and drops no parameter after them', async () => {
    const id = Array.from({ length: 1000 }, () => randomUUID());
    await client.batch([0, 999].map((n) => ({ op: 'create', model: 'ring', id: id[n] })));
    await client.transition('ring', id[999], { to: 'b' });
    expect((await client.list('ring', { id, state: { status: 'b' } })).items).toMatchObject([
      { id: id[999] },
    ]);
  });

  it('gives each command of a batch its own result', async () => {
    const commands = [
      { op: 'create', model: 'ring' },
      { op: 'fly' },
      { op: 'data', model: 'ring', data: {} },
      7,
    ];
    const { results } = (await api.post('/v1/commands', { commands })).body;
    expect(results.map(({ status, body }) => body.errors?.[0].path ?? status)).toEqual([201, 'op', 'id', '']);
  });

  it('sends each event of the live feed as it happens', async () => {
    const onOpen = () => void client.create('ring', { id: 'live' });
    const feed = client.follow({ after: 'now', onOpen });
    expect((await feed.next()).value).toMatchObject({ id: 'live' });
    await feed.return();
  });

  it('answers HEAD of the live feed, and ends', async () => {
    const headers = { authorization: `Bearer ${key}`, accept: 'text/event-stream' };
    const answer = await new Promise((resolve) =>
      request(`${host.url}/v1/events`, { method: 'HEAD', headers }, resolve).end(),
    );
    expect([answer.statusCode, answer.headers['content-type']]).toEqual([200, 'text/event-stream']);
  });

  it('imports a file, and streams with the headers of the application', async () => {
    await client.import('ring', 'id,state,at\nold,a,2020-01-01T00:00:00Z\n');
    const moving = { 'content-type': 'application/json', accept: 'application/x-ndjson' };
    for (const [answer, expected] of [
      [await send('/v1/events?model=ring', { headers: { accept: 'text/event-stream' } }), '"id":"old"'],
      [await send('/v1/models/ring/export?format=csv'), 'ring,old'],
      [await send('/v1/changes', { headers: { accept: 'text/csv' } }), 'ring,old'],
      [
        await send('/v1/models/ring/transitions?id=old', {
          method: 'POST',
          headers: moving,
          body: '{"to":"b"}',
        }),
        '"changed":1',
      ],
    ]) {
      let received = '';
      for await (const chunk of answer.body) if ((received += Buffer.from(chunk)).includes(expected)) break;
      expect(received).toContain(expected);
      const added = ['access-control-allow-origin', 'x-frame-options'].map((each) =>
        answer.headers.get(each),
      );
      expect(added).toEqual(isApplication ? [ORIGIN, 'SAMEORIGIN'] : [null, null]);
    }
  });

  it.each(['', '/'])(
    'serves the console, which finds its files and the API, with "%s" after its path',
    (end) => expectConsole(host.url + consolePath + end, host.url),
  );

  if (isApplication) {
    it("runs the application's interceptors before it answers, and sends the answer unwrapped", async () => {
      const commands = [{ op: 'create', model: 'ring' }];
      for (const [{ headers, body }, member] of [
        [await api.create('ring', { id: 'timed' }), 'entity'],
        [await api.get('/v1/entities/ring/timed'), 'state'],
        [await api.get('/v1/me'), 'scopes'],
        [await api.get('/v1/changes'), 'items'],
        [await api.get('/v1/models/ring/counts'), 'counts'],
        [await api.post('/v1/commands', { commands }), 'results'],
        [await api.post('/v1/models/ring/transitions?id=timed', { to: 'b' }), 'changed'],
      ])
        expect([headers.get('x-timed'), Object.keys(body)]).toEqual([
          'yes',
          expect.arrayContaining([member]),
        ]);
    });

    it("gives the application's cache no answer that it could hand to another caller", async () => {
      const grant = { name: 'reader', scopes: ['read'], roles: [], actFor: false };
      const other = api.as((await host.statebook.engine.apiKeys.create(grant)).key);
      expect((await api.read('/v1/me')).scopes).toContain('admin');
      expect((await other.read('/v1/me')).scopes).toEqual(['read']);
    });

    it("lets a page of another origin read the headers of its answers, and the application's too", async () => {
      const create = {
        method: 'POST',
        headers: { 'content-type': 'application/json', 'idempotency-key': 'abroad' },
        body: '{"id":"abroad"}',
      };
      await send('/v1/entities/ring', create);
      for (const [answer, ...names] of [
        [await send('/v1/entities/ring', create), 'etag', 'location', 'idempotent-replayed'],
        [await send('/v1/entities/ring/abroad'), 'etag'],
        [await send('/v1/models/ring/export?format=csv'), 'content-disposition'],
        [
          await send('/v1/events?after=now', { headers: { accept: 'text/event-stream' } }),
          'statebook-position',
        ],
        [await send('/v1/me', { headers: { authorization: '' } }), 'www-authenticate'],
      ]) {
        const exposed = answer.headers.get('access-control-expose-headers').toLowerCase().split(/, ?/);
        expect(exposed).toEqual(expect.arrayContaining(['x-shop', 'retry-after', ...names]));
        expect(new Set(exposed).size).toBe(exposed.length);
        expect(names.filter((each) => !answer.headers.has(each))).toEqual([]);
        await answer.body.cancel();
      }
    });

    it("keeps the console behind the application's guards", async () => {
      for (const path of ['', '/', '/assets/any.js'])
        expect((await api.get(CONSOLE + path, { banned: 'yes' })).status).toBe(403);
    });

    it('serves a console that is excluded from the prefix', async () => {
      const platform = name.endsWith('Fastify') ? 'fastify' : 'express';
      const { url } = await startApplication(platform, { exclude: [CONSOLE, `${CONSOLE}/assets/:name`] });
      for (const end of ['', '/']) await expectConsole(new URL(CONSOLE + end, url).href, url);
    });
  } else {
    it('has everything under its base path, and nothing outside', async () => {
      for (const path of [
        '/health',
        '/metrics',
        '/docs',
        '/docs/',
        '/docs/swagger-ui.css',
        '/openapi.json',
      ]) {
        const outside = await apiAt(new URL(host.url).origin).get(path);
        expect([path, (await api.get(path)).status, outside.status]).toEqual([path, 200, 404]);
      }
      expect((await api.get('/v2/things')).body.code).toBe('not_found');
      expect((await api.get('/v1/entities/ring/%E0%A4')).body.code).toBe('invalid_request');
      expect(await api.read('/metrics')).toContain(
        'route="/api/v1/entities/:model/:id/transitions",status="200"',
      );
    });

    it('ends a request whose headers or body never do, and names the limit of the headers’ size', async () => {
      const server = host.app.getHttpServer();
      const answerTo = (bytes) => {
        const socket = connect(server.address().port, '127.0.0.1');
        socket.write(bytes);
        return text(socket);
      };
      expect(await answerTo(`GET /${'x'.repeat(256 * 1024)}`)).toContain('header size limit');
      const { headersTimeout, requestTimeout } = server;
      expect([headersTimeout, requestTimeout]).toEqual([20_000, 3_600_000]);
      Object.assign(server, { headersTimeout: 200, requestTimeout: 200 });
      const answers = await Promise.all([
        answerTo('GET /api/health HTTP/1.1\r\nHost: local'),
        answerTo(
          `POST /api/v1/entities/ring HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${key}\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{`,
        ),
      ]);
      Object.assign(server, { headersTimeout, requestTimeout });
      for (const answer of answers) expect(answer).toMatch(/HTTP.1.1 408.*problem\+json/s);
    });

    it('asks for a credential before it reads a body, and names the limit of that', async () => {
      const large = JSON.stringify({ comment: 'x'.repeat(LIMITS.bodyBytes) });
      expect((await api.as('nobody').create('ring', '{')).status).toBe(401);
      expect((await api.create('ring', large)).body.detail).toContain('body size limit');
    });
  }
});

async function expectConsole(address, apiUrl) {
  const answer = await fetch(address);
  const page = await answer.text();
  expect([answer.status, answer.headers.get('content-security-policy')]).toEqual([
    200,
    expect.stringContaining("default-src 'none'"),
  ]);
  const resolved = (pattern) => new URL(pattern.exec(page)[1], address).href;
  expect(resolved(/name="statebook-api" content="([^"]+)"/)).toBe(`${apiUrl}/`);
  expect(await (await fetch(resolved(/src="([^"]+\.js)"/))).text()).toContain('statebook-api');
}

it.each(['statebook', '/a/:b', '/a//b', '/..', true])('refuses %j as a path', async (path) => {
  expect(() => StatebookModule.forRoot({ http: { console: path } })).toThrow('http.console');
  await expect(startService({ basePath: path })).rejects.toThrow('--base-path');
});
