import { endOf, lastOverBy, parseRetention } from '../../../src/core/values/retention';
import { TestClock } from '../../../src/testing';
import { startService } from '../../support/service';
import { STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const definition = (retain, final = true) => ({
  model: 'claim',
  fields: {
    status: {
      initial: 'open',
      states: { open: {}, paid: { final, retain } },
      transitions: [{ from: 'open', to: 'paid' }],
    },
  },
});

it('counts a retention by the calendar, and never ends it early', () => {
  const end = (text, since) => new Date(endOf(parseRetention(text), Date.parse(since))).toISOString();
  expect(end('P7Y', '2020-03-01T10:00:00Z')).toBe('2027-03-01T10:00:00.000Z');
  expect(end('P7Y', '2020-02-29T10:00:00Z')).toBe('2027-03-01T00:00:00.000Z');
  expect(end('P1MT1M', '2025-01-15T00:00:00Z')).toBe('2025-02-15T00:01:00.000Z');
  expect(lastOverBy(parseRetention('P1M'), Date.parse('2025-03-01T00:00:00Z'))).toBe(
    Date.parse('2025-02-01T00:00:00Z'),
  );
  expect(['', 'P', 'P0Y', '7Y', 'P101Y', 'P1Yx', 'P-1Y'].map(parseRetention).filter(Boolean)).toEqual([]);
});

it.each(STORES)(
  'on %s, retain purges what has run out once that is confirmed, and an empty model can be deleted',
  async (_name, fresh) => {
    const clock = new TestClock('2020-01-01T00:00:00Z');
    const api = await startService({
      ...(await fresh()),
      definitions: [definition()],
      background: false,
      clock: clock.now,
    });
    const { retention } = api.engine;
    const left = async () => (await api.read('/v1/entities/claim')).items.map(({ id }) => id).join(' ');
    for (const id of ['child', 'held', 'late', 'old', 'open', 'parent'])
      await api.create('claim', {
        id,
        parent: id === 'child' ? { model: 'claim', id: 'parent' } : undefined,
      });
    for (const id of ['held', 'old', 'parent']) await api.move('claim', id, { to: 'paid' });
    await api.call('PUT', '/v1/entities/claim/held/hold');
    clock.advance('P3000D');
    for (const id of ['child', 'late']) await api.move('claim', id, { to: 'paid' });

    for (const bad of [definition('7 years'), definition('P7Y', false)])
      expect((await api.publish(bad)).body.code).toBe('invalid_definition');
    expect((await api.publish(definition('P7Y'), '?dryRun=true')).body.purges).toBe(2);
    for (const query of ['', '?confirmPurge=1'])
      expect((await api.publish(definition('P7Y'), query)).body).toMatchObject({ status: 409, purges: 2 });
    expect((await api.publish(definition('P7Y'), '?confirmPurge=2')).status).toBe(201);
    expect((await api.publish(definition('P8Y'))).status).toBe(201);

    const resume = await retention.pause();
    expect(await retention.sweep()).toMatchObject({ entities: 0, isWhole: false });
    await resume();
    await retention.sweep();
    expect(await left()).toBe('child held late open parent');
    clock.advance('P2921D');
    expect(await retention.sweep()).toMatchObject({ entities: 0 });
    clock.advance('P1D');
    await api.call('DELETE', '/v1/entities/claim/held/hold');
    await retention.sweep();
    expect(await left()).toBe('open');
    expect((await api.read('/v1/activity?kind=purge')).items[0]).toMatchObject({
      actor: { id: 'system' },
      comment: 'retain: P8Y',
    });

    expect((await api.call('DELETE', '/v1/models/claim')).body).toMatchObject({
      status: 409,
      detail: expect.stringContaining('1 entity'),
    });
    await api.post('/v1/entities/claim/open/purge', { comment: 'a test' });
    expect((await api.call('DELETE', '/v1/models/claim')).status).toBe(200);
    expect((await api.read('/v1/models')).items).toEqual([]);
    expect((await api.create('claim')).body.code).toBe('model_not_found');
    expect((await api.read('/v1/activity?order=desc')).items[0]).toMatchObject({
      kind: 'definition',
      model: 'claim',
      deleted: true,
    });
    expect((await api.publish(definition())).body.version).toBe(4);
    expect((await api.create('claim')).status).toBe(201);
    await api.engine.readModels.catchUpAll();
    expect((await verifyOn(api.engine)).findings).toEqual([]);
  },
);

it('waits for every field that has a retain of its own to finish', async () => {
  const clock = new TestClock('2020-01-01T00:00:00Z');
  const { status } = definition('P1D').fields;
  const note = { initial: 'a', states: ['a'] };
  const claim = { model: 'claim', fields: { status, bill: definition('P1Y').fields.status, note } };
  const api = await startService({ definitions: [claim], background: false, clock: clock.now });
  await api.create('claim', { id: '1' });
  const purgedAfter = async (field, wait) => {
    await api.move('claim', '1', { field, to: 'paid' });
    clock.advance(wait);
    return (await api.engine.retention.sweep()).entities;
  };
  expect([await purgedAfter('status', 'P900D'), await purgedAfter('bill', 'P366D')]).toEqual([0, 1]);
});

it('answers the repeat of a purge as the first, and spares the entity that has its id by then', async () => {
  const api = await startService({ definitions: [definition()] });
  const purge = (key, body = {}) =>
    api.post('/v1/entities/claim/1/purge', { comment: 'a test', ...body }, { 'idempotency-key': key });
  await api.create('claim', { id: '1' });
  await purge('a', { dryRun: true });
  const first = await purge('a');
  await api.create('claim', { id: '1' });
  const again = await purge('a');
  expect([first.body, again.body]).toEqual(Array(2).fill({ entities: 1, events: 1 }));
  expect([first, again].map(({ headers }) => headers.get('idempotent-replayed'))).toEqual([null, 'true']);
  expect((await api.get('/v1/entities/claim/1')).status).toBe(200);
  await purge('b');
  expect((await api.get('/v1/entities/claim/1')).status).toBe(404);
  expect((await verifyOn(api.engine)).findings).toEqual([]);
});
