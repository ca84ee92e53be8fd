import { defineModel } from '../../../src';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { Random } from '../../support/random.cjs';
import { startService } from '../../support/service';
import { SQL_STORES } from '../../support/stores';

const HOUR = 3_600_000;
const FRIDAY = '2026-10-23T16:00:00+02:00';

const ticket = (closed = []) =>
  modelWith(
    'ticket',
    ['open', 'late', 'done'],
    [
      { from: 'open', to: 'late', after: 'PT4H', calendar: 'office', guards: [{ if: '!has(data.due)' }] },
      { from: 'open', to: 'late', at: 'data.due' },
      { from: 'open', to: 'open', internal: true, every: 'P1D', calendar: 'office' },
      { name: 'close', from: ['open', 'late'], to: 'done' },
    ],
    {
      data: { due: 'datetime' },
      calendars: {
        office: { zone: 'Europe/Berlin', hours: { 'mon-fri': ['09:00-12:00', '13:00-17:00'] }, closed },
      },
    },
  );

describe.each(SQL_STORES)('on %s', (_name, fresh) => {
  it('counts open hours in timers and in figures, and follows a changed calendar', async () => {
    const clock = new TestClock(FRIDAY);
    const api = await startService({ ...(await fresh()), clock: clock.now, definitions: [ticket()] });
    const dueAt = async () => (await api.read('/v1/entities/ticket/a')).timers.map((timer) => timer.dueAt);
    const ids = async (query) => (await api.read(`/v1/entities/ticket?${query}`)).items.map(({ id }) => id);
    await api.create('ticket', { id: 'a' });
    // The clocks go back over that weekend.
    expect(await dueAt()).toEqual(['2026-10-26T11:00:00.000Z', '2026-10-26T15:00:00.000Z']);
    await api.engine.timers.fireDue();
    expect(await ids('dueBefore=2026-10-27T00:00:00Z')).toEqual(['a']);

    await api.publish(ticket(['2026-10-26']));
    expect(await dueAt()).toEqual(['2026-10-27T11:00:00.000Z', '2026-10-27T15:00:00.000Z']);
    expect(await ids('dueBefore=2026-10-27T00:00:00Z')).toEqual([]);
    clock.advance('P3D');
    await api.engine.timers.fireDue();
    expect(await ids('state.status=open')).toEqual(['a']);
    clock.advance('P1D');
    await api.engine.timers.fireDue();
    expect((await api.read('/v1/entities/ticket/a')).since.status).toBe('2026-10-27T11:00:00.000Z');

    const figures = await api.read('/v1/models/ticket/durations?calendar=office&every=day&spent=true');
    expect(figures).toMatchObject({
      states: { open: { count: 1, meanMs: 4 * HOUR, maxMs: 4 * HOUR } },
      waiting: { late: { maxMs: 2 * HOUR, oldest: { id: 'a', since: '2026-10-27T11:00:00.000Z' } } },
      periods: [{ states: { open: { p50Ms: 4 * HOUR } } }],
      spent: { states: { open: 4 * HOUR, late: 2 * HOUR } },
    });
    expect(figures.spent.periods.map(({ states }) => (states.open ?? 0) / HOUR)).toEqual([1, 0, 0, 0, 3]);
    const then = await api.read('/v1/models/ticket/durations?calendar=office&knownAt=2026-10-25T00:00:00Z');
    expect(then.waiting.open.maxMs).toBe(HOUR);
    expect((await api.read('/v1/models/ticket/durations')).states.open.maxMs).toBe(93 * HOUR);

    for (const [query, detail] of [
      ['models/ticket/durations?calendar=ofice', 'did you mean "office"'],
      ['entities/ticket?dueBefore=soon', 'ISO 8601'],
      ['entities/ticket?sort=due&at=2026-10-25T00:00:00Z', 'present only'],
    ]) {
      const { status, body } = await api.get(`/v1/${query}`);
      expect([status, body.detail]).toEqual([400, expect.stringContaining(detail)]);
    }
  });

  it('filters and sorts by the deadline, whether or not the timers have looked yet', async () => {
    const [clock, random] = [new TestClock(FRIDAY), new Random(5)];
    const options = { ...(await fresh()), clock: clock.now, background: false };
    const { statebook, handle } = await openModel(defineModel(ticket()), options);
    const inHours = (hours) => new Date(clock.now() + hours * HOUR);
    const create = (prefix, count) =>
      statebook.engine.batch(
        Array.from({ length: count }, (_, n) => ({
          op: 'create',
          model: 'ticket',
          id: `${prefix}${1000 + n}`,
          data: random.maybe(0.9, () => ({ due: inHours(random.int(1, 200)).toISOString() })),
        })),
      );
    await create('a', 1000);
    await handle.apply('a1001', 'close');
    await handle.pause('a1002');
    await handle.pause('a1003', { until: inHours(300) });
    await statebook.engine.timers.fireDue();
    await create('b', 50);
    await handle.update('a1004', { due: inHours(-1) });

    const pages = async (query) => {
      const items = [];
      for (let cursor; cursor !== null;) {
        const page = await handle.list({ limit: 400, ...query, cursor });
        items.push(...page.items);
        cursor = page.next;
      }
      return items;
    };
    const all = await pages({});
    const due = ({ timers }) => timers?.find(({ internal }) => !internal)?.dueAt;
    const ids = (items) => items.map(({ id }) => id);
    const [timed, untimed] = [all.filter(due), all.filter((each) => !due(each))];
    const rising = timed.toSorted((a, b) => due(a) - due(b));
    expect([ids(untimed), rising[0].id, rising.at(-1).id]).toEqual([['a1001', 'a1002'], 'a1004', 'a1003']);
    expect(ids(await pages({ sort: 'due' }))).toEqual(ids([...rising, ...untimed]));
    expect(ids((await handle.list({ sort: 'due', limit: 40 })).items)).toEqual(ids(rising.slice(0, 40)));
    expect(ids(await pages({ sort: '-due' }))).toEqual(
      ids([...timed.toSorted((a, b) => due(b) - due(a)), ...untimed]),
    );
    for (const dueBefore of [inHours(10), inHours(250)]) {
      const isSoon = (each) => due(each) < dueBefore;
      expect(ids(await pages({ dueBefore }))).toEqual(ids(all.filter(isSoon)));
      expect(ids(await pages({ dueBefore, sort: 'due' }))).toEqual(ids(rising.filter(isSoon)));
      expect((await handle.list({ dueBefore, count: true, limit: 1 })).total).toBe(all.filter(isSoon).length);
    }
  });
});
