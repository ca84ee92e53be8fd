import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { SignJWT } from 'jose';
import {
  AfterTransition,
  defineModel,
  handleToken,
  InjectModel,
  InjectStatebook,
  StatebookModule,
  StateSubscription,
} from '../../src';
import { createClient } from '../../src/client';
import { SqliteDatabase } from '../../src/store/dialects/sqlite/database';
import { compareWithReplay } from '../../src/store/projector/replay-comparison';
import { given, TestClock } from '../../src/testing';
import { apiAt } from '../support/api';
import { openModel } from '../support/library';
import { cli } from '../support/processes';
import { startReceiver } from '../support/receiver';
import { eventually, onEnd, tempFile } from '../support/resources';
import { memoryLogger, startService } from '../support/service';
import { freshSqlite, SQL_STORES } from '../support/stores';

const modelOf = (model, { pay = {}, more = [], ...rest } = {}) =>
  defineModel({
    model,
    tenants: true,
    fields: {
      status: {
        initial: 'new',
        states: ['new', 'paid', 'late'],
        transitions: [{ name: 'pay', from: 'new', to: 'paid', ...pay }, ...more],
      },
    },
    ...rest,
  });
const Claim = modelOf('claim');
const Note = modelOf('note', { tenants: false });
const codeOf = (promise) =>
  promise.then(
    () => 'accepted',
    ({ code }) => code,
  );
const GRANT = { name: 'k', scopes: ['read', 'write', 'admin'], roles: [], actFor: false };
const as = (tenant) => ({ 'statebook-tenant': tenant });

describe('the tenant of a call to a handle', () => {
  it("is the one named, or else that of the running hook's entity, or else the context's", async () => {
    let tenant;
    const { statebook, handle } = await openModel(Claim, {
      models: [Claim, Note],
      context: () => ({ tenant }),
      background: false,
    });
    const seen = [];
    const look = async (step) => void seen.push([step.tenant, (await handle.get('2')).tenant]);
    handle
      .before({ transition: 'pay' }, look)
      .after({ transition: 'pay' }, look)
      .effect('look', { transition: 'pay' }, look);
    for (tenant of ['a', 7]) for (const id of ['1', '2']) await handle.create({ id });

    await handle.for('a').apply('1', 'pay');
    await statebook.engine.effects.drain();
    expect(seen).toEqual(Array(3).fill(['a', 'a']));
    expect(await handle.get('1')).toMatchObject({ tenant: '7', state: { status: 'new' } });
    expect(await statebook.model(Note).create({ id: '1' })).not.toHaveProperty('tenant');
    expect((await statebook.changes()).items).toHaveLength(2);
    expect((await statebook.changes({ tenant: '*' })).items).toHaveLength(6);
    tenant = '*';
    expect(await codeOf(handle.counts('status'))).toBe('invalid_request');
  });

  it('is refused if it is no name, or if the model has no tenants', async () => {
    const { statebook, handle } = await openModel(Claim, { models: [Claim, Note] });
    for (const tenant of [undefined, null, '', '*', ' a', 'a\nb', 'é'.repeat(65), {}, 1.5])
      expect(() => handle.for(tenant)).toThrow(/tenant/);
    expect(() => statebook.model(Note).for('a')).toThrow('does not have "tenants: true"');
    expect(await codeOf(handle.for('a').create({ parent: { model: 'note', id: '1' } }))).toBe(
      'invalid_request',
    );
  });

  it('is given to a scenario', async () => {
    const Guarded = modelOf('claim', { pay: { guards: [{ if: 'tenant == "acme"', code: 'not_acme' }] } });
    await given(Guarded, { tenant: 'acme' }).when('pay').thenState({ status: 'paid' });
    await given(Guarded).when('pay').thenRefused('not_acme');
  });
});

describe.each(SQL_STORES)('tenants on %s', (_name, fresh) => {
  it('have their own paths and counts, whatever another takes, archives or purges', async () => {
    const Late = modelOf('claim', { more: [{ from: 'new', to: 'late' }] });
    const { statebook, handle } = await openModel(Late, await fresh());
    const [a, b] = [handle.for('a'), handle.for('b')];
    for (const [each, id, to] of [
      [a, '1', 'paid'],
      [a, '2', 'late'],
      [b, '1', 'paid'],
    ]) {
      await each.create({ id });
      await each.transitionTo(id, 'status', to);
    }
    const { paths } = await a.paths('status');
    const late = paths.find(({ states }) => states.includes('late'));
    expect([paths.length, (await b.list({ path: late.key })).items]).toEqual([2, []]);
    for (const act of ['archive', 'restore']) {
      await b[act]('1');
      expect((await b.counts('status')).counts).toEqual({ paid: 1 });
    }
    await a.purge('1', { comment: 'Asked for' });
    expect(await b.paths('status')).toMatchObject({
      total: 1,
      distinct: 1,
      paths: [{ states: ['new', 'paid'], count: 1 }],
    });
    expect((await a.paths('status')).paths).toEqual([late]);
    await statebook.engine.readModels.catchUpAll();
    const mismatches = [];
    const { log, readModels } = statebook.engine;
    await compareWithReplay(log, readModels.database, SqliteDatabase.scratch(), (each) =>
      mismatches.push(each),
    );
    expect(mismatches).toEqual([]);
  });

  it('have their own children, timers, commands from effects and webhooks', async () => {
    const receiver = await startReceiver();
    const clock = new TestClock();
    const Part = modelOf('part', {
      more: [{ from: 'new', to: 'late', after: 'P1D', guards: [{ if: 'tenant != "b"' }] }],
    });
    const effects = [
      { webhook: `${receiver.url}/{{ tenant }}` },
      { command: { model: 'part', id: 'spare', transition: 'pay' } },
    ];
    const Whole = modelOf('whole', {
      pay: { guards: [{ components: { model: 'part', state: 'late' } }], effects },
    });
    const { statebook, handle } = await openModel(Whole, {
      ...(await fresh()),
      models: [Whole, Part],
      clock: clock.now,
      background: false,
    });
    const parts = statebook.model(Part);
    for (const tenant of ['a', 'b']) {
      await handle.for(tenant).create({ id: '1' });
      await parts.for(tenant).create({ id: '1', parent: { model: 'whole', id: '1' } });
    }
    clock.advance('P1D');
    expect(await statebook.engine.timers.fireDue()).toBe(1);
    for (const tenant of ['a', 'b']) await parts.for(tenant).create({ id: 'spare' });

    expect(await codeOf(handle.for('b').apply('1', 'pay'))).toBe('transition_blocked');
    await handle.for('a').apply('1', 'pay');
    await statebook.engine.effects.drain();
    expect(receiver.requests.map(({ path, body }) => [path, JSON.parse(body).data])).toMatchObject([
      ['/a', { model: 'whole', tenant: 'a', id: '1' }],
    ]);
    expect(await parts.for('a').getState('spare', 'status')).toBe('paid');
    expect(await parts.for('b').getState('spare', 'status')).toBe('new');
  });

  it('are asked about together by an operator, and only where that is said', async () => {
    const api = await startService({ ...(await fresh()), models: [Claim, Note] });
    const client = createClient({ url: api.url });
    for (const [tenant, id] of [
      ['b', '1'],
      ['Zoë 😀', '1'],
      ['b', '2'],
    ])
      await client.for(tenant).create('claim', { id });
    await client.create('note', { id: '1' });

    for (const path of [
      'entities/claim',
      'entities/claim/1',
      'models/claim/counts',
      'models/claim/export',
      'changes',
      'events',
      'effects',
    ])
      expect([path, await api.get(`/v1/${path}`)]).toMatchObject([
        path,
        { status: 400, body: { code: 'tenant_required' } },
      ]);
    for (const path of ['entities/claim', 'entities/claim/1', 'models/claim/paths'])
      expect([path, (await api.get(`/v1/${path}`, as('*'))).body.code]).toEqual([path, 'tenant_required']);
    expect((await api.create('claim', {}, as('*'))).status).toBe(400);
    expect((await api.create('note', {}, as('b'))).status).toBe(400);

    const all = client.for('*');
    for (const when of [{}, { at: new Date() }, { knownAt: new Date() }])
      expect(await all.counts('claim', when)).toEqual({ total: 3, counts: { new: 3 } });
    expect((await all.changes({ model: 'claim' })).items.map(({ tenant }) => tenant)).toEqual([
      'b',
      'Zoë 😀',
      'b',
    ]);
    expect((await all.events({ model: 'claim' })).items).toHaveLength(3);
    expect(await (await all.export('claim', 'csv')).text()).toMatch(/,tenant\r\n.*,b\r\n.*,Zoë 😀\r\n/);
    expect((await client.changes({ model: 'note' })).items).toHaveLength(1);
    const tenants = [];
    for await (const each of client.tenants({ limit: 1 })) tenants.push(each);
    expect(tenants).toEqual([
      { tenant: 'Zoë 😀', entities: 1 },
      { tenant: 'b', entities: 2 },
    ]);
    const tags = ['b', 'c'].map(async (tenant) =>
      (await api.create('claim', { id: '9' }, as(tenant))).headers.get('etag'),
    );
    expect(new Set(await Promise.all(tags)).size).toBe(2);
  });
});

describe('a definition', () => {
  it('switches tenants only on a model with no entities, and says how to move them', async () => {
    const api = await startService({ definitions: [Claim.definition, Note.definition] });
    const switched = ({ definition }) => ({ ...definition, tenants: !definition.tenants });
    await api.create('claim', {}, as('a'));
    await api.create('note');
    for (const model of [Claim, Note])
      for (const query of ['', '?dryRun=true'])
        expect(await api.publish(switched(model), query)).toMatchObject({
          status: 409,
          body: { detail: expect.stringContaining('statebook export') },
        });

    const Empty = modelOf('empty', { tenants: false });
    await api.publish(Empty.definition);
    expect((await api.publish(switched(Empty))).status).toBe(201);
    expect((await api.create('empty')).body.code).toBe('tenant_required');
  });

  it('cannot count or command across the line between models with tenants and without', async () => {
    const api = await startService({ definitions: [Claim.definition, Note.definition] });
    for (const [tenants, pay] of [
      [true, { guards: [{ components: { model: 'note', state: 'paid' } }] }],
      [false, { guards: [{ components: { model: 'claim', state: 'paid' } }] }],
      [false, { effects: [{ command: { model: 'claim', transition: 'pay' } }] }],
    ])
      expect((await api.publish(modelOf('other', { tenants, pay }).definition)).body.detail).toContain(
        'tenants',
      );
  });
});

describe('a credential', () => {
  it('reaches only its models, and with a tenant none that has no tenants', async () => {
    const api = await startService({ models: [Claim, Note, modelOf('memo', { tenants: false })] });
    await api.create('claim', { id: '1' }, as('a'));
    for (const model of ['note', 'memo']) await api.create(model, { id: '1' });
    expect((await api.get('/v1/models/claim/paths', as('*'))).body.detail).toMatch(
      'This takes one tenant of claim',
    );
    const keyed = async (limits) => api.as((await api.engine.apiKeys.create({ ...GRANT, ...limits })).key);

    for (const [caller, own] of [
      [await keyed({ models: ['note'] }), 'note'],
      [await keyed({ tenant: 'a' }), 'claim'],
    ]) {
      for (const path of ['models', 'changes', 'events'])
        expect((await caller.read(`/v1/${path}`)).items.map(({ model }) => model)).toEqual([own]);
      for (const path of [
        'entities/memo/1',
        'models/memo',
        'changes?model=memo',
        'events?model=memo',
        'anchor',
      ])
        expect([path, (await caller.get(`/v1/${path}`)).status]).toEqual([path, 403]);
      expect((await caller.get(`/v1/changes?model=${own}&model=memo`)).status).toBe(400);
      if (own === 'note') {
        const childOf = (model) => caller.post('/v1/entities/note', { parent: { model, id: '1' } });
        expect([(await childOf('memo')).status, (await childOf('note')).status]).toEqual([403, 201]);
      }
      const commands = [own, 'memo'].map((model) => ({ op: 'create', model }));
      expect((await caller.post('/v1/commands', { commands })).body.results).toMatchObject([
        { status: 201 },
        { status: 403 },
      ]);
      expect(
        (await caller.post(`/v1/models/${own}/import?discover=true`, 'id', { 'content-type': 'text/csv' }))
          .status,
      ).toBe(403);
    }
  });

  it("gets only its tenant's events from the live feed", async () => {
    const api = await startService({ models: [Claim] });
    const { key: token } = await api.engine.apiKeys.create({ ...GRANT, tenant: 'a' });
    const feed = createClient({ url: api.url, token }).follow();
    for (const tenant of ['b', 'a']) await api.statebook.model(Claim).for(tenant).create({ id: '1' });
    expect((await feed.next()).value).toMatchObject({ model: 'claim', tenant: 'a' });
    await feed.return();
  });

  it("has the tenant of its token's claim, and shows guards claims that are never stored", async () => {
    const jwt = { issuer: 'i', audience: 'a', secret: 's'.repeat(32), tenantClaim: 'org.id' };
    const Guarded = modelOf('claim', { pay: { guards: [{ if: 'actor.claims.plan == "gold"' }] } });
    const api = await startService({ models: [Guarded], http: { jwt } });
    const plans = [];
    api.statebook
      .model(Guarded)
      .guard({ transition: 'pay' }, ({ actor }) => plans.push(actor.claims.plan) > 0);
    const signed = async (claims) =>
      api.as(
        await new SignJWT({ iss: 'i', aud: 'a', sub: 'u', scope: 'read write', ...claims })
          .setProtectedHeader({ alg: 'HS256' })
          .setExpirationTime('5m')
          .sign(Buffer.from(jwt.secret)),
      );
    const [tin, gold] = [
      await signed({ org: { id: 7 }, plan: 'tin' }),
      await signed({ org: { id: 7 }, plan: 'gold' }),
    ];
    expect((await tin.create('claim', { id: '1' })).body.entity.tenant).toBe('7');
    expect((await tin.move('claim', '1', { to: 'paid' })).body.code).toBe('transition_blocked');
    expect((await gold.move('claim', '1', { to: 'paid' })).status).toBe(200);
    expect(plans).toContain('gold');
    const { events } = await api.engine.log.readAll('', 100);
    expect(JSON.stringify(events.filter(({ id }) => id === '1'))).not.toMatch(/gold|claims/);
    for (const claims of [{}, { org: { id: '*' } }, { org: { id: '' } }])
      expect((await (await signed(claims)).get('/v1/entities/claim/1', as('7'))).status).toBe(401);
  });

  it('is put to http.authorize on every route, and for each command of a batch', async () => {
    const asked = [];
    let allows = () => false;
    const authenticate = ({ headers }) => ({
      actor: { id: 'u' },
      scopes: ['read', 'write', 'observe', 'admin'],
      tenant: JSON.parse(headers.org ?? '{}').id,
    });
    const authorize = async (question) => (asked.push(question), allows(question));
    const api = await startService({ models: [Claim], http: { authenticate, authorize } });
    for (const [path, methods] of Object.entries((await api.read('/openapi.json')).paths)) {
      for (const method of path.startsWith('/health') ? [] : Object.keys(methods)) {
        const { status } = await api.call(
          method.toUpperCase(),
          path.replace('{model}', 'claim').replace('{id}', '1'),
        );
        expect([method, path, status]).toEqual([method, path, 403]);
      }
    }

    allows = ({ action, id }) => action !== 'admin' && id !== '2';
    const org = { org: '{"id":7}' };
    const commands = ['1', '2'].map((id) => ({ op: 'create', model: 'claim', id }));
    expect((await api.post('/v1/commands', { commands }, org)).body.results).toMatchObject([
      { status: 201 },
      { status: 403 },
    ]);
    expect((await api.create('claim', { id: '2' }, org)).status).toBe(403);
    expect((await api.move('claim', '1', { to: 'late', force: true, comment: 'x' }, org)).status).toBe(403);
    asked.length = 0;
    expect((await api.move('claim', '1', { to: 'paid' }, org)).status).toBe(200);
    expect(asked).toEqual([{ actor: { id: 'u' }, action: 'write', model: 'claim', id: '1', tenant: '7' }]);
    expect(
      (await apiAt(api.url).get('/v1/entities/claim/1', { org: '{"id":null}', ...as('7') })).status,
    ).toBe(403);
  });
});

describe("one tenant's trouble", () => {
  it('with too many readers of the live feed leaves room for the others', async () => {
    const api = await startService({ models: [Claim] });
    const keys = await Promise.all(
      ['a', 'b'].map((tenant) => api.engine.apiKeys.create({ ...GRANT, tenant })),
    );
    const open = ({ key }) =>
      fetch(`${api.url}/v1/events?after=now`, {
        headers: { accept: 'text/event-stream', authorization: `Bearer ${key}` },
      });
    const readers = await Promise.all(Array.from({ length: 100 }, () => open(keys[0])));
    readers.push(await open(keys[0]), await open(keys[1]));
    expect(readers.slice(-3).map(({ status }) => status)).toEqual([200, 503, 200]);
    await Promise.all(readers.map(({ body }) => body.cancel()));
  });

  it('with a webhook that hangs holds up no other', async () => {
    const receiver = await startReceiver(({ path }) => (path === '/stuck' ? undefined : { status: 204 }));
    const Hooked = modelOf('claim', { pay: { effects: [{ webhook: `${receiver.url}/{{ tenant }}` }] } });
    const { statebook, handle } = await openModel(Hooked, { effectTimeoutMs: 600_000 });
    const pay = async (tenant, id) => (
      await handle.for(tenant).create({ id }),
      handle.for(tenant).apply(id, 'pay')
    );
    await Promise.all(Array.from({ length: 20 }, (_, id) => pay('stuck', id)));
    await eventually(() => expect(receiver.requests).toHaveLength(8));
    await pay('fine', 1);
    await eventually(() => expect(receiver.requests.map(({ path }) => path)).toContain('/fine'));
    expect((await statebook.engine.pendingEffects.list({ tenant: 'stuck' })).items).toHaveLength(20);
  });

  it("with a backlog of timers does not put another's behind it", async () => {
    const clock = new TestClock();
    const Timed = modelOf('claim', { more: [{ from: 'new', to: 'late', after: 'P1D' }] });
    const { statebook, handle } = await openModel(Timed, { clock: clock.now, background: false });
    await Promise.all(Array.from({ length: 1100 }, (_, id) => handle.for('big').create({ id })));
    clock.advance('PT1H');
    await handle.for('small').create({ id: 1 });
    await statebook.engine.timers.fireDue();
    const fired = [];
    handle.after({ to: 'late' }, ({ tenant }) => fired.push(tenant));
    clock.advance('P2D');
    expect(await statebook.engine.timers.fireDue()).toBe(1101);
    expect(fired.indexOf('small')).toBeLessThan(600);
  });
});

it('keeps tenants through the command line, a copy and a backup', async () => {
  const { store } = await freshSqlite();
  const { statebook, handle } = await openModel(Claim, { store });
  for (const tenant of ['a', 'b']) await handle.for(tenant).create({ id: '1' });
  await statebook.close();
  const run = (on, ...args) => cli([...args, '--store', on]);
  const [copy, restored] = [(await freshSqlite()).store, (await freshSqlite()).store];

  expect(await run(store, 'show', 'claim', '1')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--tenant'),
  });
  await run(store, 'move', 'claim', '1', '--to', 'paid', '--tenant', 'b');
  await run(store, 'copy', '--to', copy);
  await run(
    restored,
    'import',
    tempFile('all.jsonl', (await run(copy, 'export', '--format', 'jsonl')).stdout),
  );
  expect((await run(restored, 'verify')).code).toBe(0);
  const { items } = JSON.parse((await run(restored, 'changes', '--tenant', '*', '--json')).stdout);
  expect(items.map(({ tenant, to }) => `${tenant} ${to}`)).toEqual(['a new', 'b new', 'b paid']);
});

describe('several Statebooks in one Nest application', () => {
  const root = async (options) =>
    StatebookModule.forRoot({ ...(await freshSqlite()), logger: memoryLogger(), ...options });
  const Memo = modelOf('memo', { tenants: false });

  it('each have their own store, hooks and subscriptions', async () => {
    const [heard, fed] = [[], []];
    @Injectable()
    class Desk {
      constructor(
        @InjectModel(Note) readonly notes,
        @InjectModel(Note, 'eu') readonly euNotes,
        @InjectStatebook('eu') readonly eu,
      ) {}

      @AfterTransition(Memo)
      hear({ model }) {
        heard.push(model);
      }

      @StateSubscription('all', { statebook: 'eu' })
      handle(events) {
        fed.push(...events.filter(({ type }) => type === 'Created').map(({ id }) => id));
      }
    }
    const imports = [
      await root({ models: [Note] }),
      await root({ name: 'eu', models: [Note], http: { open: true } }),
      StatebookModule.forFeature([Memo], 'eu'),
    ];
    const app = (
      await Test.createTestingModule({ imports, providers: [Desk] }).compile()
    ).createNestApplication();
    onEnd(() => app.close());
    await app.listen(0, '127.0.0.1');
    const { notes, euNotes, eu } = app.get(Desk);

    await notes.create({ id: 'here' });
    await euNotes.create({ id: 'there' });
    await app.get(handleToken(Memo, 'eu')).create({ id: 'memo' });
    await eu.subscription('all').caughtUp();
    expect([heard, fed]).toEqual([['memo'], ['there', 'memo']]);
    expect((await notes.list()).items).toMatchObject([{ id: 'here' }]);
    expect((await apiAt(await app.getUrl()).read('/v1/entities/note')).items).toMatchObject([
      { id: 'there' },
    ]);
  });

  it('must have different names', async () => {
    const imports = [await root({ models: [Note] }), await root({ models: [Memo] })];
    await expect(Test.createTestingModule({ imports }).compile()).rejects.toThrow('called twice');
  });
});
