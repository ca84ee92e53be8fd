import { modelWith } from '../support/definitions';
import { eventually } from '../support/resources';
import { openEngine } from '../support/service';
import { SQL_STORES } from '../support/stores';

const HOUR = 3_600_000;
afterEach(() => jest.restoreAllMocks());

describe.each(SQL_STORES)('a host whose clock is an hour ahead, on %s,', (_name, fresh) => {
  async function open() {
    const { now } = Date;
    jest.spyOn(Date, 'now').mockImplementation(() => now() + HOUR);
    const engine = await openEngine(await fresh());
    let release;
    const held = { calls: 0, until: new Promise((resolve) => (release = resolve)) };
    const hold = () => (held.calls++, held.until);
    engine.hooks.add({ phase: 'effect', name: 'tell', run: hold });
    const value = modelWith('job', ['new'], [{ from: null, to: 'new', effects: [{ use: 'tell' }] }]);
    await engine.publisher.publish({ value });
    await engine.commands.execute({ op: 'create', model: 'job' });
    const isHeld = () => eventually(() => expect(held.calls).toBe(1));
    return { engine, hold, isHeld, release, secondsTo: (time) => (time - now()) / 1000 };
  }

  it("holds a subscription for seconds by the database's clock", async () => {
    const { engine, hold, isHeld, release, secondsTo } = await open();
    engine.subscriptions.subscribe({ name: 'report', handle: hold });
    await isHeld();
    const [row] = await engine.readModels.durable.query({ sql: 'SELECT * FROM log_subscriptions' });
    release();
    expect(secondsTo(row.held_until)).toBeLessThanOrEqual(5);
    expect(secondsTo(row.wanted_until)).toBeLessThanOrEqual(30);
  });

  it("claims an effect for seconds by the database's clock", async () => {
    const { engine, isHeld, release, secondsTo } = await open();
    const draining = engine.effects.drain();
    await isHeld();
    const { items } = await engine.pendingEffects.list({ status: 'pending', limit: 1 });
    release();
    await draining;
    expect(secondsTo(Date.parse(items[0].nextAttemptAt))).toBeLessThanOrEqual(14);
  });

  it('is succeeded at once if it left a lease under its own clock', async () => {
    const { engine } = await open();
    const sql = `INSERT INTO log_subscriptions VALUES ('report', '1', '', NULL, '1', ?, 'gone', ?)`;
    await engine.readModels.durable.write([{ kind: 'run', sql, params: [Date.now(), Date.now()] }]);
    const seen = [];
    const handle = (events) => seen.push(...events);
    await engine.subscriptions.subscribe({ name: 'report', models: ['job'], handle }).caughtUp();
    expect(seen).toHaveLength(1);
  });
});
