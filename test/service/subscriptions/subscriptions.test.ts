import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { createStatebook, defineModel, Statebook, StatebookModule, StateSubscription } from '../../../src';
import { fromPg } from '../../../src/orm';
import { RING } from '../../support/definitions';
import { load } from '../../support/histories';
import { cli } from '../../support/processes';
import { eventually, onEnd } from '../../support/resources';
import { memoryLogger, startService } from '../../support/service';
import { freshDatabase, freshSqlite, itOnPostgres, STORES } from '../../support/stores';

const Ring = defineModel({ ...RING, data: { email: { type: 'string', personal: true } } });
const Other = defineModel({ ...RING, model: 'other' });

async function open(options) {
  const statebook = await createStatebook({ ...options, models: [Ring, Other], logger: memoryLogger() });
  onEnd(() => statebook.close());
  return Object.assign(statebook, { rings: statebook.model(Ring) });
}

/** A subscription that keeps what it is given. */
function collect(statebook, options = {}) {
  const events = [];
  const reset = jest.fn();
  const subscription = statebook.subscribe({
    name: 'copy',
    reset,
    handle: (batch) => events.push(...batch),
    ...options,
  });
  return { ...subscription, events, reset, ids: () => events.map(({ id }) => id) };
}

function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

describe.each(STORES)('a subscription on %s', (_name, fresh) => {
  it('is given every kind of event as the feed shows it, and goes on after a restart and a rebuild', async () => {
    const store = await fresh();
    const statebook = await open(store);
    const { rings, engine } = statebook;
    await rings.create({ id: 'a', data: { email: 'a@example.com' } });
    await rings.update('a', { email: 'b@example.com' });
    await rings.transitionTo('a', 'status', 'c', { force: true, comment: 'fix' });
    await rings.erase('a');
    await load(engine, 'id,state,at\nold,a,2020-01-01', { model: 'ring', discover: false });
    await statebook.model(Other).create({ id: 'x' });

    const [all, some] = [collect(statebook), collect(statebook, { name: 'some', models: [Other] })];
    await Promise.all([all.caughtUp(), some.caughtUp()]);
    expect(all.events).toEqual((await engine.feed.page()).items);
    expect(all.events.map(({ type }) => type).slice(2)).toEqual([
      'Created',
      'DataChanged',
      'Transitioned',
      'Erased',
      'Created',
      'Created',
    ]);
    expect(some.ids()).toEqual(['x']);
    await statebook.close();

    const again = await open(store);
    await again.engine.rebuild();
    const rest = collect(again);
    await again.rings.create({ id: 'b' });
    await rest.caughtUp();
    expect(rest.ids()).toEqual(['b']);
    expect([all.reset, rest.reset].flatMap(({ mock }) => mock.calls)).toEqual([]);
  });

  it('that throws is tried again, shows why and how far behind it is, and holds up no other', async () => {
    const store = await fresh();
    const [statebook, api] = [await open(store), await startService(store)];
    await collect(statebook).caughtUp();
    await statebook.subscription('copy').close();
    const handle = jest.fn().mockRejectedValue(new Error('the disk is full'));
    const [failing, sound] = [
      collect(statebook, { handle }),
      collect(statebook, { name: 'sound', models: ['ring'] }),
    ];
    await statebook.engine.batch(['a', 'b'].map((id) => ({ op: 'create', model: 'ring', id })));
    await sound.caughtUp();
    await eventually(() => expect(handle.mock.calls.length).toBeGreaterThan(1));
    expect((await api.read('/v1/subscriptions')).items).toMatchObject([
      { name: 'copy', behind: 2, error: 'the disk is full', running: true },
      { name: 'sound', behind: 0, error: null, position: sound.events.at(-1).position },
    ]);
    expect(await api.read('/metrics')).toMatch(
      /_behind_events{subscription="copy"} 2\n[^]*_failing{subscription="copy"} 1\n/,
    );
    expect((await api.call('DELETE', '/v1/subscriptions/copy')).status).toBe(409);

    handle.mockResolvedValue(undefined);
    await failing.caughtUp();
    expect(handle.mock.lastCall[0].map(({ id }) => id)).toEqual(['a', 'b']);
    expect((await statebook.subscriptions()).items[0]).toMatchObject({ behind: 0, error: null });
  });
});

it('a later version resets once and takes over, and the earlier comes back only when that is gone', async () => {
  const store = await freshSqlite();
  const [older, newer] = [await open(store), await open(store)];
  const models = ['ring'];
  await older.rings.create({ id: 'a' });
  const first = collect(older, { version: 9, models });
  await first.caughtUp();
  const second = collect(newer, { version: 10, models });
  await second.caughtUp();
  await older.rings.create({ id: 'b' });
  await first.caughtUp();
  expect([first.ids(), second.ids(), first.reset.mock.calls.length, second.reset.mock.calls.length]).toEqual([
    ['a'],
    ['a', 'b'],
    0,
    1,
  ]);

  await second.close();
  await eventually(() => expect(first.ids()).toEqual(['a', 'a', 'b']));
  expect(first.reset).toHaveBeenCalledTimes(1);
});

it('one that no longer runs can be removed, and bad options are refused', async () => {
  const statebook = await open(await freshSqlite());
  const subscription = collect(statebook, { handle: (_events, tx) => tx.query('SELECT 1') });
  await eventually(async () =>
    expect((await statebook.subscriptions()).items[0].error).toMatch(/needs a store on PostgreSQL/),
  );
  expect(() => collect(statebook)).toThrow(/already subscribed/);
  expect(() => collect(statebook, { name: '' })).toThrow(/name/);
  expect(() => collect(statebook, { name: 'other', models: [] })).toThrow(/models/);
  const waiting = expect(subscription.caughtUp()).rejects.toThrow(/closed/);
  await subscription.close();
  await waiting;
  await eventually(() => statebook.engine.subscriptions.remove('copy'));
  expect((await statebook.subscriptions()).items).toEqual([]);
});

itOnPostgres(
  "a handler's SQL is as on the application's own connection, and commits with the checkpoint or not at all",
  async () => {
    const { store, sql } = await freshDatabase('CREATE TABLE events (id text PRIMARY KEY)');
    const statebook = await open({ store });
    await statebook.rings.create({ id: 'a' });
    const answers = [];
    let leaked;
    const { caughtUp } = statebook.subscribe({
      name: 'table',
      models: [Ring],
      async handle([{ id }], tx) {
        leaked = tx;
        answers.push(
          await tx.query("INSERT INTO events VALUES ($1) RETURNING 1.10::numeric AS n, '?' AS mark", [id]),
        );
        if (answers.length === 1) throw new Error('not yet');
        if (answers.length === 2) await tx.query('SELECT 1 / 0').catch(() => undefined);
        else await tx.query('SET search_path TO public');
      },
    });
    await caughtUp();
    expect(answers).toEqual(Array(3).fill({ rows: [{ n: '1.10', mark: '?' }], rowCount: 1 }));
    expect(await sql('SELECT id FROM events')).toEqual([{ id: 'a' }]);
    await expect(leaked.query('SELECT 1')).rejects.toThrow(/has ended/);
    await Promise.all(Array.from({ length: 20 }, () => statebook.rings.history('a')));
  },
);

itOnPostgres("a handler's commands can commit with its checkpoint", async () => {
  const statebook = await open({ store: (await freshDatabase()).store });
  await statebook.rings.create({ id: 'a' });
  const failures = [];
  const { caughtUp } = statebook.subscribe({
    name: 'mover',
    models: [Ring],
    async handle([{ id, version }], tx) {
      if (version > 1) return;
      await statebook.rings.within(fromPg(tx)).apply(id, 'next');
      if (failures.length === 0)
        await statebook.rings
          .within(tx)
          .get(id)
          .catch((error) => Promise.reject(failures.push(error.message)));
    },
  });
  await caughtUp();
  expect(failures).toEqual([expect.stringContaining('fromPg(tx)')]);
  expect((await statebook.rings.get('a')).version).toBe(2);
});

itOnPostgres(
  'with three connections, handlers that hang in their transactions hold up no command and no query',
  async () => {
    const { store } = await freshDatabase();
    const statebook = await open({ store: `${store}?pool_size=3` });
    const [entered, released] = [gate(), gate()];
    const handle = async (_events, tx) => (await tx.query('SELECT 1'), entered.open(), released);
    const slow = ['one', 'two', 'three'].map((name) => statebook.subscribe({ name, handle }));
    await entered;
    await statebook.rings.create({ id: 'a' });
    await statebook.rings.apply('a', 'next');
    expect((await statebook.rings.list({ search: 'A', count: true })).total).toBe(1);
    await collect(statebook).caughtUp();
    released.open();
    await Promise.all(slow.map(({ caughtUp }) => caughtUp()));
  },
);

it('@StateSubscription subscribes a provider for as long as the application runs', async () => {
  const store = await freshSqlite();
  const start = async (version) => {
    @Injectable()
    @StateSubscription({ name: 'ids', models: [Ring], version })
    class Ids {
      seen = [];
      handle(events) {
        this.seen.push(...events.map(({ id }) => id));
      }
      reset() {
        this.seen.push('reset');
      }
    }
    const imports = [StatebookModule.forRoot({ ...store, models: [Ring], logger: memoryLogger() })];
    const app = await (await Test.createTestingModule({ imports, providers: [Ids] }).compile()).init();
    await app
      .get(Statebook)
      .model(Ring)
      .create({ id: `r${version}` });
    await app.get(Statebook).subscription('ids').caughtUp();
    await app.close();
    return app.get(Ids).seen;
  };
  expect(await start(1)).toEqual(['r1']);
  expect(await start(2)).toEqual(['reset', 'r1', 'r2']);
});

itOnPostgres('a handler cannot commit ahead of its checkpoint', async () => {
  const { store, sql } = await freshDatabase('CREATE TABLE seen (id text)');
  const statebook = await open({ store });
  await statebook.rings.create({ id: 'a' });
  const failures = [];
  const handle = async (_events, tx) => {
    await tx.query("INSERT INTO seen VALUES ('a')");
    if (failures.length > 0) return;
    await tx.query('COMMIT').catch(({ message }) => failures.push(message));
    throw new Error('not yet');
  };
  await statebook.subscribe({ name: 'eager', models: [Ring], handle }).caughtUp();
  expect([failures, await sql('SELECT id FROM seen')]).toEqual([
    [expect.stringContaining('cannot end it')],
    [{ id: 'a' }],
  ]);
});

it('clears its read model before it starts again on a copy of the store', async () => {
  const [original, copy] = [await freshSqlite(), await freshSqlite()];
  let ids = [];
  const options = {
    name: 'ids',
    models: [Ring],
    reset: () => (ids = []),
    handle: (events) => ids.push(...events.map(({ id }) => id)),
  };
  const statebook = await open(original);
  await statebook.rings.create({ id: 'a' });
  await statebook.subscribe(options).caughtUp();
  await statebook.close();
  await cli(['copy', '--store', original.store, '--to', copy.store]);
  await (await open(copy)).subscribe(options).caughtUp();
  expect(ids).toEqual(['a']);
});
