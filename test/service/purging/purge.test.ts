import { Client } from 'pg';
import { defineModel } from '../../../src';
import { storeAsSource } from '../../../src/interchange/copy/history-source';
import { replicate } from '../../../src/interchange/copy/replica';
import { backupAsSource } from '../../../src/interchange/copy/backup';
import { exportHistory } from '../../../src/interchange/export/exporter';
import { Input } from '../../../src/interchange/import/formats/input';
import { fromPg } from '../../../src/orm';
import { makeAnchor } from '../../../src/service/audit/anchor';
import { verify, verifyExport } from '../../../src/service/audit/verify';
import { TestClock } from '../../../src/testing';
import { dumpOf } from '../../support/dumps';
import { openModel } from '../../support/library';
import { onEnd, tempFile } from '../../support/resources';
import { openEngine, startService } from '../../support/service';
import { freshPostgres, freshSqlite, itOnPostgres, sqlOn, STORES } from '../../support/stores';
import { tamper, verifyOn } from '../../support/tampering';

const Claim = defineModel({
  model: 'claim',
  data: { note: { type: 'string', index: true }, email: { type: 'string', personal: true } },
  fields: {
    status: {
      initial: 'new',
      states: ['new', 'open', 'paid'],
      transitions: [
        {
          name: 'open',
          from: 'new',
          to: 'open',
          effects: [{ log: 'opened' }, { command: { id: '{{ id }}-x', to: 'paid' } }],
        },
        { name: 'pay', from: 'open', to: 'paid' },
        { from: 'open', to: 'paid', after: 'P90D' },
      ],
    },
    desk: { type: 'string' },
  },
});
const why = { comment: 'asked for', actor: { id: 'dpo' } };

async function open(store, options = {}) {
  const clock = new TestClock('2025-01-01T00:00:00Z');
  const api = await startService({
    ...store,
    models: [Claim],
    background: false,
    clock: clock.now,
    ...options,
  });
  return { api, clock, engine: api.engine, claims: api.statebook.model(Claim) };
}

/** A history that leaves something in every table, all of it marked with a word. */
async function live({ claims, clock, engine }, word, updates = 2) {
  const [id, by] = [
    `${word}-id`,
    { actor: { id: `${word}-actor` }, comment: `${word}-comment`, meta: { word } },
  ];
  await claims.create({ id, data: { note: `${word}-note`, email: `${word}@example.com` }, ...by });
  clock.advance('PT1H');
  await claims.apply(id, 'open', by);
  await claims.transitionTo(id, 'desk', `${word}-desk`, by);
  await claims.amend(id, { field: 'status', version: 2, occurredAt: new Date(clock.now() - 1000), ...by });
  for (let n = 0; n < updates; n++)
    await claims.update(id, { note: `${word}-${n}` }, { idempotencyKey: `${word}-${n}`, ...by });
  await claims.resume(id, { idempotencyKey: 'no-op' });
  await claims.applyWhere({ id }, 'open', { idempotencyKey: word.length.toString() });
  await claims.lock(id, by);
  await engine.effects.drain();
  return id;
}

const figuresOf = (claims) =>
  Promise.all([
    claims.counts('status'),
    claims.counts('status', { at: '2025-01-01T01:30:00Z' }),
    claims.counts('desk'),
    claims.durations('status', { every: 'day', waiting: false }),
    claims.paths('status'),
    claims.changes(),
    claims.list({ sort: 'data.note' }).then(({ items }) => items.map(({ id }) => id)),
  ]);

async function textOf(pieces) {
  let text = '';
  for await (const piece of await pieces) text += piece;
  return text;
}

const verified = ({ log, vault, readModels, clock }, anchor) =>
  verify({ log, vault, clock, readDatabase: readModels.database }, anchor);

describe.each(STORES)('a purge on %s', (name, fresh) => {
  it('leaves nothing of the entity, frees its id, and keeps anchors true through a rebuild, a copy and an export', async () => {
    const store = await fresh();
    const world = await open(store);
    const { api, claims, engine } = world;
    await live(world, 'kept');
    const before = await figuresOf(claims);
    const id = await live(world, 'doomed', 66);
    const anchor = await makeAnchor(engine.log);
    await engine.readModels.catchUpAll();
    expect(await dumpOf(store)).toContain('doomed-desk');

    const purge = (body) => api.post(`/v1/entities/claim/${id}/purge`, body);
    for (const body of [{}, { comment: ' ' }]) expect((await purge(body)).status).toBe(400);
    expect((await purge({ ...why, expectedVersion: 1 })).body.code).toBe('version_conflict');
    expect((await purge({ ...why, dryRun: true })).body).toEqual({ entities: 1, events: 71, dryRun: true });
    expect((await purge(why)).body).toEqual({ entities: 1, events: 71 });

    expect(await dumpOf(store)).not.toContain('doomed');
    for (const path of ['', '/history', '/events'])
      expect((await api.get(`/v1/entities/claim/${id}${path}`)).status).toBe(404);
    expect((await purge(why)).status).toBe(404);
    expect(await figuresOf(claims)).toEqual(before);
    expect((await claims.activity({ kind: 'purge' })).items).toMatchObject([
      { model: 'claim', id: null, ...why, purged: { entities: 1, events: 71 } },
    ]);
    expect((await api.read('/v1/events?model=claim&limit=1000')).items.at(-1)).toMatchObject({
      type: 'EventsRemoved',
    });
    expect((await verified(engine, anchor)).findings).toEqual([]);
    const backup = await textOf(exportHistory(engine, 'jsonl'));
    expect(backup + (await textOf(exportHistory(engine, 'csv')))).not.toContain('doomed');
    const input = await Input.open(tempFile('backup.jsonl', backup));
    onEnd(() => input.close());
    expect((await verifyExport(await backupAsSource(input), anchor)).findings).toEqual([]);

    await claims.create({ id, idempotencyKey: 'doomed-1' });
    expect(await claims.resume(id, { idempotencyKey: 'no-op' })).not.toHaveProperty('replayed');
    expect(await claims.get(id)).toMatchObject({ version: 1, data: {} });
    await engine.rebuild();
    expect((await verified(engine, anchor)).findings).toEqual([]);
    const copy = await openEngine({ ...(await fresh()), clock: engine.clock });
    await replicate(await storeAsSource(engine), copy);
    expect((await verified(copy, anchor)).findings).toEqual([]);
    expect(await copy.statistics.counts('claim', { field: 'status' })).toEqual({
      total: 2,
      counts: { new: 1, open: 1 },
    });

    // An id can be purged again.
    await claims.apply(id, 'open');
    await claims.purge(id, why);
    expect(await dumpOf(store)).not.toContain('doomed');
    await claims.create({ id });
    const cached = await api.get(`/v1/entities/claim/${id}`, { 'if-none-match': '"1"' });
    expect(cached.headers.get('etag')).toMatch(/^"1-\w+"$/);
    expect(await claims.history(id)).toMatchObject([{ version: 1, to: 'new' }]);
    expect((await verified(engine, anchor)).findings).toEqual([]);

    if (name.includes('EventStoreDB')) return;
    // What a purge does to a row, with no record of it.
    const body = '{"format":1,"type":"Hole","model":"$purges","id":"x","version":1,"of":1}';
    await expect(tamper(engine, `UPDATE events SET body = '{}' WHERE id = ?`, id)).rejects.toMatchObject({
      message: expect.stringContaining('append-only'),
    });
    await tamper(engine, `UPDATE events SET model = '$purges', id = 'x', body = ? WHERE id = ?`, body, id);
    expect((await verified(engine, anchor)).findings).toContainEqual(
      expect.objectContaining({ message: expect.stringContaining('no purge is recorded') }),
    );
  });

  it('between two runs of a copy is repeated on the target, also if the second is interrupted', async () => {
    const world = await open(await freshSqlite());
    const { claims, engine } = world;
    const store = await fresh();
    const copy = await openEngine({ ...store, clock: engine.clock });
    const run = async () => replicate(await storeAsSource(engine), copy);
    const ids = [await live(world, 'doomed'), await live(world, 'doomed2')];
    await live(world, 'kept');
    await run();
    expect(await dumpOf(store)).toContain('doomed-desk');

    await claims.update(ids[0], { note: 'doomed-later' });
    await claims.archive('kept-id');
    for (const id of ids) await claims.purge(id, why);
    await claims.create({ id: ids[0] });
    await claims.purge(ids[0], why);
    await claims.create({ id: 'last' });
    jest.spyOn(copy.log, 'remove').mockRejectedValueOnce(new Error('Interrupted'));
    await expect(run()).rejects.toThrow('Interrupted');
    await run();

    expect(await dumpOf(store)).not.toContain('doomed');
    expect((await verified(copy, await makeAnchor(engine.log))).findings).toEqual([]);
    const counts = { total: 2, counts: { new: 1, open: 1 } };
    expect(await copy.statistics.counts('claim', { field: 'status' })).toEqual(counts);
    expect((await copy.vault.pages().next()).value).toHaveLength(1);
    expect((await run()).written).toBe(0);
  });

  it('is refused under a hold, and for a parent unless its children go too', async () => {
    const { api, claims } = await open(await fresh());
    for (const [id, parent] of [['p'], ['c', 'p'], ['g', 'c']])
      await claims.create({ id, parent: parent && { model: 'claim', id: parent } });
    await expect(claims.purge('p', why)).rejects.toMatchObject({ code: 'has_children' });
    expect(
      (await api.call('PUT', '/v1/entities/claim/g/hold', { comment: 'case 7' })).body.entity.legalHold,
    ).toBe(true);
    for (const refused of [
      claims.purge('g', why),
      claims.erase('g'),
      claims.purge('p', { ...why, children: true }),
    ].map((call) => call.catch((error) => error)))
      expect(await refused).toMatchObject({ code: 'locked', facts: { reason: 'hold' } });
    await expect(api.statebook.transaction((tx) => claims.within(tx).purge('g', why))).rejects.toMatchObject({
      code: name.includes('EventStoreDB') ? 'unsupported' : 'invalid_request',
    });
    await claims.apply('g', 'open');
    expect((await claims.counts('status')).total).toBe(3);
    await api.call('DELETE', '/v1/entities/claim/g/hold');
    expect((await claims.activity({ kind: ['hold', 'release'] })).items).toMatchObject([
      { comment: 'case 7' },
      { kind: 'release' },
    ]);
    expect(await claims.purge('p', { ...why, children: true })).toEqual({ entities: 3, events: 6 });
    expect(await claims.counts('status')).toEqual({ total: 0, counts: {} });
  });

  it('that is cut short at any step hides the entity at once, and is finished by another process', async () => {
    const store = await fresh();
    const world = await open(store);
    const { claims, engine } = world;
    const other = await openEngine({ ...store, clock: engine.clock });
    const steps = [
      [engine.readModels, 'catchUpAll'],
      [engine.vault, 'forget'],
      [engine.log, 'remove'],
      ...(engine.log.purges ? [[engine.log.purges, 'manifestOf']] : []),
      [engine.readModels.database, 'compact'],
    ];
    for (const [part, step] of steps) {
      const id = await live(world, 'doomed');
      await other.queries.entity({ model: 'claim', id });
      const spy = jest.spyOn(part, step).mockRejectedValue(new Error('killed'));
      await claims.purge(id, why).catch(({ message }) => expect(message).toBe('killed'));
      expect(spy).toHaveBeenCalled();
      spy.mockRestore();
      await expect(other.commands.execute({ op: 'pause', model: 'claim', id })).rejects.toMatchObject({
        code: 'entity_not_found',
      });
      await expect(claims.get(id)).rejects.toMatchObject({ code: 'entity_not_found' });
      if (step !== 'compact')
        await expect(claims.create({ id })).rejects.toMatchObject({ code: 'overloaded' });
      expect([step, (await verifyOn(other)).findings]).toEqual([step, []]);
      for (let round = 0; round < 2; round++) await other.removals.resume();
      expect([step, (await dumpOf(store)).includes('doomed')]).toEqual([step, false]);
    }
    expect((await verifyOn(other)).findings).toEqual([]);
  });

  it('is told by its id to a subscriber that was away, and other read models that it overtakes are made again', async () => {
    const store = await fresh();
    const world = await open(store);
    const { api, claims, engine } = world;
    const rows = new Set();
    const subscribe = () =>
      api.statebook.subscribe({
        name: 'mine',
        models: [Claim],
        handle: (events) =>
          events.forEach(({ type, id }) => (type === 'Purged' ? rows.delete(id) : rows.add(id))),
      });
    await live(world, 'kept');
    const id = await live(world, 'doomed');
    const readStore = (await freshSqlite()).store;
    const behind = await openEngine({ ...store, readStore, clock: engine.clock });
    await behind.readModels.catchUpAll();
    const first = subscribe();
    await first.caughtUp();
    await first.close();

    await claims.purge(id, why);
    expect(JSON.stringify(await api.read('/v1/events'))).not.toContain('doomed');
    await subscribe().caughtUp();
    expect([...rows]).toEqual(['kept-id']);
    await engine.removals.resume();
    expect(await dumpOf(store)).not.toContain('doomed');
    expect(await behind.statistics.counts('claim', { field: 'status' })).toEqual({
      total: 1,
      counts: { open: 1 },
    });
    await behind.readModels.catchUpAll();
    await behind.removals.resume();
    expect(await dumpOf({ store: readStore })).not.toContain('doomed');
    const restarted = await openEngine({ ...store, readStore, clock: engine.clock });
    const compact = jest.spyOn(restarted.readModels.database, 'compact');
    await restarted.removals.resume();
    expect(compact).not.toHaveBeenCalled();
    // On EventStoreDB, another read store is also another vault.
    expect((await verifyOn(behind)).findings.filter(({ kind }) => kind !== 'vault')).toEqual([]);
  });

  it('that overtakes a backup ends it with an error, and one that overtakes verify or rebuild has them begin again', async () => {
    const { claims, engine } = await open(await fresh());
    const overtaking = async (id, work) => {
      await claims.create({ id });
      await claims.apply(id, 'open');
      await engine.readModels.catchUpAll();
      const { log } = engine;
      const readAll = log.readAll.bind(log);
      // The reader gets the first event, and the purge runs before it asks for the second.
      const spy = jest.spyOn(log, 'readAll').mockImplementation(async (after, limit) => {
        const page = await readAll(after, limit);
        const last = page.events.findIndex((event) => event.id === id);
        if (last < 0) return page;
        spy.mockRestore();
        await claims.purge(id, why);
        return { events: page.events.slice(0, last + 1), checkpoint: page.events[last].position };
      });
      return work();
    };
    await expect(overtaking('a', () => textOf(exportHistory(engine, 'jsonl')))).rejects.toThrow(
      'A purge removed events',
    );
    expect((await overtaking('b', () => verifyOn(engine))).findings).toEqual([]);
    await overtaking('c', () => engine.rebuild());
    expect(await claims.counts('status')).toEqual({ total: 0, counts: {} });
    expect((await verifyOn(engine)).findings).toEqual([]);
  });

  it("of a tenant takes all of its entities, none of another's, and none at all while one is held", async () => {
    const store = await fresh();
    const { statebook, handle } = await openModel(defineModel({ ...Claim.definition, tenants: true }), {
      ...store,
      background: false,
    });
    const ids = Array.from({ length: name === 'SQLite' ? 520 : 20 }, (_, n) => n);
    await Promise.all(
      ids.flatMap((n) =>
        ['doomed', 'kept'].map((word) =>
          handle.for(word === 'kept' ? 'b' : 'a').create({ id: `${word}${n}` }),
        ),
      ),
    );
    await handle.for('a').hold('doomed9');
    await expect(statebook.purgeTenant('a', why)).rejects.toThrow(
      'Nothing was purged, since claim "doomed9" is under a legal hold',
    );
    await expect(statebook.purgeTenant('*', why)).rejects.toMatchObject({ code: 'invalid_request' });
    await handle.for('a').release('doomed9');
    const all = { entities: ids.length, events: ids.length + 2 };
    expect(await statebook.purgeTenant('a', { ...why, dryRun: true })).toEqual({ ...all, dryRun: true });
    expect(await statebook.purgeTenant('a', why)).toEqual(all);
    expect((await statebook.tenants()).items).toEqual([{ tenant: 'b', entities: ids.length }]);
    expect(await dumpOf(store)).not.toContain('doomed');
    expect((await statebook.activity({ tenant: 'a' })).items[0]).toMatchObject({
      kind: 'purge',
      tenant: 'a',
    });
    expect((await statebook.activity({ tenant: 'b', kind: 'purge' })).items).toEqual([]);
    expect((await verifyOn(statebook.engine)).findings).toEqual([]);
  });
});

itOnPostgres("the planner's statistics keep no sample of what is purged, nor of an erased key", async () => {
  const store = await freshPostgres();
  const world = await open(store);
  const { claims, engine } = world;
  const schema = new URL(store.store).searchParams.get('schema');
  const sql = (text) => sqlOn(store.store, text);
  const samples = async () =>
    JSON.stringify(await sql(`SELECT s::text FROM pg_stats s WHERE schemaname = '${schema}'`));
  for (const word of ['doomed', 'doomed2', 'unwanted']) await live(world, word);
  await engine.readModels.catchUpAll();
  const tables = await sql(`SELECT tablename FROM pg_tables WHERE schemaname = '${schema}'`);
  await sql(`ANALYZE ${tables.map(({ tablename }) => `${schema}.${tablename}`).join()}`);
  const secrets = (await sql(`SELECT secret FROM ${schema}.vault`)).map(({ secret }) => secret);
  const sampledKeys = (text) => secrets.filter((secret) => text.includes(secret)).length;
  expect([sampledKeys(await samples()), await samples()]).toEqual([3, expect.stringContaining('doomed-id')]);

  await claims.erase('unwanted-id');
  expect(sampledKeys(await samples())).toBe(2);
  for (const word of ['doomed', 'doomed2', 'unwanted']) await claims.purge(`${word}-id`, why);
  expect(await samples()).not.toMatch(/doomed|unwanted/);
  expect([sampledKeys(await samples()), (await verifyOn(engine)).findings]).toEqual([0, []]);
});

itOnPostgres('a transaction whose snapshot is older than a purge cannot append to the entity', async () => {
  const store = await freshPostgres();
  const { claims } = await open(store);
  await claims.create({ id: 1 });
  const client = new Client(store.store.replace(/\?.*/, ''));
  await client.connect();
  onEnd(() => client.end());
  await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
  await claims.purge(1, why);
  await expect(claims.within(fromPg(client)).apply(1, 'open')).rejects.toMatchObject({ code: '40001' });
});
