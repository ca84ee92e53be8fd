import { createStatebook, defineModel } from '../../../src';
import { StatebookClient } from '../../../src/client';
import { verify } from '../../../src/service/audit/verify';
import { modelWith } from '../../support/definitions';
import { cli } from '../../support/processes';
import { eventually, onEnd } from '../../support/resources';
import { memoryLogger, openEngine, startService } from '../../support/service';
import { applicationOn, openShop } from '../../support/shop';
import { freshSqlite, STORES } from '../../support/stores';

const PARCEL = {
  model: 'parcel',
  fields: {
    status: {
      initial: 'new',
      states: ['new', 'shipped', 'held', 'delivered'],
      transitions: [
        { name: 'ship', from: 'new', to: 'shipped', roles: ['carrier'] },
        { name: 'hold', from: ['new', 'shipped'], to: 'held' },
        { name: 'release', from: 'held', back: true },
        { name: 'deliver', from: 'shipped', to: 'delivered' },
      ],
    },
  },
};
const Parcel = defineModel(PARCEL);
const day = (n) => `2025-01-${String(n).padStart(2, '0')}T00:00:00.000Z`;

async function open(store) {
  const statebook = await createStatebook({
    ...store,
    models: [Parcel],
    logger: memoryLogger(),
    background: false,
  });
  onEnd(() => statebook.close());
  const parcels = statebook.model(Parcel);
  const report = async (id, state, n, more?) =>
    (await parcels.observe(id, 'status', state, { occurredAt: day(n), ...more })).outcome;
  const timeline = async (id) =>
    (await parcels.history(id)).map(
      (each) =>
        `${each.from}>${each.to} ${each.transition} ${new Date(each.occurredAt).getUTCDate()}${each.violation ? '!' : ''}`,
    );
  return { parcels, report, timeline, engine: statebook.engine };
}

const orders = (items) =>
  items.length < 2
    ? [items]
    : items.flatMap((item, n) => orders(items.toSpliced(n, 1)).map((rest) => [item, ...rest]));

describe.each(STORES)('an observation on %s', (_kind, fresh) => {
  it('is applied, inserted, a duplicate or unchanged, and only the first runs effects', async () => {
    const { parcels, report, timeline, engine } = await open(await fresh());
    const heard: string[] = [];
    await parcels.create({ id: 1, occurredAt: day(1) });
    parcels.after({}, ({ to, occurredAt }) => void heard.push(`${to} ${occurredAt.getUTCDate()}`));
    const told: string[] = [];
    parcels.effect('tell', {}, ({ to, occurredAt }) => void told.push(`${to} ${occurredAt.getUTCDate()}`));
    await parcels.update(1, { note: 'edited today' });
    await parcels.pause(1);
    expect([
      await report(1, 'shipped', 2, { idempotencyKey: 'a' }),
      await report(1, 'shipped', 2, { idempotencyKey: 'a' }),
      await report(1, 'shipped', 2),
      await report(1, 'shipped', 6),
      await report(1, 'shipped', 6),
      await report(1, 'held', 4),
      await report(1, 'new', 8, { dryRun: true }),
      await report(1, 'new', 9),
    ]).toEqual([
      'applied',
      'applied',
      'duplicate',
      'unchanged',
      'duplicate',
      'inserted',
      'applied',
      'applied',
    ]);
    expect(await timeline(1)).toEqual([
      'null>new null 1',
      'new>shipped ship 2',
      'shipped>held hold 4',
      'held>shipped release 6',
      'shipped>new null 9!',
    ]);
    expect(heard).toEqual(['shipped 2']);
    await engine.readModels.catchUp();
    expect(await engine.pendingEffects.count('pending')).toBe(1);
    engine.start();
    await eventually(() => expect(told).toEqual(heard));
    expect((await parcels.history(1)).at(-1)).toMatchObject({ observed: true });
  });
});

it('gives the same timeline, marks and figures for the same facts in any order', async () => {
  const { parcels, report, timeline, engine } = await open(await freshSqlite());
  const all = orders([
    ['shipped', 2],
    ['shipped', 3],
    ['held', 4],
    ['shipped', 5],
    ['new', 6],
  ]);
  await Promise.all(
    all.map(async (facts, id) => {
      await parcels.create({ id, occurredAt: day(1) });
      for (const [state, n] of facts) await report(id, state, n);
    }),
  );
  const expected = [
    'null>new null 1',
    'new>shipped ship 2',
    'shipped>held hold 4',
    'held>shipped release 5',
    'shipped>new null 6!',
  ];
  for (const id of all.keys()) expect(await timeline(id)).toEqual(expected);
  expect((await parcels.counts('status', { at: day(3) })).counts.shipped).toBe(120);
  expect((await parcels.changes({ violation: true, limit: 1000 })).items).toHaveLength(120);
  const { log, vault, readModels } = engine;
  expect((await verify({ log, vault, readDatabase: readModels.database })).findings).toEqual([]);
});

it('refuses what has no place in the timeline', async () => {
  const { parcels, report } = await open(await freshSqlite());
  await parcels.create({ id: 1, occurredAt: day(5) });
  await expect(report(1, 'shipped', 4)).rejects.toMatchObject({ code: 'invalid_time' });
  await expect(report(1, 'shipped', 6, { occurredAt: '2999-01-01T00:00:00Z' })).rejects.toMatchObject({
    code: 'invalid_time',
  });
  await expect(report(1, 'lost', 6)).rejects.toMatchObject({ code: 'unknown_state' });
  await expect(report(2, 'shipped', 6)).rejects.toMatchObject({ code: 'entity_not_found' });
});

it('sets a bound column, and may tell of the time before a row was adopted', async () => {
  const {
    orders: handle,
    sql,
    statesOf,
  } = await openShop(await applicationOn('SQLite'), { background: false });
  await sql('INSERT INTO orders (id) VALUES (1)');
  await handle.adopt();
  await handle.observe(1, 'status', 'draft', { occurredAt: day(1) });
  expect((await handle.get(1, { at: day(2) })).state).toEqual({ status: 'draft' });
  expect(await handle.counts('status', { at: day(2) })).toMatchObject({ total: 1, counts: { draft: 1 } });
  await handle.observe(1, 'status', 'paid');
  expect(await statesOf(1)).toEqual(['paid', 'paid']);
});

it('needs the scope observe over HTTP, and can be sent from the command line', async () => {
  const { url, engine, store } = await startService({ definitions: [PARCEL] });
  const clientWith = async (scope) => {
    const { key } = await engine.apiKeys.create({ name: scope, scopes: [scope], roles: [], actFor: false });
    return new StatebookClient({ url, token: key });
  };
  const [writer, carrier] = [await clientWith('write'), await clientWith('observe')];
  await writer.create('parcel', { id: '1', occurredAt: day(1) });
  const body = { to: 'delivered', occurredAt: day(3) };
  await expect(writer.observe('parcel', '1', body)).rejects.toMatchObject({ status: 403 });
  await expect(carrier.observe('parcel', '1', {})).rejects.toMatchObject({ status: 400 });
  expect(await carrier.observe('parcel', '1', body)).toMatchObject({
    outcome: 'applied',
    changes: [{ to: 'delivered' }],
  });
  const { stdout } = await cli([
    'observe',
    'parcel',
    '1',
    '--to',
    'shipped',
    '--occurred-at',
    day(2),
    '--store',
    store,
  ]);
  expect(stdout).toBe('parcel 1: inserted\n');
});

it("refuses a net's observation behind a later event with that cause, and a way on for an observer", async () => {
  const engine = await openEngine();
  const ways = [{ from: 'taken', to: 'tested' }];
  const lab = { model: 'lab', id: '1' };
  const report = (to, more) =>
    engine.commands.execute({ op: 'observe', ...lab, field: 'status', to, ...more });
  await engine.publisher.publish({
    value: modelWith('lab', ['taken', 'tested'], ways, { field: { kind: 'net' } }),
  });
  await engine.commands.execute({ op: 'create', ...lab, occurredAt: day(1) });
  await engine.commands.execute({ op: 'data', ...lab, data: { note: 'x' }, occurredAt: day(5) });

  await expect(report(['tested'], { occurredAt: day(3) })).rejects.toMatchObject({
    code: 'unsupported',
    message: expect.stringContaining(
      `a later event of another kind or field, at ${day(5)}. Send it with that time`,
    ),
  });
  const again = { occurredAt: day(5), meta: { testedAt: day(3) } };
  expect((await report(['tested'], again)).outcome).toBe('applied');
  expect((await report(['tested'], again)).outcome).toBe('duplicate');

  await expect(report(['tested'], { occurredAt: day(2) })).rejects.toThrow(
    /later state .* without "occurredAt"/,
  );
  expect((await report(['taken'], {})).outcome).toBe('applied');
});
