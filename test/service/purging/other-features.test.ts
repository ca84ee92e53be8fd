import { defineModel } from '../../../src';
import { backupAsSource } from '../../../src/interchange/copy/backup';
import { Input } from '../../../src/interchange/import/formats/input';
import { verifyExport } from '../../../src/service/audit/verify';
import { TestClock } from '../../../src/testing';
import { apiAt } from '../../support/api';
import { dumpOf } from '../../support/dumps';
import { onEnd } from '../../support/resources';
import { startService } from '../../support/service';
import { applicationOn, openShop, ORDER_SPEC, Parcel, SQL_KINDS } from '../../support/shop';
import { SQL_STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const why = { comment: 'asked for' };

const nested = (closed = {}, more = []) => ({
  model: 'claim',
  tenants: true,
  fields: {
    status: {
      initial: 'review',
      states: {
        review: { initial: 'legal', states: ['legal', 'finance'] },
        closed: { initial: 'paid', states: { paid: { final: true, retain: 'P1Y' } }, ...closed },
      },
      transitions: [
        { name: 'pass', from: 'review.legal', to: 'review.finance' },
        { name: 'remind', from: 'review', to: 'review', internal: true, every: 'P1D' },
        { name: 'approve', from: 'review.finance', to: 'closed', approvals: { count: 2 } },
        ...more,
      ],
    },
  },
});

it.each(SQL_STORES)(
  "on %s, votes, reminders and parents' stays go too, and another tenant's namesake stays",
  async (_name, fresh) => {
    const [store, clock] = [await fresh(), new TestClock('2020-01-01T00:00:00Z')];
    const Claim = defineModel(nested());
    const api = await startService({
      ...store,
      models: [Claim, Parcel],
      background: false,
      clock: clock.now,
    });
    const { engine } = api;
    const [mine, theirs] = ['a', 'b'].map((tenant) => api.statebook.model(Claim).for(tenant));
    const live = async (claims, id, voters) => {
      await claims.create({ id });
      await claims.apply(id, 'pass');
      clock.advance('P1D');
      await engine.timers.fireDue();
      for (const voter of voters) await claims.apply(id, 'approve', { actor: { id: voter } });
    };
    const figures = () =>
      Promise.all([
        mine.counts('status'),
        mine.counts('status', { at: '2020-01-02T12:00:00Z' }),
        mine.durations('status', { waiting: false }),
        mine.paths('status'),
        mine.list({ state: { status: 'review' } }).then(({ items }) => items.map(({ id }) => id)),
      ]);
    await live(mine, 'kept', ['ann']);
    const before = await figures();
    await live(theirs, 'shared', ['ann']);
    await live(mine, 'shared', ['doomed-1']);
    await live(mine, 'doomed', ['doomed-1', 'doomed-2']);

    await mine.purge('shared', why);
    clock.advance('P365D');
    expect(await engine.retention.sweep()).toMatchObject({ entities: 0 });
    clock.advance('P1D');
    expect(await engine.retention.sweep()).toMatchObject({ entities: 1 });

    expect(await dumpOf(store)).not.toContain('doomed');
    expect(await figures()).toEqual(before);
    expect((await theirs.get('shared')).approvals).toEqual({ status: { approve: ['ann'] } });
    await live(mine, 'shared', []);
    expect(await mine.get('shared')).not.toHaveProperty('approvals');
    await engine.readModels.catchUpAll();
    expect((await verifyOn(engine)).findings).toEqual([]);

    const { key } = await engine.apiKeys.create({
      name: 'b',
      roles: [],
      scopes: ['read', 'admin'],
      tenant: 'b',
    });
    const file = await apiAt(api.url, key).read('/v1/models/claim/export?format=jsonl');
    const input = await Input.open([Buffer.from(file)]);
    onEnd(() => input.close());
    expect(await verifyExport(await backupAsSource(input))).toMatchObject({
      findings: [],
      notices: [expect.stringContaining('no definitions')],
    });

    for (const bad of [nested({ retain: 'P1Y' }), nested({}, [{ from: 'closed', to: 'review' }])])
      expect(() => defineModel(bad)).toThrow('is only for a final state');
  },
);

it.each(SQL_KINDS)(
  'on %s, a purge leaves a bound row, and only a change of its state brings its entity back',
  async (kind) => {
    const application = await applicationOn(
      kind,
      'CREATE TABLE orders (id text PRIMARY KEY, status text, gone text)',
    );
    const table = { ...ORDER_SPEC.table, outside: 'record', deleted: 'gone' };
    const models = [defineModel({ ...ORDER_SPEC, table })];
    const { orders, sql, engine } = await openShop(application, { background: false, models });
    const ids = ['first', 'hard', 'soft'];
    await sql(`INSERT INTO orders VALUES ${ids.map((id) => `('${id}', 'draft', NULL)`).join()}`);
    await sql("UPDATE orders SET status = 'submitted'; DELETE FROM orders WHERE id = 'first'");

    for (const id of ids) await orders.purge(id, why);
    expect(await sql('SELECT status FROM orders')).toEqual([
      { status: 'submitted' },
      { status: 'submitted' },
    ]);
    await expect(orders.apply('hard', 'pay')).rejects.toMatchObject({ code: 'entity_not_found' });
    await sql("DELETE FROM orders WHERE id = 'hard'; UPDATE orders SET gone = 'now'");
    expect(await orders.counts('status')).toEqual({ total: 0, counts: {} });
    expect(await engine.capture.backlog()).toMatchObject({ changes: 0 });

    for (const update of ['gone = NULL', 'status = status', "gone = 'again'", 'gone = NULL']) {
      await sql(`UPDATE orders SET ${update}`);
      expect((await orders.list({ archived: 'any' })).items).toEqual([]);
    }
    await sql("UPDATE orders SET gone = 'now'; UPDATE orders SET gone = NULL");
    if (kind === 'SQLite') await sql("REPLACE INTO orders VALUES ('soft', 'submitted', NULL)");
    expect((await orders.list({ archived: 'any' })).items).toEqual([]);
    await sql("UPDATE orders SET status = 'paid'");
    expect((await orders.history('soft')).map(({ to }) => to)).toEqual(['submitted', 'paid']);
    await orders.purge('soft', why);

    await sql("DELETE FROM orders; INSERT INTO orders VALUES ('hard', 'draft', NULL)");
    expect((await engine.feed.ofEntity({ model: 'order', id: 'hard' })).items).toMatchObject([
      { version: 1 },
    ]);
    expect((await orders.list({ archived: 'any' })).items).toMatchObject([{ id: 'hard', version: 1 }]);
    await engine.readModels.catchUpAll();
    expect((await verifyOn(engine)).findings).toEqual([]);
  },
);

it.each(
  SQL_KINDS.flatMap((kind) => [
    [kind, 'detect'],
    [kind, 'record'],
  ]),
)(
  'on %s under outside: %s, retention leaves a case that another writer has opened again',
  async (kind, outside) => {
    const clock = new TestClock();
    const status = {
      initial: 'draft',
      states: { draft: {}, paid: { final: true, retain: 'P1Y' } },
      transitions: [{ name: 'pay', from: 'draft', to: 'paid' }],
    };
    const models = [
      defineModel({ model: 'order', table: { ...ORDER_SPEC.table, outside }, fields: { status } }),
    ];
    const { orders, sql, engine } = await openShop(await applicationOn(kind), {
      background: false,
      models,
      clock: clock.now,
    });
    await sql('INSERT INTO orders (id) VALUES (1), (2), (3)');
    for (const id of [1, 2, 3]) {
      if (outside === 'detect') await orders.create({ id });
      await orders.apply(id, 'pay');
    }
    await sql("UPDATE orders SET status = 'draft' WHERE id = 1; DELETE FROM orders WHERE id = 2");
    clock.advance('P36500D');
    expect(await engine.retention.sweep()).toMatchObject({ entities: 2 });
    expect((await orders.list({ archived: 'any' })).items).toMatchObject([{ id: '1' }]);
  },
);

it.each(SQL_STORES)(
  'on %s, a move of many stays done when an entity that it refused is purged',
  async (_name, fresh) => {
    const store = await fresh();
    const transitions = [{ from: 'new', to: 'done', guards: [{ if: 'data.ready' }] }];
    const Job = defineModel({
      model: 'job',
      fields: { status: { initial: 'new', states: ['new', 'done'], transitions } },
    });
    const jobs = (await startService({ ...store, models: [Job] })).statebook.model(Job);
    const move = () =>
      jobs.transitionWhere({ state: { status: 'new' } }, 'status', 'done', { idempotencyKey: 'k' });
    await jobs.create({ id: 'good', data: { ready: true } });
    await jobs.create({ id: 'doomed', data: { ready: false } });
    await move();
    await jobs.create({ id: 'later', data: { ready: true } });
    expect(await move()).toMatchObject({ changed: 1, refusals: [{ id: 'doomed' }], replayed: true });

    await jobs.purge('doomed', why);
    expect(await move()).toEqual({ changed: 1, unchanged: 0, refused: 1, refusals: [], replayed: true });
    expect((await jobs.get('later')).state.status).toBe('new');
    expect(await dumpOf(store)).not.toContain('doomed');
  },
);
