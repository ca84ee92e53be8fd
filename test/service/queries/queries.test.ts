import { TABLE_NAMES } from '../../../src/store/projector/layout';
import { StatebookClient } from '../../../src/client';
import { modelWith, ORDER, RING } from '../../support/definitions';
import { beforeAllKeeping } from '../../support/resources';
import { openEngine, startService } from '../../support/service';
import { STORES } from '../../support/stores';

const day = (n) => `2024-01-${String(n).padStart(2, '0')}T00:00:00.000Z`;
const DAY = 86_400_000;

it('refuses a reader of the feed that is ahead of the log, as after a restore', async () => {
  const api = await startService({ definitions: [RING] });
  const { position } = (await api.create('ring', {})).body;
  const ahead = String(Number(position) + 1).padStart(15, '0');
  expect((await api.get(`/v1/events?after=${position}`)).status).toBe(200);
  expect((await api.get(`/v1/events?after=${ahead}`)).body.code).toBe('invalid_request');
});

describe.each(STORES)('queries on %s', (_name, fresh) => {
  let api;
  let other;
  let store;
  let now = Date.parse(day(20));
  const ids = async (path) => (await other.read(`/v1/entities/${path}`)).items.map(({ id }) => id);

  beforeAllKeeping(async () => {
    const options = { ...(store = await fresh()), clock: () => now };
    api = await startService({ ...options, definitions: [ORDER, RING] });
    other = await startService(options);
    for (const [n, id] of ['a', 'b', 'c', 'é'].entries())
      await api.create('order', { id, data: { total: 1 }, occurredAt: day(n + 1) });
    await api.move('order', 'a', { to: 'submitted', occurredAt: day(3) });
    await api.move('order', 'b', { to: 'submitted', occurredAt: day(6) });
    now = Date.parse(day(21));
    await api.move('order', 'a', { to: 'paid', occurredAt: day(5) });
  });

  it('gives an entity as it was at an instant, inclusive, or at a version', async () => {
    const state = async (query) => (await other.get(`/v1/entities/order/a?${query}`)).body.state?.status;
    expect(await state('at=2024-01-02T23:59:59.999Z')).toBe('draft');
    expect(await state('at=2024-01-03T01:00:00+01:00')).toBe('submitted');
    expect(await state('version=2')).toBe('submitted');
    expect(await state(`at=${day(10)}`)).toBe('paid');
    expect(await state(`at=${day(10)}&knownAt=${day(20)}`)).toBe('submitted');
    for (const query of ['at=2023-01-01T00:00:00Z', `knownAt=${day(19)}`, 'version=4']) {
      expect((await other.get(`/v1/entities/order/a?${query}`)).body.code).toBe('entity_not_found');
    }
  });

  it('counts by state, now and on both time axes', async () => {
    const counts = (query) => other.read(`/v1/models/order/counts?${query}`);
    expect(await counts('')).toEqual({ total: 4, counts: { draft: 2, submitted: 1, paid: 1 } });
    expect(await counts(`at=${day(3)}`)).toEqual({ total: 3, counts: { draft: 2, submitted: 1 } });
    expect(await counts(`knownAt=${day(20)}`)).toEqual({ total: 4, counts: { draft: 2, submitted: 2 } });
    expect(await counts('at=1960-01-01T00:00:00Z')).toEqual({ total: 0, counts: {} });
  });

  it('lists by state, now and in the past', async () => {
    expect(await ids('order?state.status=30,submitted')).toEqual(['a', 'b']);
    expect(await ids('order?not.state.status=paid')).toEqual(['b', 'c', 'é']);
    expect(await ids(`order?state.status=draft&enteredBefore=${day(4)}`)).toEqual(['c']);
    expect(await ids(`order?enteredBefore=${day(6)}`)).toEqual(['a', 'c', 'é']);
    expect(await ids(`order?not.state.status=draft&at=${day(3)}`)).toEqual(['a']);
    expect(await ids(`order?state.status=submitted&knownAt=${day(20)}`)).toEqual(['a', 'b']);
    expect((await other.read(`/v1/entities/order?state.status=submitted&at=${day(4)}`)).items).toMatchObject([
      { id: 'a', version: 2, state: { status: 'submitted' } },
    ]);
    expect((await other.get('/v1/entities/order?state.status=lost')).body.code).toBe('unknown_state');
    expect((await other.get('/v1/entities/order?state.colour=red')).body.code).toBe('unknown_field');
  });

  it('pages everything, and ends with a null next', async () => {
    const client = new StatebookClient({ url: other.url });
    const all = async (paged, pick) => {
      const found = [];
      for await (const item of paged) found.push(item[pick]);
      return found;
    };
    expect(await all(client.list('order', { limit: 1, state: { status: ['draft', 'paid'] } }), 'id')).toEqual(
      ['a', 'c', 'é'],
    );
    expect(await all(client.history('order', 'a', { limit: 2 }), 'to')).toEqual([
      'draft',
      'submitted',
      'paid',
    ]);
    expect(await all(client.events({ model: 'order', limit: 3 }), 'id')).toEqual([
      'a',
      'b',
      'c',
      'é',
      'a',
      'b',
      'a',
    ]);
    expect((await all(client.models({ limit: 1 }), 'model')).slice(0, 2)).toEqual(['order', 'ring']);
    expect((await client.list('order', { limit: 4 })).next).toBeNull();
    expect((await client.events({ model: 'order', limit: 7 })).next).toBeNull();
  });

  it('measures finished stays, and those still waiting', async () => {
    const report = await other.read('/v1/models/order/durations');
    expect(report.states.draft).toEqual({
      count: 2,
      meanMs: 3 * DAY,
      p50Ms: 2 * DAY,
      p90Ms: 4 * DAY,
      p99Ms: 4 * DAY,
      maxMs: 4 * DAY,
    });
    expect(report.transitions).toEqual([
      { from: 'draft', to: 'submitted', count: 2 },
      { from: 'submitted', to: 'paid', count: 1 },
    ]);
    expect(report.waiting.draft).toMatchObject({
      count: 2,
      maxMs: 18 * DAY,
      oldest: { id: 'c', since: day(3) },
    });
    expect((await other.read(`/v1/models/order/durations?from=${day(6)}`)).states).toEqual({
      draft: expect.objectContaining({ count: 1, maxMs: 4 * DAY }),
    });
  });

  it('gives counts over time that equal the counts at each instant', async () => {
    const { points } = await other.read('/v1/models/order/timeline?points=16');
    expect([points[0].at, points[15].at]).toEqual([day(1), day(6)]);
    for (const { at, ...counts } of points)
      expect(counts).toEqual(await other.read(`/v1/models/order/counts?at=${at}`));
  });

  it('follows the feed live from another instance, and resumes by Last-Event-ID', async () => {
    const { position } = (await api.create('ring', { id: 'live' })).body;
    const feed = new StatebookClient({ url: other.url }).follow({ after: position });
    const arriving = feed.next();
    const moved = (await api.move('ring', 'live', { to: 'b' })).body;
    expect((await arriving).value).toMatchObject({
      position: moved.position,
      type: 'Transitioned',
      changes: [{ from: 'a', to: 'b' }],
    });
    await feed.return();

    const response = await fetch(`${other.url}/v1/events`, {
      headers: { accept: 'text/event-stream', 'last-event-id': position },
    });
    let text = '';
    for await (const chunk of response.body) if ((text += Buffer.from(chunk)).includes('data:')) break;
    expect(/^id: (.*)$/m.exec(text)[1]).toBe(moved.position);
  });

  it('shows a write on one instance to the very next query on another', async () => {
    for (let n = 1; n <= 250; n++) {
      await api.engine.commands.execute({
        op: 'create',
        model: 'ring',
        id: `seen${n}`,
        parent: { model: 'run', id: String(n) },
      });
      expect(
        (await other.engine.queries.list('ring', { parent: { model: 'run', id: String(n) } })).items,
      ).toHaveLength(1);
    }
  }, 180_000);

  it('reads old history under a new name, and finds both in filters and counts', async () => {
    await api.publish(modelWith('task', ['new', 'pending'], [{ from: 'new', to: 'pending' }]));
    for (const id of ['old', 'young']) await api.create('task', { id });
    await api.move('task', 'old', { to: 'pending' });
    expect(
      (
        await api.publish(
          modelWith('task', { new: {}, waiting: { was: ['pending'] } }, [{ from: 'new', to: 'waiting' }]),
        )
      ).status,
    ).toBe(201);
    await api.move('task', 'young', { to: 'pending' });

    expect((await other.read('/v1/entities/task/old/history')).items[1]).toMatchObject({
      to: 'waiting',
      raw: { to: 'pending' },
    });
    expect((await other.read('/v1/entities/task/young/history')).items[1].raw.to).toBe('waiting');
    expect(await ids('task?state.status=waiting')).toEqual(['old', 'young']);
    expect(await ids('task?state.status=pending')).toEqual(['old', 'young']);
    expect((await other.read('/v1/models/task/counts')).counts).toEqual({ waiting: 2 });

    await api.publish(modelWith('task', { waiting: { was: 'pending' } }, []));
    expect((await other.read('/v1/entities/task/old/history')).items[1]).toMatchObject({
      from: 'new',
      to: 'waiting',
      uncast: ['from'],
    });
  });

  it('gives the same answers after a rebuild, and after the read tables are dropped', async () => {
    const answers = () =>
      Promise.all(
        [`/v1/models/order/counts?at=${day(4)}`, '/v1/models/order/durations', '/v1/entities/order'].map(
          other.read,
        ),
      );
    const before = await answers();
    await api.engine.rebuild();
    expect(await answers()).toEqual(before);
    const { database } = api.engine.readModels;
    await database.write(TABLE_NAMES.map((name) => ({ kind: 'run', sql: `DROP TABLE ${name}` })));
    expect(await answers()).toEqual(before);

    // Another instance starts them afresh, and has folded nothing yet.
    await api.stop();
    const starting = await openEngine(store);
    await starting.readModels.database.write([{ kind: 'run', sql: 'DROP TABLE read_keys' }]);
    await starting.readModels.prepare();
    expect(await answers()).toEqual(before);
  });
});
