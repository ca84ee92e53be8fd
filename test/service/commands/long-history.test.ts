import { weightOf } from '../../../src/store/views/entities/snapshots';
import { TestClock } from '../../../src/testing';
import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { SQL_STORES } from '../../support/stores';

const ref = { model: 'ring', id: 'r' };
const step = (n) => ({ op: 'transition', ...ref, transition: 'next', idempotencyKey: `k${n}`, data: { n } });

/** How many events some work reads from streams, and the most bytes in one read. */
async function reading({ log }, work) {
  const { readStream } = log;
  const cost = { events: 0, bytes: 0 };
  log.readStream = async (...args) => {
    const events = await readStream.apply(log, args);
    cost.events += events.length;
    cost.bytes = Math.max(cost.bytes, JSON.stringify(events).length);
    return events;
  };
  return { answer: await work().finally(() => (log.readStream = readStream)), ...cost };
}

it.each(SQL_STORES)('reads a bounded number of events of a long history on %s', async (_name, fresh) => {
  const clock = new TestClock();
  const options = { ...(await fresh()), clock: clock.now };
  const [writer, reader] = [await openEngine(options), await openEngine(options)];
  await writer.publisher.publish({ value: RING });
  await reader.commands.execute({ op: 'create', ...ref });
  const times = [];
  for (let from = 2; from < 900; from += 100) {
    clock.advance('PT1H');
    times.push(new Date(clock.now()).toISOString());
    await writer.transactions.atomically(Array.from({ length: 100 }, (_, n) => step(from + n)));
  }
  await writer.readModels.catchUp();

  for (const [version, work] of [
    [901, () => reader.queries.entity(ref)],
    [640, () => reader.queries.entity(ref, { version: 640 })],
    [801, () => reader.queries.entity(ref, { at: times[7] })],
    [501, () => reader.queries.entity(ref, { at: times[7], knownAt: times[4] })],
    [767, async () => (await reader.commands.execute(step(767))).entity],
  ]) {
    const { answer, events } = await reading(reader, work);
    expect([answer.version, answer.data.n, events < 300]).toEqual([version, version, true]);
  }
});

it('reads large events a few at a time', async () => {
  const engine = await openEngine();
  await engine.publisher.publish({ value: RING });
  await engine.commands.execute({ op: 'create', ...ref });
  for (let n = 2; n < 128; n++)
    await engine.commands.execute({ ...step(n), meta: { text: 'x'.repeat(200_000) } });
  const { answer, bytes } = await reading(engine, () => engine.queries.entity(ref, { version: 126 }));
  expect([answer.data.n, bytes < 9e6]).toEqual([126, true]);
});

it("weighs an object's keys as well as its values", () => {
  expect(weightOf({ data: { map: { ['k'.repeat(100_000)]: 1 } } })).toBeGreaterThan(100_000);
});
