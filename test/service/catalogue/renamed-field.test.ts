import { defineModel, TransitionMap } from '../../../src';
import { storeAsSource } from '../../../src/interchange/copy/history-source';
import { replicate } from '../../../src/interchange/copy/replica';
import { TestClock } from '../../../src/testing';
import { exported, load } from '../../support/histories';
import { openModel } from '../../support/library';
import { openEngine, startService } from '../../support/service';
import { SQL_STORES } from '../../support/stores';
import { rowsOf, tamper, verifyOn } from '../../support/tampering';

const FLOW = {
  initial: 'draft',
  states: ['draft', 'sent', 'held', 'late'],
  transitions: [
    { name: 'send', from: 'draft', to: 'sent' },
    { name: 'hold', from: ['draft', 'sent'], to: 'held' },
    { name: 'release', from: 'held', back: true },
    { from: 'sent', to: 'late', after: 'P2D' },
  ],
};
const bill = (fields, more = {}) => ({ model: 'bill', fields, ...more });
const BEFORE = bill({ status: FLOW });
const AFTER = bill({ stage: { ...FLOW, was: ['status'] } });
const day = (n) => `2025-01-0${n}T00:00:00.000Z`;

async function twoBills(options = {}) {
  const clock = new TestClock(day(1));
  const api = await startService({ ...options, clock: clock.now, background: false, definitions: [BEFORE] });
  for (const id of ['a', 'b']) await api.post('/v1/entities/bill', { id });
  clock.advance('P1D');
  for (const id of ['a', 'b']) await api.post(`/v1/entities/bill/${id}/transitions`, { to: 'sent' });
  await api.post('/v1/entities/bill/b/transitions', { to: 'held' });
  return { api, clock };
}

describe.each(SQL_STORES)('a renamed field on %s', (_name, fresh) => {
  it('answers every question as before, under its new name', async () => {
    const { api } = await twoBills(await fresh());
    const answers = (field) =>
      Promise.all(
        [
          '/v1/entities/bill/b',
          `/v1/entities/bill/b?at=${day(1)}`,
          `/v1/entities/bill/b/history?field=${field}`,
          '/v1/entities/bill/b/transitions',
          `/v1/entities/bill?state.${field}=sent,held&sort=-since.${field}`,
          `/v1/changes?model=bill&field=${field}&to=held`,
          ...['counts', 'durations', 'paths'].map((report) => `/v1/models/bill/${report}?field=${field}`),
        ].map(async (path) => JSON.stringify(await api.read(path))),
      );
    const expected = (await answers('status')).map((text) => text.replaceAll('"status"', '"stage"'));
    expect((await api.engine.publisher.publish({ value: AFTER }, { dryRun: true })).changes).toEqual([
      { kind: 'renamed', what: 'field', name: 'stage', was: 'status', entities: 0 },
    ]);
    expect((await api.publish(AFTER)).status).toBe(201);
    expect(await answers('stage')).toEqual(expected);
    expect(await answers('status')).toEqual(expected);
    await api.engine.rebuild();
    expect(await answers('stage')).toEqual(expected);
  });

  it('keeps its timers, its way back, its amendments, its column and its rows in state_history', async () => {
    const { store } = await fresh();
    const { api, clock } = await twoBills({ store });
    const { engine } = api;
    await tamper(engine, 'CREATE TABLE bills (id text PRIMARY KEY, stage text)');
    await tamper(engine, `INSERT INTO bills VALUES ('a', 'sent'), ('b', 'held')`);
    const name = `${/schema=(\w+)/.exec(store)?.[1].concat('.') ?? ''}bills`;
    await engine.publisher.publish({ value: { ...AFTER, table: { name, columns: { stage: 'stage' } } } });

    clock.advance('P2D');
    expect(await engine.timers.fireDue()).toBe(1);
    await api.post('/v1/entities/bill/b/amendments', { version: 2, void: true, comment: 'never sent' });
    const { body } = await api.post('/v1/entities/bill/b/transitions', { transition: 'release' });
    expect(body.changes).toMatchObject([{ field: 'stage', from: 'held', to: 'draft' }]);
    expect(await rowsOf(engine, 'SELECT stage FROM bills ORDER BY id')).toEqual([
      { stage: 'late' },
      { stage: 'draft' },
    ]);
    const rows = await rowsOf(engine, 'SELECT id, field, to_state FROM state_history ORDER BY id, version');
    expect(rows.map((row) => Object.values(row).join(' '))).toEqual(
      ['a draft', 'a sent', 'a late', 'b draft', 'b held', 'b draft'].map((row) =>
        row.replace(' ', ' stage '),
      ),
    );
    expect(await verifyOn(engine)).toMatchObject({ ok: true, findings: [] });

    await engine.publisher.publish({ value: BEFORE });
    expect(await rowsOf(engine, 'SELECT DISTINCT field FROM state_history')).toEqual([{ field: 'status' }]);
    expect((await api.read('/v1/entities/bill/a')).state).toEqual({ status: 'late' });
  });
});

it('keeps the history after "was" is taken out, and gives a new field of the old name none of it', async () => {
  const { api } = await twoBills();
  await api.publish(AFTER);
  await api.publish(bill({ phase: { ...FLOW, was: 'stage' } }));
  await api.publish(bill({ phase: FLOW, status: { type: 'string' } }));
  await api.post('/v1/entities/bill/a/transitions', { field: 'status', to: 'fine' });
  const copy = await openEngine();
  await replicate(await storeAsSource(api.engine), copy);
  for (const { queries } of [api.engine, copy]) {
    expect((await queries.list('bill')).items.map(({ state }) => state)).toEqual([
      { phase: 'sent', status: 'fine' },
      { phase: 'held', status: null },
    ]);
  }
  expect(await verifyOn(api.engine)).toMatchObject({ ok: true });
});

it('refuses a rename that is not declared, that loses a state, or whose former name is in use', async () => {
  const { api } = await twoBills();
  const narrowed = { initial: 'draft', states: ['draft', 'sent'], was: 'status' };
  expect((await api.publish(bill({ stage: FLOW }))).body.stranded).toEqual({ status: { sent: 1, held: 1 } });
  expect((await api.publish(bill({ stage: narrowed }))).body.stranded).toEqual({ status: { held: 1 } });
  expect((await api.publish(bill({ ...BEFORE.fields, ...AFTER.fields }))).body.detail).toMatch(
    '"status" already stands for the field "status"',
  );
});

it('exports under the new name, and knows the rows of an export from before', async () => {
  const { api } = await twoBills();
  const earlier = await exported(api.engine, 'csv', 'bill');
  await api.publish(AFTER);
  expect(await exported(api.engine, 'csv', 'bill')).toBe(earlier.replaceAll(',status,', ',stage,'));
  expect(await load(api.engine, earlier, { model: 'bill', discover: false })).toMatchObject({
    events: 0,
    entities: 2,
  });
});

it('is still known by its former name to guards, and to effects that were waiting', async () => {
  const step = {
    from: '*',
    to: 'sent',
    guards: [{ if: 'state.status == "draft"' }],
    effects: [{ log: 'now {{ state.status }}' }],
  };
  const flow = { ...FLOW, transitions: [step] };
  const api = await startService({ background: false, definitions: [bill({ status: flow })] });
  for (const id of ['a', 'b']) await api.create('bill', { id });
  await api.move('bill', 'a', { to: 'sent' });
  await api.publish(bill({ stage: { ...flow, was: 'status' } }));
  expect((await api.move('bill', 'b', { to: 'sent' })).status).toBe(200);
  await api.engine.effects.drain();
  expect(api.logger.lines.filter(({ effectId }) => effectId).map(({ message }) => message)).toEqual([
    'now sent',
    'now sent',
  ]);
});

it('is imported into by a file that brings the rename', async () => {
  const { api, clock } = await twoBills();
  const options = { model: 'bill', field: 'stage' };
  const file = (state, n) => `id,state,at\na,${state},${day(n)}\n`;
  clock.advance('P1W');
  const definition = { value: AFTER };
  const imported = await load(api.engine, file('late', 3), {
    ...options,
    definition,
    discover: false,
    strict: true,
  });
  expect(imported).toMatchObject({ events: 1, violations: 0 });
});

it('lets old code go on in its own names beside new code', async () => {
  const map = TransitionMap.build(['draft', 'sent']).initial('draft').allow('draft', 'sent');
  const { store } = await SQL_STORES[0][1]();
  const old = await openModel(defineModel({ model: 'bill', fields: { status: map } }), { store });
  const next = await openModel(defineModel({ model: 'bill', fields: { stage: map.was('status') } }), {
    store,
  });
  await old.handle.create({ id: 1, state: { status: 'draft' } });
  expect(await old.handle.getAllowedTransitions(1, 'status')).toEqual(['sent']);
  expect((await old.handle.transitionTo(1, 'status', 'sent')).entity.state).toEqual({ status: 'sent' });
  expect(await old.handle.history(1)).toMatchObject([{ field: 'status' }, { field: 'status' }]);
  expect((await next.handle.get(1)).state).toEqual({ stage: 'sent' });
  expect(await next.handle.getRawState(1, 'stage')).toBe('sent');
});
