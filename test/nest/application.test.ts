import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import {
  BadRequestException,
  Catch,
  Controller,
  Get,
  HttpException,
  Inject,
  Injectable,
  Module,
  Param,
  Post,
  Scope,
  UseFilters,
  VersioningType,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { map, of } from 'rxjs';
import {
  AfterTransition,
  defineModel,
  handleToken,
  InjectModel,
  ProblemFilter,
  Statebook,
  StatebookModule,
  StateGuard,
} from '../../src';
import { StatebookClient } from '../../src/client';
import { TestClock } from '../../src/testing';
import { apiAt } from '../support/api';
import { onEnd } from '../support/resources';
import { memoryLogger } from '../support/service';
import { freshSqlite } from '../support/stores';

const Door = defineModel({
  model: 'door',
  fields: {
    status: {
      initial: 'shut',
      states: ['shut', 'open'],
      transitions: [
        { name: 'open', from: 'shut', to: 'open' },
        { name: 'close', from: 'open', to: 'shut' },
      ],
    },
  },
});

@Controller('doors')
class Doors {
  constructor(@InjectModel(Door) private readonly doors) {}

  @Post(':id/:name')
  move(@Param('id') id, @Param('name') name) {
    return this.doors.apply(id, name);
  }

  @Get('fail/:status')
  @UseFilters(ProblemFilter)
  fail(@Param('status') status) {
    throw status === '400' ? new BadRequestException(['a', 'b']) : new HttpException('Mine', Number(status));
  }
}

async function compile({ imports = [], ...metadata } = {}, options = {}) {
  const logger = memoryLogger();
  const root = StatebookModule.forRoot({ ...(await freshSqlite()), models: [Door], logger, ...options });
  const module = await Test.createTestingModule({ imports: [root, ...imports], ...metadata }).compile();
  onEnd(() => module.close());
  return { module, logger, doors: module.get(handleToken(Door)) };
}

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('an application on %s', (_name, Adapter) => {
  async function start(metadata?, options?, setUp = () => undefined) {
    const compiled = await compile({ controllers: [Doors], ...metadata }, options);
    const app = compiled.module.createNestApplication(new Adapter(), { logger: false });
    onEnd(() => (app.getHttpServer().closeAllConnections(), app.close()));
    setUp(app);
    await app.listen(0, '127.0.0.1');
    await compiled.doors.create({ id: 'd' });
    return { ...compiled, app, api: apiAt(await app.getUrl()) };
  }

  it('answers a refusal from its own controller as a problem, with no set-up', async () => {
    const { api } = await start();
    const { status, body, headers } = await api.post('/doors/d/close', {});
    expect([status, headers.get('content-type')]).toEqual([409, expect.stringContaining('problem+json')]);
    expect(body).toMatchObject({ code: 'transition_not_allowed', allowed: ['open'] });
    expect((await api.post('/doors/x/open', {})).status).toBe(404);
  });

  it('keeps its own errors, and the priority of its own filters', async () => {
    @Catch()
    class Own {
      catch(_error, host) {
        host.switchToHttp().getResponse().status(418).send({ mine: true });
      }
    }
    const { api } = await start();
    for (const status of [409, 422, 429])
      expect(await api.get(`/doors/fail/${status}`)).toMatchObject({ status, body: { message: 'Mine' } });
    expect((await api.get('/doors/fail/400')).body.message).toEqual(['a', 'b']);
    const filtered = await start({ providers: [{ provide: APP_FILTER, useClass: Own }] });
    expect((await filtered.api.post('/doors/d/close', {})).status).toBe(418);
  });

  it("signs callers in with the user that its guard set, and keeps the guard's status", async () => {
    const canActivate = (context) => {
      const request = context.switchToHttp().getRequest();
      if (request.headers.authorization === 'Bearer hasty') throw new HttpException('Slow down', 429);
      return (request.user = { id: 7, passwordHash: 'secret' });
    };
    const authenticate = ({ user, headers }) => headers.host && { actor: user, scopes: ['read', 'write'] };
    const { api, doors, logger } = await start(
      { providers: [{ provide: APP_GUARD, useValue: { canActivate } }] },
      { http: { authenticate } },
    );
    await api.move('door', 'd', { to: 'open' });
    expect((await doors.history('d'))[1].actor).toEqual({ id: '7' });
    expect((await api.move('door', 'd', { to: 'shut', actor: { id: 'boss' } })).status).toBe(403);
    expect((await api.move('door', 'd', { to: 'shut', force: true, comment: 'x' })).status).toBe(403);
    expect((await api.as('hasty').get('/v1/models')).status).toBe(429);
    expect(logger.lines).toEqual([]);
  });

  it.each([
    ['guard', APP_GUARD, 'canActivate', () => true],
    ['pipe', APP_PIPE, 'transform', (value) => value],
    ['interceptor', APP_INTERCEPTOR, 'intercept', (_context, next) => next.handle()],
  ])(
    "leaves what its own %s throws on Statebook's routes to its own filters",
    async (_what, provide, method, pass) => {
      class LoginRequired extends Error {}
      @Catch(LoginRequired)
      class ToLogin {
        catch(_error, host) {
          host.switchToHttp().getResponse().status(303).header('location', '/login').send();
        }
      }
      @Controller('login')
      class Login {
        @Get()
        page() {
          return { form: true };
        }
      }
      let thrown;
      const useValue = {
        [method](...given) {
          if (!thrown || given[0]?.getClass?.() === Login) return pass(...given);
          throw thrown;
        },
      };
      const { api, logger } = await start(
        {
          controllers: [Login],
          providers: [
            { provide, useValue },
            { provide: APP_FILTER, useClass: ToLogin },
          ],
        },
        { http: { open: true, console: '/admin' } },
      );
      const client = new StatebookClient({ url: api.url });
      thrown = new LoginRequired();
      for (const path of ['/v1/entities/door/d', '/admin/assets/any.js'])
        expect((await fetch(api.url + path, { redirect: 'manual' })).headers.get('location')).toBe('/login');
      await expect(client.transition('door', 'd', { to: 'open' })).rejects.toMatchObject({
        code: 'redirected',
      });
      await expect(client.follow().next()).rejects.toThrow(`redirected to ${api.url}/login`);

      thrown = new HttpException({ message: 'Plan expired', upgradeUrl: '/billing' }, 402);
      expect((await api.get('/v1/entities/door/d')).body).toEqual(thrown.getResponse());
      await expect(client.get('door', 'd')).rejects.toMatchObject({ status: 402, message: 'Plan expired' });
      expect(logger.lines).toEqual([]);
    },
  );

  it("keeps the failures of Statebook's routes from a filter that catches everything", async () => {
    @Catch()
    class Telling {
      catch({ message }, host) {
        host.switchToHttp().getResponse().status(418).send({ message });
      }
    }
    const authorize = ({ id }) => id !== 'unlucky' || Promise.reject(new Error('secret'));
    const { api, logger } = await start(
      { providers: [{ provide: APP_FILTER, useClass: Telling }] },
      { http: { open: true, authorize } },
    );
    expect((await api.get('/v1/entities/door/x')).body.code).toBe('entity_not_found');
    expect((await api.create('door', { idd: 1 })).body.code).toBe('invalid_request');
    for (const { body } of [
      await api.get('/v1/entities/door/unlucky'),
      await api.create('door', { id: 'unlucky' }),
    ])
      expect([body.code, body.detail.includes('secret')]).toEqual(['internal_error', false]);
    expect(JSON.stringify(logger.lines).match(/Error: secret/g)).toHaveLength(2);
  });

  it("wraps only its own answers with an interceptor for each request, which may also answer in a route's place", async () => {
    @Injectable()
    class Wrapping {
      intercept(context, next) {
        if (context.getArgs()[0].headers.closed) return of({ closed: true });
        return next.handle().pipe(map((data) => ({ changed: data.changed, data })));
      }
    }
    const providers = [{ provide: APP_INTERCEPTOR, useClass: Wrapping, scope: Scope.REQUEST }];
    const { api } = await start({ providers }, { http: { open: true } });
    expect((await api.post('/doors/d/open', {})).body.data.entity.version).toBe(2);
    expect((await api.move('door', 'd', { to: 'shut' })).body.entity.version).toBe(3);
    expect((await api.read('/v1/entities/door/d')).state).toEqual({ status: 'shut' });
    expect((await api.get('/v1/entities/door/d', { closed: 'yes' })).body).toEqual({ closed: true });
  });

  it('answers 401 until there is a way to sign in', async () => {
    const { api, module } = await start({}, { http: true });
    for (const answer of [api.get('/v1/me'), api.get('/v1/models'), api.move('door', 'd', { to: 'open' })])
      expect((await answer).body).toMatchObject({
        status: 401,
        detail: expect.stringContaining('authenticate'),
      });
    const { key } = await module
      .get(Statebook)
      .engine.apiKeys.create({ name: 'k', scopes: ['read'], roles: [] });
    expect((await api.as(key).read('/v1/entities/door/d')).version).toBe(1);
  });

  it("refuses a number that the application's parser has rounded", async () => {
    const { api } = await start({}, { http: { open: true } });
    const patch = (body, headers?) => api.call('PATCH', '/v1/entities/door/d/data', body, headers);
    for (const number of ['88888888888888.01', '100000000000000.001', '9007199254740993', '1e999'])
      expect((await patch(`{"data":{"n":${number}}}`)).body.detail).toContain(`${number} is beyond`);
    expect(
      (await patch(gzipSync('{"data":{"n":88888888888888.01}}'), { 'content-encoding': 'gzip' })).status,
    ).toBe(400);
    const data = { n: 0.1 + 0.2, text: '88888888888888.01' };
    expect((await patch({ data })).body.entity).toMatchObject({ version: 2, data });
  });

  it('has another ETag, and no 304, once an erasure or a rename has changed the answer', async () => {
    const { api } = await start({}, { http: { open: true } });
    const data = { email: { type: 'string', personal: true } };
    await api.publish({ model: 'user', data, fields: { status: { initial: 'new', states: ['new'] } } });
    await api.create('user', { id: 'u', data: { email: 'ann@example.com' } });
    // fetch adds "Cache-Control: no-cache" to a conditional request, which Express takes as a wish for the whole answer.
    const ask = (query, tag = '"none"') =>
      new Promise((resolve) =>
        get(`${api.url}/v1/entities/user/u${query}`, { headers: { 'if-none-match': tag } }, (answer) =>
          resolve({ status: answer.resume().statusCode, tag: answer.headers.etag }),
        ),
      );
    async function expectFresh(query, change) {
      const { tag } = await ask(query);
      await change();
      expect(await ask(query, tag)).toEqual({ status: 200, tag: expect.not.stringContaining(tag) });
    }
    await expectFresh('?version=1', () => api.post('/v1/entities/user/u/erase'));
    const renamed = { status: { initial: 'lead', states: { lead: { was: 'new' } } } };
    await expectFresh('', () => api.publish({ model: 'user', data, fields: renamed }));
    const matching = { 'if-match': (await ask('')).tag };
    const patch = async () =>
      (await api.call('PATCH', '/v1/entities/user/u/data', { data: { n: 1 } }, matching)).status;
    expect([await patch(), await patch()]).toEqual([200, 409]);
  });

  it('has the routes once under URI versioning, described whole', async () => {
    const { api, app } = await start({}, { http: { open: true } }, (app) =>
      app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    );
    expect((await api.get('/v1/entities/door/d')).status).toBe(200);
    expect((await api.get('/v1/v1/entities/door/d')).status).toBe(404);

    const document = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    expect(JSON.stringify(document)).not.toContain('$ref');
    const { requestBody, responses, parameters } =
      document.paths['/v1/entities/{model}/{id}/transitions'].post;
    expect(requestBody.content['application/json'].schema.properties.dryRun.type).toBe('boolean');
    expect(responses[200].content['application/json'].schema.properties.entity.required).toContain('state');
    expect(parameters.map(({ name }) => name)).toEqual([
      'model',
      'id',
      'Idempotency-Key',
      'If-Match',
      'Statebook-Tenant',
    ]);
  });
});

it.each([
  ['auth: is no option of http', () => StatebookModule.forRoot({ http: { auth: () => undefined } })],
  [
    'takes only one of',
    () => StatebookModule.forRoot({ http: { open: true, authenticate: () => undefined } }),
  ],
  ['http.open: must be true or false', () => StatebookModule.forRoot({ http: { open: 'false' } })],
  [
    'store: is no option of forRootAsync',
    () => StatebookModule.forRootAsync({ store: 'x', useFactory: () => ({}) }),
  ],
  ['Is its import circular', () => StateGuard(undefined, { transition: 'open' })],
  ['takes what defineModel returned', () => StateGuard('name', { transition: 'open' })],
])('the module refuses a setting with "%s"', (message, call) => expect(call).toThrow(message));

describe('a handle', () => {
  @Injectable()
  class Rules {
    @StateGuard(Door, { transition: 'open' })
    unlocked({ meta }) {
      return meta.key === true;
    }
  }

  it('works, with its guards, in a testing module that is only compiled', async () => {
    const { doors } = await compile({ providers: [Rules, { provide: 'alias', useExisting: Rules }] });
    await doors.create({ id: 'd' });
    expect(await doors.transitions('d')).toMatchObject([{ blockers: [{ code: 'guard_failed' }] }]);
  });

  it('works, with the guards of @OnEvent too, in an onModuleInit that comes early', async () => {
    @Injectable()
    class Seed {
      constructor(@InjectModel(Door) readonly doors) {}

      async onModuleInit() {
        await this.doors.create({ id: 'd' });
        this.could = await this.doors.can('d', 'open');
      }

      @OnEvent('statebook.door.guard.open')
      never(event) {
        event.veto('Not yet');
      }
    }
    @Module({ providers: [Seed] })
    class Early {}
    const store = await freshSqlite();
    const root = StatebookModule.forRootAsync({ useFactory: () => ({ ...store, models: [Door] }) });
    const imports = [{ module: Early, global: true }, root, EventEmitterModule.forRoot()];
    const module = await (await Test.createTestingModule({ imports }).compile()).init();
    onEnd(() => module.close());
    expect(module.get(Seed).could).toBe(false);
  });
});

describe('a hook', () => {
  it.each([
    ['statebook.door.guard.open', undefined],
    ['statebook.transitioning', undefined],
    ['statebook.door.enter.open', { async: true }],
    ['statebook.door.guard.open', { nextTick: true }],
    ['statebook.*.leave', undefined],
  ])('on %s blocks by throwing', async (name, options) => {
    @Injectable()
    class Strict {
      @OnEvent(name, options)
      async refuse({ step }) {
        if (step.from !== null) throw new Error('No');
      }
    }
    const imports = [EventEmitterModule.forRoot({ wildcard: true })];
    const { module, doors } = await compile({ imports, providers: [Strict] });
    await module.init();
    await doors.create({ id: 'd' });
    await expect(doors.apply('d', 'open')).rejects.toMatchObject({ code: 'transition_blocked' });
  });

  it('that could never run is refused', async () => {
    class Strict {
      @StateGuard(Door)
      never() {
        return false;
      }
    }
    const providers = [{ provide: Strict, scope: Scope.REQUEST, useFactory: () => new Strict() }];
    await expect((await compile({ providers })).doors.create()).rejects.toThrow(
      /Strict .* must be a singleton/,
    );
    expect(() => StateGuard(Door)(Strict, 'never', {})).toThrow(/Strict.never is static/);
  });

  it('starts no more by a timer once the modules have been destroyed', async () => {
    const clock = new TestClock();
    const Lamp = defineModel({
      model: 'lamp',
      fields: {
        status: {
          initial: 'on',
          states: ['on', 'off'],
          transitions: [{ from: 'on', to: 'off', after: 'PT1M' }],
        },
      },
    });
    let state;
    const slow = {
      async beforeApplicationShutdown() {
        clock.advance('PT1H');
        await sleep(600);
        state = await module.get(handleToken(Lamp)).getState(1, 'status');
      },
    };
    const imports = [StatebookModule.forRoot({ ...(await freshSqlite()), models: [Lamp], clock: clock.now })];
    const module = await Test.createTestingModule({
      imports,
      providers: [{ provide: 'slow', useValue: slow }],
    }).compile();
    await (await module.init()).get(handleToken(Lamp)).create({ id: 1 });
    await module.close();
    expect(state).toBe('on');
  });

  it('that a subclass overrides and marks again runs once, and is inherited otherwise', async () => {
    class Base {
      constructor(@Inject('heard') readonly heard) {}

      @AfterTransition(Door, { to: 'open' })
      opened() {
        this.heard.push('base');
      }

      @AfterTransition(Door, { to: 'open' })
      inherited() {
        this.heard.push('inherited');
      }
    }
    @Injectable()
    class Derived extends Base {
      @AfterTransition(Door, { to: 'open' })
      opened() {
        this.heard.push('derived');
      }
    }
    const heard = [];
    const { doors } = await compile({ providers: [Derived, { provide: 'heard', useValue: heard }] });
    await doors.apply((await doors.create()).id, 'open');
    expect(heard).toEqual(['inherited', 'derived']);
  });
});
