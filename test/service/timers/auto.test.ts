import { Client } from 'pg';
import { createStatebook, defineModel } from '../../../src';
import { checkDefinition } from '../../../src/core/definition/analysis/check';
import { fromPg } from '../../../src/orm';
import { given } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { csvOf, load } from '../../support/histories';
import { eventually, onEnd } from '../../support/resources';
import { memoryLogger, openEngine } from '../../support/service';
import { freshPostgres, itOnPostgres, STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const DEBT = modelWith(
  'debt',
  ['open', 'settled', 'filed'],
  [
    {
      name: 'settle',
      from: 'open',
      to: 'settled',
      auto: true,
      roles: ['clerk'],
      guards: [{ if: 'data.owed == 0' }],
      set: { by: 'actor.id' },
    },
    { from: 'settled', to: 'filed', auto: true },
  ],
);
const Debt = defineModel(DEBT);
const debt = { model: 'debt', id: 'd' };
const pay = { op: 'data', ...debt, data: { owed: 0 }, actor: { id: 'ann' }, idempotencyKey: 'k' };

describe.each(STORES)('automatic transitions on %s', (_name, fresh) => {
  it("are in the command's commit, its dry run and its repeat, each a step of the system's", async () => {
    const engine = await openEngine(await fresh());
    const heard = [];
    engine.hooks.add({
      phase: 'after',
      on: { from: '*' },
      run: ({ to, version, position }) => heard.push({ to, version, position }),
    });
    await engine.publisher.publish({ value: DEBT });
    await engine.commands.execute({ op: 'create', ...debt, data: { owed: 5 } });
    const filed = { version: 4, state: { status: 'filed' }, data: { owed: 0, by: 'system' } };
    expect((await engine.commands.execute({ ...pay, dryRun: true })).entity).toMatchObject(filed);
    const result = await engine.commands.execute(pay);
    expect(result.entity).toMatchObject(filed);
    await engine.commands.execute({ op: 'pause', ...debt });
    expect(await engine.commands.execute(pay)).toEqual({ ...result, replayed: true });

    const steps = (await engine.feed.ofEntity(debt)).items.slice(2, 4);
    expect(steps.map(({ actor }) => actor.id)).toEqual(['system', 'system']);
    expect(heard).toEqual(
      steps.map(({ changes: [{ to }], version, position }) => ({ to, version, position })),
    );
    expect((await verifyOn(engine)).findings).toEqual([]);
  });

  it('move a parent once when its last child is ready, also if that instance is gone', async () => {
    const options = await fresh();
    const writer = await openEngine(options);
    const guards = [{ components: { model: 'debt', state: 'filed', min: 1 } }];
    await writer.publisher.publish({ value: DEBT });
    await writer.publisher.publish({
      value: modelWith('case', ['open', 'shut'], [{ from: 'open', to: 'shut', auto: true, guards }]),
    });
    const parent = { model: 'case', id: 'c' };
    await writer.commands.execute({ op: 'create', ...parent });
    for (const id of ['d', 'e']) await writer.commands.execute({ op: 'create', model: 'debt', id, parent });
    await writer.commands.execute(pay);
    expect(await writer.timers.fireDue()).toBe(0);
    await writer.commands.execute({ ...pay, id: 'e' });
    await writer.close();

    const others = [await openEngine(options), await openEngine(options)];
    await Promise.all(others.map(({ timers }) => timers.fireDue()));
    expect(await others[0].queries.entity(parent)).toMatchObject({ version: 2, state: { status: 'shut' } });
  });

  it('move a parent as soon as a new definition of its child lets them, and not as of earlier', async () => {
    let now = Date.parse('2025-01-01T00:00:00Z');
    const { publisher, commands, timers, queries } = await openEngine({
      ...(await fresh()),
      clock: () => now,
    });
    const guards = [{ components: { model: 'debt', state: 'filed', min: 1 } }];
    await publisher.publish({
      value: modelWith('debt', ['open', 'waived', 'filed'], [{ from: 'open', to: 'waived' }]),
    });
    await publisher.publish({
      value: modelWith('case', ['open', 'shut'], [{ from: 'open', to: 'shut', auto: true, guards }]),
    });
    const parent = { model: 'case', id: 'c' };
    await commands.execute({ op: 'create', ...parent });
    await commands.execute({ op: 'create', ...debt, parent });
    now += 1000;
    await commands.execute({ op: 'transition', ...debt, to: 'waived' });
    expect(await timers.fireDue()).toBe(0);
    now += 1000;
    await publisher.publish({ value: modelWith('debt', { open: {}, filed: { was: ['waived'] } }, []) });
    expect(await timers.fireDue()).toBe(1);
    expect((await queries.history(parent)).items.at(-1)).toMatchObject({
      to: 'shut',
      occurredAt: new Date(now).toISOString(),
    });
  });
});

itOnPostgres("commit and roll back with the application's transaction", async () => {
  const { store } = await freshPostgres();
  const statebook = await createStatebook({ store, models: [Debt], logger: memoryLogger() });
  const client = new Client(store.replace(/\?.*/, ''));
  onEnd(() => client.end().then(() => statebook.close()));
  await client.connect();
  const heard = [];
  const debts = statebook.model(Debt).after({ from: '*' }, ({ to }) => heard.push(to));
  await debts.create({ id: 'd', data: { owed: 5 } });
  for (const [end, status] of [
    ['ROLLBACK', 'open'],
    ['COMMIT', 'filed'],
  ]) {
    await client.query('BEGIN');
    const joined = debts.within(fromPg(client));
    expect((await joined.update('d', { owed: 5 }, { idempotencyKey: 'idle', comment: end })).changed).toBe(
      false,
    );
    expect((await joined.update('d', { owed: 0 })).entity.state.status).toBe('filed');
    await client.query(end);
    expect(await debts.getState('d', 'status')).toBe(status);
  }
  expect((await debts.update('d', { owed: 5 }, { idempotencyKey: 'idle', comment: 'COMMIT' })).changed).toBe(
    false,
  );
  await eventually(() => expect(heard).toEqual(['settled', 'filed']));
  expect((await verifyOn(statebook.engine)).findings).toEqual([]);
});

it('wait out a lock, and are taken when it ends', async () => {
  const actor = { id: 'ann' };
  const paid = given(Debt)
    .when((debts, id) => debts.lock(id, { actor, ttl: 'PT1H' }))
    .when((debts, id) => debts.update(id, { owed: 0 }, { actor }));
  await paid.after('PT59M').thenState({ status: 'open' });
  await paid.after('PT1H').thenState({ status: 'filed' });
  await paid.when((debts, id) => debts.unlock(id, { actor })).thenState({ status: 'filed' });
});

it('that go round in a cycle are warned of, and refused with nothing recorded', async () => {
  const spin = modelWith(
    'spin',
    ['idle', 'a', 'b'],
    [
      { from: 'idle', to: 'a' },
      { from: 'a', to: 'b', auto: true },
      { from: 'b', to: 'a', auto: true },
    ],
  );
  expect(checkDefinition(JSON.stringify(spin)).warnings.map(({ code }) => code)).toEqual([
    'automatic_cycle',
    'automatic_cycle',
  ]);
  const engine = await openEngine();
  await engine.publisher.publish({ value: spin });
  const ref = { model: 'spin', id: 's' };
  await engine.commands.execute({ op: 'create', ...ref });
  await expect(engine.commands.execute({ op: 'transition', ...ref, to: 'a' })).rejects.toMatchObject({
    code: 'automatic_cycle',
  });
  expect((await engine.queries.entity(ref)).version).toBe(1);
});

it('do not run on an import', async () => {
  const engine = await openEngine();
  await engine.publisher.publish({ value: DEBT });
  await load(engine, csvOf('d open 1', 'd settled 2'), { model: 'debt', discover: false });
  expect([await engine.timers.fireDue(), (await engine.queries.entity(debt)).state.status]).toEqual([
    0,
    'settled',
  ]);
});
