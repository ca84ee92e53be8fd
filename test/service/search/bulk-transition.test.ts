import { createStatebook, defineModel } from '../../../src';
import { StatebookClient } from '../../../src/client';
import { transitionMatching } from '../../../src/service/search/bulk-transition';
import { ORDER, RING } from '../../support/definitions';
import { openModel } from '../../support/library';
import { beforeAllKeeping, eventually, onEnd } from '../../support/resources';
import { memoryLogger, openEngine, startService } from '../../support/service';
import { freshSqlite, STORES } from '../../support/stores';

describe.each(STORES)('a transition for all that match, on %s', (_name, fresh) => {
  let api;
  const move = (query, body, headers?) => api.post(`/v1/models/order/transitions?${query}`, body, headers);
  const counts = async () => (await api.read('/v1/models/order/counts')).counts;

  beforeAllKeeping(async () => {
    api = await startService({ ...(await fresh()), definitions: [ORDER] });
    for (const [n, total] of [0, 1, 2, 3, 4].entries())
      await api.create('order', { id: `o${n}`, data: { total } });
    await api.move('order', 'o1', { to: 'submitted' });
    await api.post('/v1/entities/order/o2/pause');
  });

  it.each([
    ['', { to: 'submitted' }, 'invalid_request'],
    ['search=&archived=any&at=2024-01-01T00:00:00Z', { to: 'submitted' }, 'invalid_request'],
    ['state.status=draft&limit=1', { to: 'submitted' }, 'invalid_request'],
    ['state.status=draft', { to: 'submitted', expectedVersion: 1 }, 'invalid_request'],
    ['state.status=draft&dryRun=false', { to: 'submitted', dryRun: true }, 'invalid_request'],
    ['state.status=draft', { to: 'paid', force: true }, 'invalid_request'],
    ['state.status=draft', {}, 'invalid_request'],
    ['state.status=draft', { to: 'submited' }, 'unknown_state'],
    ['state.status=draft', { transition: 'ship' }, 'unknown_transition'],
  ])('refuses ?%s with %j as a whole', async (query, body, code) => {
    expect((await move(query, body)).body.code).toBe(code);
    expect(await counts()).toEqual({ draft: 4, submitted: 1 });
  });

  it('says what it would do, does that, and then has nothing left to do', async () => {
    const refusals = [
      { id: 'o0', code: 'transition_blocked', blockers: [{ code: 'empty_order' }] },
      { id: 'o2', code: 'locked', reason: 'pause' },
    ];
    const outcome = { changed: 1, unchanged: 1, refused: 2, refusals };
    expect((await move('data.total.lt=4', { to: 'submitted', dryRun: true })).body).toMatchObject({
      ...outcome,
      dryRun: true,
      destinations: { status: { submitted: 1 } },
    });
    expect(
      (await move('data.total.lt=4', { to: 'paid', force: true, comment: 'By hand', dryRun: true })).body,
    ).toMatchObject({
      destinations: { status: { paid: 4 } },
      held: 1,
    });
    expect((await move('data.total.lt=4&dryRun=true', { to: 'submitted' })).body).toMatchObject(outcome);
    expect(await counts()).toEqual({ draft: 4, submitted: 1 });
    expect((await move('data.total.lt=4', { to: 'submitted', actor: { id: 'ann' } })).body).toMatchObject(
      outcome,
    );
    expect((await api.read('/v1/changes?actor=ann')).items).toMatchObject([
      { id: 'o3', transition: 'submit' },
    ]);
    expect((await move('data.total.lt=4', { to: 'submitted' })).body).toMatchObject({
      changed: 0,
      unchanged: 2,
    });
  });

  it('needs the admin scope to force, and the read scope at all', async () => {
    const as = async (...scopes) =>
      new StatebookClient({
        url: api.url,
        token: (await api.engine.apiKeys.create({ name: 'k', scopes, roles: [], actFor: false })).key,
      });
    const correct = (client, options?) =>
      client.transitionWhere(
        'order',
        { id: ['o0', 'o2'] },
        { to: 'paid', force: true, comment: 'fix' },
        options,
      );
    await expect(correct(await as('read', 'write'))).rejects.toMatchObject({ status: 403 });
    await expect(correct(await as('admin'))).rejects.toMatchObject({ status: 403 });
    const onProgress = jest.fn();
    expect(await correct(await as('read', 'admin'), { onProgress })).toMatchObject({ changed: 2 });
    expect(onProgress.mock.calls).toEqual([[{ done: 0, total: 2 }], [{ done: 2, total: 2 }]]);
  });
});

it('a run that was interrupted is finished by its repeat, though what it moved still matches', async () => {
  const engine = await openEngine();
  await engine.publisher.publish({ value: RING });
  await engine.batch(Array.from({ length: 1200 }, (_, n) => ({ op: 'create', model: 'ring', id: `r${n}` })));
  const run = (options?) =>
    transitionMatching(
      engine,
      'ring',
      { search: 'r' },
      { transition: 'next', idempotencyKey: 'once' },
      options,
    );
  const interruption = new AbortController();
  await expect(
    run({ signal: interruption.signal, onProgress: ({ done }) => done > 0 && interruption.abort() }),
  ).rejects.toThrow(/abort/);
  expect(await run()).toMatchObject({ changed: 700, unchanged: 500, refused: 0 });
  expect((await engine.statistics.counts('ring')).counts).toEqual({ b: 1200 });
});

it('an entity that leaves the filter during a run is left alone, and one that only changes is moved', async () => {
  const model = defineModel({ model: 'ring', data: { note: 'string' }, fields: RING.fields });
  const statebook = await createStatebook({
    ...(await freshSqlite()),
    models: [model],
    logger: memoryLogger(),
  });
  onEnd(() => statebook.close());
  const rings = statebook.model(model);
  for (const id of [1, 2, 3]) await rings.create({ id });
  // With a guard in code, the entities move one after another.
  rings.guard({}, () => true);
  rings.after({ to: 'c' }, async ({ id }) => {
    if (id !== '1') return;
    await rings.apply(2, 'next');
    await rings.update(3, { note: 'touched' });
  });
  const result = await rings.transitionWhere({ state: { status: 'a' } }, 'status', 'c', {
    force: true,
    comment: 'skip b',
  });
  expect(result).toEqual({ changed: 2, unchanged: 0, refused: 0, refusals: [] });
  expect((await rings.list()).items.map(({ state }) => state.status)).toEqual(['c', 'b', 'c']);
});

describe('in the library', () => {
  const Ring = defineModel({ model: 'ring', fields: RING.fields });

  it.each([
    [{ finished: false, customer: 'acme' }, {}, 'customer'],
    [{ finished: false, limit: 1 }, {}, 'limit'],
    [{ finished: false }, { limit: 1 }, 'limit'],
    [{ finished: 'false' }, {}, 'finished'],
    [{ finished: false }, { force: 'false', comment: 'from a form' }, 'force'],
  ])('%j with %j is refused, since it would move more than was meant', async (filter, options, path) => {
    const { handle } = await openModel(Ring);
    await handle.create({ id: 1 });
    await expect(handle.applyWhere(filter, 'next', options)).rejects.toMatchObject({ errors: [{ path }] });
    expect(await handle.getState(1, 'status')).toBe('a');
  });
});

it("a guard's crash shows neither among the refusals nor as the error of an effect", async () => {
  const crash = () => Promise.reject(new Error('password authentication failed'));
  const effects = [{ command: { model: 'ring', id: 'r', transition: 'next' } }];
  const transitions = [{ from: 'still', to: 'rung', effects }];
  const bell = {
    model: 'bell',
    fields: { status: { initial: 'still', states: ['still', 'rung'], transitions } },
  };
  const api = await startService({
    definitions: [RING, bell],
    hooks: [{ phase: 'guard', on: { transition: 'next' }, run: crash }],
  });
  await api.create('ring', { id: 'r' });
  const { body } = await api.post('/v1/models/ring/transitions?id=r', { transition: 'next' });
  expect(body.refusals).toMatchObject([{ detail: expect.stringContaining('The log has the cause') }]);

  await api.create('bell', { id: 'b' });
  await api.move('bell', 'b', { to: 'rung' });
  await eventually(async () =>
    expect((await api.read('/v1/effects?status=pending')).items).toMatchObject([
      { error: expect.stringContaining('The log has the cause') },
    ]),
  );
});
