import Big from 'big.js';
import { createStatebook, defineModel } from '../../../src';
import { StatebookClient } from '../../../src/client';
import { verify } from '../../../src/service/audit/verify';
import { readIndexes } from '../../../src/store/views/attributes/tables';
import { fillSome } from '../../../src/store/views/attributes/index-builder';
import { run } from '../../../src/store/dialects/database';
import { modelWith, RING } from '../../support/definitions';
import { beforeAllKeeping, onEnd } from '../../support/resources';
import { memoryLogger, openEngine, startService } from '../../support/service';
import { freshSqlite, SQL_STORES, STORES } from '../../support/stores';

const day = (n) => `2024-01-0${n}T00:00:00Z`;
const withData = (data) => ({ ...RING, data });
const idsOf = ({ items }) => items.map(({ id }) => id);

test.each(SQL_STORES)(
  'on %s, a net is sorted by its wait in the places that are asked for',
  async (_name, fresh) => {
    const ways = [
      { name: 'start', from: 'new', to: ['testing', 'signing'] },
      { name: 'sign', from: 'signing', to: 'signed' },
    ];
    const states = { new: {}, testing: { value: 7 }, signing: {}, signed: {} };
    const api = await startService({
      ...(await fresh()),
      definitions: [modelWith('release', states, ways, { field: { kind: 'net' } })],
    });
    for (const [id, n] of [
      ['b', 1],
      ['a', 2],
      ['c', 3],
    ]) {
      await api.create('release', { id, occurredAt: day(1) });
      await api.move('release', id, { transition: 'start', occurredAt: day(n) });
      await api.move('release', id, { transition: 'sign', occurredAt: day(9 - n) });
    }
    const days = async (query) =>
      (await api.read(`/v1/entities/release?sort=since.status&${query}`)).items.map(
        ({ id, entered }) => id + (entered?.status[9] ?? ''),
      );
    // The present of a few entities is sorted in memory, and the past by the database.
    for (const when of ['', `&at=${day(9)}`]) {
      expect(await days(`state.status=testing${when}`)).toEqual(['b1', 'a2', 'c3']);
      expect(await days(`state.status=signed,testing${when}`)).toEqual(['b1', 'a2', 'c3']);
      expect(await days(`state.status=signed${when}`)).toEqual(['c6', 'a7', 'b8']);
      expect(await days(`count=true${when}`)).toEqual(['c', 'a', 'b']);
    }
    expect(await days(`state.status=signing&at=${day(7)}`)).toEqual(['b1']);
  },
);

describe.each(STORES)('search over HTTP on %s', (_name, fresh) => {
  let api;
  const ids = async (query) => idsOf(await api.read(`/v1/entities/ring?${query}`));

  beforeAllKeeping(async () => {
    const data = {
      customer: { type: 'string', index: true },
      total: { type: 'decimal', index: true },
      'a.gt': 'integer',
      due: 'datetime',
      rush: 'boolean',
      email: { type: 'string', personal: true },
    };
    api = await startService({ ...(await fresh()), definitions: [withData(data)] });
    await api.create('ring', {
      id: 'a,1',
      occurredAt: day(1),
      data: { customer: 'x,y', total: '9.90', rush: true, 'a.gt': 1 },
    });
    await api.create('ring', {
      id: 'B%2',
      occurredAt: day(2),
      data: { customer: 'null', total: 10, due: day(5) },
    });
    await api.create('ring', { id: 'c_3', occurredAt: day(3), data: { customer: '007', 'a.gt': 2 } });
    await api.move('ring', 'a,1', { to: 'b', occurredAt: day(5) });
  });

  it.each([
    ['data.customer=x,y&data.customer=null', ['B%2', 'a,1']],
    ['data.customer=007', ['c_3']],
    ['data.customer=7', []],
    ['data.total=9.9', ['a,1']],
    ['data.total.gt=9.9&data.total.lte=10.00', ['B%2']],
    ['data.total.gt=1e-7', ['B%2', 'a,1']],
    ['data.rush=true', ['a,1']],
    ['data.a.gt=1', ['a,1']],
    ['data.a.gt.gt=1', ['c_3']],
    ['data.due.gte=2024-01-05T01:00:00+01:00', ['B%2']],
    ['id=a,1&id=nobody', ['a,1']],
    ['search=b%25', ['B%2']],
    ['search=_', ['c_3']],
    ['sort=-data.total', ['B%2', 'a,1', 'c_3']],
    ['sort=since.status', ['B%2', 'c_3', 'a,1']],
    [`sort=since.status&at=${day(4)}`, ['a,1', 'B%2', 'c_3']],
    [`sort=-since.status&state.status=a&at=${day(2)}`, ['B%2', 'a,1']],
  ])('%s', async (query, expected) => expect(await ids(query)).toEqual(expected));

  it.each([
    ['data.custmer=x', /no attribute "custmer".*customer/],
    ['data.email=a', /personal/],
    ['sort=data.email', /personal/],
    ['data.total=ten', /must be a decimal/],
    ['data.total.ge=1', /gt, gte, lt, lte/],
    ['data.total.gt=1&data.total.gt=2', /one value/],
    [`data.total=1&at=${day(1)}`, /present only/],
    [`sort=data.total&knownAt=${day(1)}`, /present only/],
    ['sort=total', /must be id, due, since/],
    ['path=what?', /"key"/],
    ['search=%00', /NUL/],
  ])('%s is refused', async (query, detail) => {
    expect((await api.get(`/v1/entities/ring?${query}`)).body).toMatchObject({
      code: 'invalid_request',
      detail: expect.stringMatching(detail),
    });
  });

  it('refuses the cursor of another order', async () => {
    const { next } = await api.read('/v1/entities/ring?sort=data.total&limit=1');
    for (const sort of ['id', '-data.total', 'since.status'])
      expect((await api.get(`/v1/entities/ring?sort=${sort}&cursor=${next}`)).status).toBe(400);
  });

  it('is the same through the client', async () => {
    const client = new StatebookClient({ url: api.url });
    const query = {
      data: { total: { gte: 1 }, customer: ['x,y', 'null'] },
      sort: 'data.total',
      count: true,
      limit: 1,
    };
    expect(await client.list('ring', query)).toMatchObject({ items: [{ id: 'a,1' }], total: 2 });
    expect(() => client.list('ring', { id: [] })).toThrow(/matches nothing/);
  });

  it('refuses to index a personal attribute', async () => {
    const { body } = await api.publish(withData({ email: { type: 'string', personal: true, index: true } }));
    expect(body.errors).toMatchObject([{ path: 'data.email.index' }]);
  });
});

describe.each(SQL_STORES)('an index on %s', (_name, fresh) => {
  it('is asked for by a slow query, built while entities change, checked by verify, and removed', async () => {
    const engine = await openEngine({ ...(await fresh()), queryTimeoutMs: 0 });
    const { log, vault, readModels } = engine;
    const { database } = readModels;
    const declare = async (type, index) => {
      await engine.publisher.publish({ value: withData({ n: { type, index } }) });
      await readModels.catchUp();
    };
    const set = (id, n) => engine.commands.execute({ op: 'data', model: 'ring', id, data: { n } });
    const find = async (n) => idsOf(await engine.queries.list('ring', { data: { n } }));
    const findings = async () => (await verify({ log, vault, readDatabase: database })).findings;
    await declare('integer', false);
    await engine.batch(
      Array.from({ length: 3500 }, (_, n) => ({
        op: 'create',
        model: 'ring',
        id: `r${1000 + n}`,
        data: { n },
      })),
    );
    await expect(find(3400)).rejects.toMatchObject({
      code: 'query_too_slow',
      message: expect.stringMatching(/Declare "n" with "index: true"/),
    });

    await declare('integer', true);
    await expect(find(3400)).rejects.toThrow(/still being built/);
    const [halfBuilt] = await readIndexes(database);
    await set('r1000', -1);
    await set('r4499', -1);
    await engine.commands.execute({ op: 'create', model: 'ring', id: 'a', data: { n: -1 } });
    await readModels.catchUp();
    expect([await fillSome(database, halfBuilt), await fillSome(database, halfBuilt)]).toEqual([true, false]);
    await readModels.buildIndexes();
    expect(await find(-1)).toEqual(['a', 'r1000', 'r4499']);

    await database.write([run(`DELETE FROM read_attributes WHERE id = 'r2000'`)]);
    expect(await findings()).toMatchObject([{ id: 'r2000', message: expect.stringMatching(/missing/) }]);
    await engine.rebuild();
    expect(await find(1000)).toEqual(['r2000']);

    await declare('decimal', true);
    await readModels.buildIndexes();
    expect(await find('1000.0')).toEqual(['r2000']);
    await declare('decimal', false);
    await readModels.buildIndexes();
    expect(await database.query({ sql: `SELECT * FROM read_attributes` })).toEqual([]);
  }, 60_000);
});

it('pages of large entities and of large changes end early, and lose nothing', async () => {
  const engine = await openEngine();
  await engine.publisher.publish({ value: modelWith('big', ['a'], [], { data: { n: 'integer' } }) });
  const text = 'x'.repeat(250_000);
  const ids = Array.from({ length: 50 }, (_, n) => `b${99 - n}`);
  for (const [n, id] of ids.entries())
    await engine.commands.execute({ op: 'create', model: 'big', id, data: { n, text }, meta: { text } });
  for (const read of [
    (cursor) => engine.queries.list('big', { sort: '-id', cursor }),
    (cursor) => engine.queries.list('big', { sort: 'data.n', cursor }),
    (cursor) => engine.changes.page({ cursor }),
  ]) {
    const first = await read(undefined);
    const second = await read(first.next);
    expect(first.items.length).toBeLessThan(45);
    expect([[...idsOf(first), ...idsOf(second)], second.next]).toEqual([ids, null]);
  }
});

it('a long query on SQLite leaves the event loop free', async () => {
  const { readModels } = await openEngine();
  const sql =
    'WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500000) SELECT max(i) AS last FROM n';
  const scan = readModels.database.scan([{ sql }]);
  expect(await Promise.race([scan, new Promise((resolve) => setImmediate(resolve, 'a turn'))])).toBe(
    'a turn',
  );
  expect(await scan).toEqual([[{ last: 500_000 }]]);
});

it("the library takes filters in the model's types", async () => {
  const model = defineModel({
    model: 'ring',
    data: { total: 'decimal', due: { type: 'datetime', index: true } },
    fields: RING.fields,
  });
  const statebook = await createStatebook({
    ...(await freshSqlite()),
    models: [model],
    logger: memoryLogger(),
  });
  onEnd(() => statebook.close());
  const rings = statebook.model(model);
  for (const id of [1, 2, 3]) await rings.create({ id, data: { total: id * 4, due: new Date(day(id)) } });
  await rings.applyWhere({ data: { due: new Date(day(3)) } }, 'next', { actor: { id: 7 } });

  expect(idsOf(await rings.list({ data: { total: { gt: new Big(4) } }, sort: '-data.due' }))).toEqual([
    '3',
    '2',
  ]);
  expect(idsOf(await rings.list({ 'data.total.gte': 8, id: [1, 2n] }))).toEqual(['2']);
  expect(await rings.whereState('status', 'a', { count: true, limit: 1 })).toMatchObject({ total: 2 });
  expect((await rings.changes({ actor: 7, since: new Date(0) })).items).toMatchObject([
    { id: '3', to: 'b', occurredAt: expect.any(Date) },
  ]);
  expect((await rings.paths('status')).paths).toMatchObject([{ count: 2 }, { states: ['a', 'b'] }]);
  expect((await rings.durations('status', { every: 'month' })).periods).toHaveLength(1);
});

it('matches a whole object or list in a json attribute, given as text', async () => {
  const api = await startService({ definitions: [{ ...RING, data: { extra: 'json' } }] });
  const values = [{ a: 1, b: { c: 2 } }, [1, 2], { a: 1 }];
  for (const [id, extra] of values.entries()) await api.create('ring', { id: String(id), data: { extra } });
  const matches = async (text) =>
    idsOf(await api.read(`/v1/entities/ring?data.extra=${encodeURIComponent(text)}`));
  expect([await matches('{"b":{"c":2},"a":1}'), await matches('[1,2]'), await matches('{a')]).toEqual([
    ['0'],
    ['1'],
    [],
  ]);
});

test.each(SQL_STORES)('on %s, a list of the past goes by what was archived then', async (_name, fresh) => {
  let now = day(1);
  const engine = await openEngine({ ...(await fresh()), clock: () => Date.parse(now) });
  const send = (op, id) => engine.commands.execute({ op, model: 'ring', id });
  await engine.publisher.publish({ value: RING });
  for (const id of ['later', 'never', 'then']) await send('create', id);
  await send('archive', 'then');
  now = day(3);
  await send('restore', 'then');
  await send('archive', 'later');
  for (const when of [{ at: day(2) }, { knownAt: day(2) }, { at: day(4), knownAt: day(2) }]) {
    const list = (more) => engine.queries.list('ring', { ...when, ...more });
    expect((await list({ archived: true })).items).toMatchObject([{ id: 'then', archived: true }]);
    expect(idsOf(await list({ archived: false, sort: 'since.status' }))).toEqual(['later', 'never']);
    expect((await list({ archived: false, limit: 1, count: true })).total).toBe(2);
    expect(idsOf(await list({}))).toEqual(['later', 'never', 'then']);
  }
  expect(idsOf(await engine.queries.list('ring', { at: day(3), archived: true }))).toEqual(['later']);
});
