import { defineModel, Handle } from '../../src';
import { verify } from '../../src/service/audit/verify';
import { TestClock } from '../../src/testing';
import { apiAt } from '../support/api';
import { startService } from '../support/service';
import { newKeyPair } from '../support/signing';
import { SQL_STORES, STORES } from '../support/stores';

// Both tenants have the same ids and use the same idempotency keys. All that is the other's alone says "secret".
const [MINE, OTHER] = ['acme', 'secret-co'];

const Claim = defineModel({
  model: 'claim',
  tenants: true,
  data: { note: { type: 'string', index: true }, email: { type: 'string', personal: true } },
  fields: {
    status: {
      initial: 'new',
      states: ['new', 'open', 'paid', 'odd'],
      transitions: [
        { name: 'open', from: 'new', to: 'open', effects: [{ log: 'opened' }] },
        { name: 'pay', from: 'open', to: 'paid' },
        { name: 'stray', from: 'open', to: 'odd' },
        { name: 'agree', from: 'open', to: 'odd', approvals: { count: 2 } },
      ],
    },
  },
});

/** A service in which the other tenant has more entities than mine, in other states. */
async function twoTenants(store) {
  const clock = new TestClock('2025-01-01T00:00:00Z');
  const api = await startService({
    ...store,
    models: [Claim],
    background: false,
    clock: clock.now,
    signingKey: newKeyPair().privateKey,
  });
  const claims = api.statebook.model(Claim);
  const fill = async (tenant, ids, mark) => {
    for (const id of ids) {
      const details = { actor: { id: mark }, comment: mark };
      const data = { note: mark, email: `${mark}@example.com` };
      const parent = id === '1' ? undefined : { model: 'claim', id: '1' };
      await claims.for(tenant).create({ id, data, parent, idempotencyKey: 'made', ...details });
      await claims.for(tenant).apply(id, 'open', { idempotencyKey: 'opened', ...details });
    }
  };
  await fill(MINE, ['1', '2', '3', '4'], 'plain');
  await fill(OTHER, ['1', '2', '3', '4', '5', '6', 'secret'], 'secret');
  for (const id of ['1', '2', '5']) await claims.for(OTHER).apply(id, 'stray', { idempotencyKey: 'key' });
  for (const id of ['3', '4']) await claims.for(OTHER).apply(id, 'agree', { actor: { id: 'k' } });
  clock.advance('PT1H');
  const { engine } = api;
  /** Every event that is the other tenant's, or that is of one of its effects. */
  const othersPart = async () => {
    const { events } = await engine.log.readAll('', 10_000);
    const { items } = await engine.pendingEffects.list({ tenant: OTHER });
    return [events.filter(({ body }) => body.includes(OTHER)), items, await claims.for(OTHER).list()];
  };
  return { api, claims, engine, othersPart };
}

const isClean = (answer) => expect(JSON.stringify(answer ?? null)).not.toMatch(/secret|"odd"[:}]|claim#/);
const ids = ({ items }) => items.map(({ id }) => id);
const MY_IDS = ['1', '2', '3', '4'];

describe.each(STORES)('a tenant on %s', (_name, fresh) => {
  it('reads and changes nothing of another by any route of the OpenAPI document', async () => {
    const { api, engine, othersPart } = await twoTenants(await fresh());
    const grant = { name: 'k', scopes: ['read', 'write', 'observe', 'admin'], roles: [], actFor: false };
    const mine = apiAt(api.url, (await engine.apiKeys.create({ ...grant, tenant: MINE })).key);
    const before = await othersPart();
    const [effect] = (await engine.pendingEffects.list({ tenant: MINE })).items;

    // For each route: what to send, the status, and what the answer must hold.
    const changes = (body = {}) => ({ body, has: { changed: true, entity: { tenant: MINE } } });
    const whole = { status: 403 };
    const [E, M] = ['/v1/entities/{model}', '/v1/models/{model}'];
    const ROUTES = {
      'GET /health': {},
      'GET /health/live': {},
      'GET /v1/me': { has: { tenant: MINE } },
      'GET /v1/tenants': { has: { items: [{ tenant: MINE, entities: 4 }] } },
      'GET /v1/models': { has: { items: [{ model: 'claim' }] }, isDefinition: true },
      [`GET ${M}`]: { isDefinition: true },
      [`GET ${M}/counts`]: { has: { total: 4, counts: { open: 4 } } },
      [`GET ${M}/timeline`]: { has: { points: [{ total: 4 }] } },
      [`GET ${M}/durations`]: { has: { states: { new: { count: 4 } }, waiting: { open: { count: 4 } } } },
      [`GET ${M}/paths`]: { has: { total: 4, distinct: 1 } },
      [`GET ${M}/export`]: { queries: ['?format=csv', '?format=xes', '?format=jsonl'], isDefinition: true },
      [`GET ${M}/drift`]: { status: 400 },
      [`POST ${M}/reconcile`]: { body: { take: 'column', comment: 'x' }, status: 400 },
      [`GET ${E}`]: {
        queries: [
          '?count=true',
          '?count=true&awaiting=k&sort=due',
          '?count=true&sort=data.note&data.note.gte=a',
          '?count=true&at=2025-01-01T00:30:00Z',
        ],
        has: { total: 4 },
      },
      [`GET ${E}/{id}`]: { has: { tenant: MINE, version: 2 } },
      [`GET ${E}/{id}/transitions`]: {
        has: { items: [{ name: 'pay' }, { name: 'stray' }, { name: 'agree' }] },
        isDefinition: true,
      },
      [`GET ${E}/{id}/history`]: { has: { items: [{ to: 'new' }, { to: 'open' }] } },
      [`GET ${E}/{id}/time-in-states`]: { has: { states: { open: 3_600_000 } } },
      [`GET ${E}/{id}/events`]: { has: { items: [{ tenant: MINE }, { tenant: MINE }] } },
      [`GET ${E}/{id}/proof`]: { has: expect.stringContaining('plain@example.com'), isDefinition: true },
      'GET /v1/changes': { queries: ['', '?model=claim'], has: { items: Array(8).fill({ tenant: MINE }) } },
      'GET /v1/activity': {
        queries: ['?count=true', '?count=true&model=claim', '?count=true&data.note.gte=a'],
        has: { total: 8, items: Array(8).fill({ tenant: MINE }) },
      },
      'GET /v1/events': { queries: ['', '?model=claim'], has: { items: Array(8).fill({ tenant: MINE }) } },
      'GET /v1/effects': { has: { items: Array(4).fill({ tenant: MINE, target: 'log' }) } },
      'POST /v1/effects/retry': { has: { retried: 0 } },
      'POST /v1/effects/{id}/retry': { id: effect.id, has: { tenant: MINE } },
      [`POST ${E}`]: { ...changes({ id: '5' }), status: 201 },
      [`POST ${E}/{id}/transitions`]: { ...changes({ transition: 'pay' }), key: 'key' },
      [`DELETE ${E}/{id}/approvals/{transition}`]: {
        id: '3',
        has: { changed: false, entity: { tenant: MINE } },
      },
      [`PATCH ${E}/{id}/data`]: changes({ data: { note: 'other' } }),
      [`POST ${E}/{id}/amendments`]: changes({ version: 3, void: true, comment: 'x' }),
      [`POST ${E}/{id}/observations`]: changes({ to: 'new' }),
      [`PUT ${E}/{id}/lock`]: changes(),
      [`DELETE ${E}/{id}/lock`]: changes(),
      [`POST ${E}/{id}/pause`]: changes(),
      [`POST ${E}/{id}/resume`]: changes(),
      [`POST ${E}/{id}/archive`]: changes(),
      [`POST ${E}/{id}/restore`]: changes(),
      [`POST ${E}/{id}/erase`]: changes({ comment: 'x' }),
      [`PUT ${E}/{id}/hold`]: changes(),
      [`DELETE ${E}/{id}/hold`]: changes(),
      [`PATCH ${E}`]: {
        queries: ['?parent.model=claim&parent.id=1'],
        body: { data: { note: 'child' } },
        has: { results: Array(3).fill({ status: 200 }) },
      },
      'POST /v1/commands': {
        body: {
          commands: ['2', 'nobody', 'secret'].map((id) => ({
            op: 'transition',
            model: 'claim',
            id,
            to: 'paid',
          })),
        },
        has: { results: [{ status: 200 }, { status: 404 }, { status: 404 }] },
        echoesId: true,
      },
      [`POST ${M}/transitions`]: {
        queries: ['?state.status=open'],
        body: { to: 'paid' },
        has: { changed: 2 },
      },
      [`POST ${M}/import`]: {
        body: 'id,state,at\n6,new,2024-01-01T00:00:00Z\n',

        has: { entities: 1, events: 1 },
      },
      [`POST ${E}/{id}/purge`]: {
        body: { comment: 'x', children: true },
        has: { entities: 4 },
      },
      [`DELETE ${M}`]: whole,
      [`PUT ${M}`]: { ...whole, body: Claim.definition },
      'GET /v1/anchor': whole,
      'GET /v1/backlog': whole,
      'GET /v1/subscriptions': whole,
      'DELETE /v1/subscriptions/{id}': whole,
      'GET /metrics': whole,
    };
    const { paths } = await mine.read('/openapi.json');
    const documented = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    expect(Object.keys(ROUTES).sort()).toEqual(documented.sort());

    for (const [
      route,
      { queries = [''], id = '1', body, key = route, status = 200, has, ...rest },
    ] of Object.entries(ROUTES)) {
      const [method, path] = route.split(' ');
      const send = (entity, query, headers = {}) =>
        mine.call(
          method,
          path.replace('{model}', 'claim').replace('{id}', entity).replace('{transition}', 'agree') + query,
          body,
          {
            'idempotency-key': key,
            ...(typeof body === 'string' && { 'content-type': 'application/octet-stream' }),
            ...headers,
          },
        );
      for (const query of queries) {
        for (const named of path.startsWith('/health') ? [] : [OTHER, '*'])
          expect([route, (await send(id, query, { 'statebook-tenant': named })).status]).toEqual([
            route,
            403,
          ]);
        const answer = await send(id, query);
        expect({ route, ...answer }).toMatchObject({ route, status, ...(has && { body: has }) });
        if (rest.isDefinition) expect(JSON.stringify(answer.body)).not.toMatch(/secret(?!\\":)/);
        else if (!rest.echoesId) isClean(answer.body);
        if (!path.includes('{id}') || status === 403) continue;

        const others = path.startsWith(E) ? 'secret' : before[1][0].id;
        const [hidden, absent] = [await send(others, query), await send('nobody', query)];
        expect([route, hidden.status]).toEqual([route, 404]);
        expect(JSON.stringify(hidden.body).replaceAll(others, 'nobody')).toBe(JSON.stringify(absent.body));
      }
    }
    isClean((await mine.get('/v1/changes', { accept: 'text/csv' })).body);
    isClean((await mine.get('/v1/activity', { accept: 'text/csv' })).body);
    expect((await mine.get(`/v1/entities/${encodeURIComponent(`claim#${OTHER}`)}/1`)).status).toBe(404);
    expect(await othersPart()).toEqual(before);
    await engine.readModels.catchUpAll();
    const { log, vault, readModels, clock } = engine;
    expect((await verify({ log, vault, clock, readDatabase: readModels.database })).findings).toEqual([]);
  });
});

it('reads and changes nothing of another tenant by any method of a handle, and refuses each with no tenant', async () => {
  const { api, claims, othersPart } = await twoTenants(await SQL_STORES[0][1]());
  const before = await othersPart();
  const key = { idempotencyKey: 'key' };
  const changed = { changed: true, entity: { tenant: MINE } };
  const noTable = (error) => (error.code === 'invalid_request' ? 'no table' : Promise.reject(error));
  const CALLS = {
    get: [(h) => h.get('1'), { tenant: MINE, version: 2 }],
    getState: [(h) => h.getState('1', 'status'), 'open'],
    getRawState: [(h) => h.getRawState('1', 'status'), 'open'],
    isInState: [(h) => h.isInState('1', 'status', 'open'), true],
    can: [(h) => h.can('1', 'pay'), true],
    getAllowedTransitions: [async (h) => (await h.getAllowedTransitions('1', 'status')).length, 2],
    transitions: [async (h) => (await h.transitions('1')).length, 3],
    actionsFor: [async (h) => [...(await h.actionsFor(['1', '5'])).keys()], ['1']],
    history: [(h) => h.history('1'), [{ to: 'new' }, { to: 'open' }]],
    proof: [async (h) => JSON.parse((await h.proof('1')).split('\n')[0]).proof, { tenant: MINE, events: 2 }],
    timeInStates: [(h) => h.timeInStates('1'), { states: { open: 3_600_000 } }],
    behaviour: [(h) => h.behaviour('1'), undefined],
    whereState: [(h) => h.whereState('status', 'open').then(ids), MY_IDS],
    whereNotState: [(h) => h.whereNotState('status', 'new').then(ids), MY_IDS],
    list: [(h) => h.list({ parent: { model: 'claim', id: '1' } }).then(ids), MY_IDS.slice(1)],
    changes: [(h) => h.changes(), { items: Array(8).fill({ tenant: MINE }) }],
    activity: [(h) => h.activity({ id: ['1', '5'] }), { items: Array(2).fill({ tenant: MINE, id: '1' }) }],
    counts: [(h) => h.counts('status'), { total: 4 }],
    durations: [(h) => h.durations('status'), { states: { new: { count: 4 } } }],
    paths: [(h) => h.paths('status'), { total: 4, distinct: 1 }],
    create: [(h) => h.create({ id: '5', idempotencyKey: 'made' }), { tenant: MINE, version: 1 }],
    withdrawApproval: [
      async (h) => {
        await h.apply('3', 'agree', { actor: { id: 'k' } });
        return h.withdrawApproval('3', 'agree', { actor: { id: 'k' } });
      },
      changed,
    ],
    apply: [(h) => h.apply('1', 'pay', key), changed],
    amend: [(h) => h.amend('1', { version: 3, void: true, comment: 'x' }), changed],
    transitionTo: [(h) => h.transitionTo('2', 'status', 'paid', key), changed],
    advance: [(h) => h.advance('5', 'status', 'paid', key), changed],
    transitionAll: [(h) => h.transitionAll('1', { status: 'paid' }), changed],
    transitionWhere: [(h) => h.transitionWhere({ id: '3' }, 'status', 'paid', key), { changed: 1 }],
    applyWhere: [(h) => h.applyWhere({ state: { status: 'open' } }, 'pay'), { changed: 1, refused: 0 }],
    observe: [(h) => h.observe('2', 'status', 'open'), changed],
    update: [(h) => h.update('1', { note: 'other' }), changed],
    lock: [(h) => h.lock('1', { actor: { id: 'u' } }), changed],
    unlock: [(h) => h.unlock('1', { actor: { id: 'u' } }), changed],
    pause: [(h) => h.pause('1'), changed],
    resume: [(h) => h.resume('1'), changed],
    archive: [(h) => h.archive('1'), changed],
    restore: [(h) => h.restore('1'), changed],
    erase: [(h) => h.erase('1', { comment: 'x' }), changed],
    hold: [(h) => h.hold('1'), changed],
    release: [(h) => h.release('1'), changed],
    purge: [(h) => h.purge('4', { comment: 'x' }), { entities: 1 }],
    adopt: [(h) => h.adopt().catch(noTable), 'no table'],
    reconcile: [(h) => h.reconcile({ take: 'column', comment: 'x' }).catch(noTable), 'no table'],
    within: [(h) => api.statebook.transaction((tx) => h.within(tx).update('3', { note: 'in' })), changed],
  };
  const HOOKS = ['guard', 'guardData', 'before', 'after', 'effect'];
  expect([...Object.keys(CALLS), ...HOOKS, 'for', 'hook', 'constructor'].sort()).toEqual(
    Object.getOwnPropertyNames(Handle.prototype).sort(),
  );

  for (const [name, [call, expected]] of Object.entries(CALLS)) {
    expect([name, await call(claims).catch(({ code }) => code)]).toEqual([name, 'tenant_required']);
    const answer = await call(claims.for(OTHER).for(MINE));
    expect({ name, answer }).toMatchObject({ name, answer: expected });
    isClean(answer);
  }
  for (const name of HOOKS)
    expect(() => claims.for(MINE)[name]({}, {})).toThrow(/for all tenants|no more than/);
  expect(await othersPart()).toEqual(before);
  expect((await claims.for(OTHER).get('1')).data.email).toBe('secret@example.com');
});
