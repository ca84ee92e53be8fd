import Sqlite from 'better-sqlite3';
import { defineModel } from '../../../src';
import { verify } from '../../../src/service/audit/verify';
import { TestClock } from '../../../src/testing';
import { startService } from '../../support/service';
import { sqlOn, STORES } from '../../support/stores';

const Claim = defineModel({
  model: 'claim',
  data: {
    amount: { type: 'integer' },
    customer: { type: 'string', index: true },
    region: { type: 'string' },
    email: { type: 'string', personal: true },
  },
  fields: {
    status: {
      initial: 'new',
      states: ['new', 'open', 'paid'],
      transitions: [
        { name: 'open', from: 'new', to: 'open' },
        { name: 'pay', from: 'open', to: 'paid' },
        { name: 'remind', from: 'open', to: 'open', internal: true },
      ],
    },
  },
});
const status = { initial: 'new', states: ['new'] };
const Policy = defineModel({ model: 'policy', data: { customer: { type: 'string' } }, fields: { status } });
const Note = defineModel({ model: 'note', fields: { status } });
const [ann, bob] = [{ actor: { id: 'ann' } }, { actor: { id: 'bob' } }];

async function open(store) {
  const clock = new TestClock('2025-01-01T00:00:00Z');
  const api = await startService({
    ...store,
    models: [Claim, Policy, Note],
    background: false,
    clock: clock.now,
  });
  return { api, clock, claims: api.statebook.model(Claim) };
}

const brief = ({ items }) => items.map(({ kind, version, actor }) => `${kind} ${version} ${actor?.id}`);

describe.each(STORES)('on %s', (name, fresh) => {
  it('the activity has every act under who did it, whatever is amended later', async () => {
    const store = await fresh();
    const { api, clock, claims } = await open(store);
    for (const act of [
      () => claims.create({ id: 'C', data: { amount: 5, email: 'a@example.com' }, ...ann }),
      () => claims.apply('C', 'open', { occurredAt: '2025-01-01T01:30:00Z', ...ann }),
      () => claims.apply('C', 'remind', ann),
      () =>
        claims.update('C', { amount: 9, email: 'b@example.com' }, { force: true, comment: '=typo', ...bob }),
      () => claims.transitionTo('C', 'status', 'paid', { force: true, comment: 'mine', ...bob }),
      () => claims.amend('C', { version: 5, void: true, comment: 'hide it', ...bob }),
      () => claims.apply('C', 'pay', { data: { amount: 1 }, ...ann }),
      ...['lock', 'unlock', 'pause', 'resume', 'archive', 'restore'].map(
        (op) => () => claims[op]('C', op === 'lock' ? { ...ann, ttl: 'P1D' } : ann),
      ),
    ]) {
      clock.advance('PT1H');
      await act();
    }
    const all = await api.read('/v1/activity?id=C&count=true');
    expect(brief(all)).toEqual([
      ...[
        'create 1 ann',
        'transition 2 ann',
        'internal 3 ann',
        'data 4 bob',
        'transition 5 bob',
        'amendment 6 bob',
      ],
      ...[
        'transition 7 ann',
        'lock 8 ann',
        'unlock 9 ann',
        'pause 10 ann',
        'resume 11 ann',
        'archive 12 ann',
        'restore 13 ann',
      ],
    ]);
    expect(all.total).toBe(13);
    expect(all.items[3]).toEqual({
      kind: 'data',
      model: 'claim',
      id: 'C',
      version: 4,
      ...bob,
      comment: '=typo',
      forced: true,
      recordedAt: '2025-01-01T04:00:00.000Z',
      occurredAt: '2025-01-01T04:00:00.000Z',
      data: { amount: { from: 5, to: 9 }, email: { from: 'a@example.com', to: 'b@example.com' } },
    });
    expect(all.items[6].data).toEqual({ amount: { from: 9, to: 1 } });
    const ask = async (query) => brief(await api.read(`/v1/activity?${query}`));
    expect(await ask('actor=bob&order=desc')).toEqual(['amendment 6 bob', 'transition 5 bob', 'data 4 bob']);
    expect(await ask('kind=transition,lock&actor=ann')).toEqual([
      'transition 2 ann',
      'transition 7 ann',
      'lock 8 ann',
    ]);
    expect(await ask('since=2025-01-01T02:00:00Z&until=2025-01-01T03:00:00Z')).toEqual(['transition 2 ann']);
    for (const order of ['asc', 'desc']) {
      const walked = [];
      for (let cursor; cursor !== null;) {
        const page = await claims.activity({ order, cursor, limit: 3 });
        walked.push(...page.items);
        cursor = page.next;
      }
      if (order === 'desc') walked.reverse();
      expect(walked).toEqual([
        expect.objectContaining({ kind: 'definition', model: 'claim', version: 1 }),
        ...all.items,
      ]);
    }
    for (const query of ['kind=nothing', 'data.email=x', 'data.colour=red', 'parent.id=1', 'cursor=x'])
      expect([query, (await api.get(`/v1/activity?${query}`)).status]).toEqual([query, 400]);
    const csv = (await api.get('/v1/activity?kind=data', { accept: 'text/csv' })).body.split('\r\n');
    expect(csv[1]).toContain(
      `data,claim,C,4,bob,'=typo,"amount: 5 → 9; email: a@example.com → b@example.com"`,
    );

    await claims.erase('C', bob);
    expect(JSON.stringify(await claims.activity())).not.toContain('example.com');
    const { engine } = api;
    const { id } = await engine.apiKeys.create({ name: 'app', scopes: ['read'], roles: [], actFor: false });
    await engine.apiKeys.revoke(id);
    const { items } = await api.statebook.activity();
    expect(items.slice(-3)).toMatchObject([
      { kind: 'erase' },
      { key: { id, name: 'app' } },
      { key: { name: 'app', revoked: true } },
    ]);
    const { log, vault, readModels } = engine;
    expect(
      (await verify({ log, vault, clock: clock.now, readDatabase: readModels.database })).findings,
    ).toEqual([]);

    if (name.includes('EventStoreDB')) return;
    const select = (view) =>
      `SELECT kind, model, id, version, actor, comment, data FROM ${view} ORDER BY recorded_at, version, model`;
    const file = name === 'SQLite' && new Sqlite(store.store.slice(7));
    const rows = file
      ? file.prepare(select('activity')).all()
      : await sqlOn(store.store, select(`${store.store.split('=')[1]}.activity`));
    if (file) file.close();
    const line = ({ kind, model, id, version, actor, comment }) =>
      [kind, model, id, version, actor?.id ?? actor, comment].join();
    expect(rows.map(line).sort()).toEqual(items.map(line).sort());
    const { data } = rows.find(({ kind }) => kind === 'data');
    expect(file ? JSON.parse(data) : data).toEqual({ amount: { from: 5, to: 9 } });
  });

  it("one customer's history spans models, and a segment's figures are those of its entities alone", async () => {
    const { api, clock, claims } = await open(await fresh());
    const ids = Array.from({ length: 230 }, (_, n) => n);
    const dataOf = (n) => ({
      customer: n < 3 ? 'acme' : n < 220 ? 'big' : 'other',
      region: n < 3 ? 'few' : n < 220 ? 'many' : 'rest',
    });
    await Promise.all(
      ids.map((id) =>
        claims.create({ id, data: dataOf(id), parent: id < 2 ? { model: 'policy', id: 'P' } : undefined }),
      ),
    );
    await api.statebook.model(Policy).create({ id: 'P', data: { customer: 'acme' } });
    await api.statebook.model(Note).create({ id: '1' });
    clock.advance('P1D');
    await Promise.all(ids.filter((id) => id % 2).map((id) => claims.apply(id, 'open')));
    clock.advance('P40D');
    for (const id of [1, 5, 225]) await claims.apply(id, 'pay');
    await claims.amend(1, { version: 2, occurredAt: '2025-01-03T00:00:00Z', comment: 'late' });
    await claims.archive(0);

    const of = async (path) => (await api.read(path)).items.map(({ model, id }) => `${model} ${id}`).sort();
    const acme = ['claim 0', 'claim 1', 'claim 1', 'claim 1', 'claim 2', 'policy P'];
    expect(await of('/v1/changes?data.customer=acme')).toEqual(acme);
    expect(await of('/v1/activity?data.customer=acme&kind=create,transition')).toEqual(acme);
    expect(await of('/v1/changes?id=1')).toEqual([...acme.slice(1, 4), 'note 1']);
    expect(await of('/v1/changes?parent.model=policy&parent.id=P')).toEqual(acme.slice(0, 4));
    for (const filter of ['data.customer=big', 'data.region=many']) {
      expect((await api.read(`/v1/activity?${filter}&count=true`)).total).toBe(217 + 109 + 1);
      expect(await api.read(`/v1/models/claim/counts?${filter}`)).toEqual({
        total: 217,
        counts: { new: 108, open: 108, paid: 1 },
      });
      const { periods, waiting, spent } = await api.read(
        `/v1/models/claim/durations?${filter}&every=month&spent=true`,
      );
      expect(periods.map(({ transitions }) => transitions)).toEqual([
        [{ from: 'new', to: 'open', count: 109 }],
        [{ from: 'open', to: 'paid', count: 1 }],
      ]);
      expect([waiting.open.count, spent.states.open]).toEqual([108, 109 * 40 * 86_400_000]);
    }
    const data = { customer: 'acme' };
    expect(await claims.counts('status', { data })).toEqual({ total: 3, counts: { new: 2, paid: 1 } });
    expect((await claims.counts('status', { data, at: '2025-01-02T12:00:00Z' })).counts).toEqual({ new: 3 });
    expect((await claims.counts('status', { data, knownAt: '2025-01-02T12:00:00Z' })).counts).toEqual({
      new: 2,
      open: 1,
    });
    expect((await claims.durations('status', { data })).states.new).toMatchObject({
      count: 1,
      maxMs: 2 * 86_400_000,
    });
    expect((await api.statebook.events({ model: Policy, limit: 5 })).items).toMatchObject([
      { type: 'Created', id: 'P' },
    ]);
  });
});
