// What the purge of a large tenant takes and costs the others, and what a page of activity costs after ten times the events.
const { spawn } = require('node:child_process');
const { join } = require('node:path');
const { Engine } = require('../../dist/service/engine');
const { encode } = require('../../dist/store/log/codec');
const { envelopeAfter, NO_EVENTS } = require('../../dist/store/log/envelope');
const { drive, interleave, timed, track } = require('../measure.cjs');
const { ACTOR, DEFINITION, idOf, Orders } = require('../workload.cjs');

const { states } = DEFINITION.fields.status;
const EVENTS_EACH = 10;
const SIDE_BY_SIDE = 1000;
const [LANES, OTHERS] = [16, 2000];
const DAY_MS = 86_400_000;

/** The tenant "large" has this many events, by a hundred actors, and the tenant "other" has some orders. */
async function fill(store, events) {
  const engine = await Engine.open({ store });
  await engine.publisher.publish({ value: { ...DEFINITION, tenants: true } });
  let at = Date.now() - 400 * DAY_MS;
  for (let first = 0; first < events / EVENTS_EACH; first += SIDE_BY_SIDE) {
    const heads = Array(SIDE_BY_SIDE).fill(NO_EVENTS);
    for (let step = 0; step < EVENTS_EACH; step++) {
      const appends = heads.map((head, n) => {
        const ref = { model: 'order#large', id: idOf(first + n) };
        const from = step === 0 ? null : states[(step - 1) % states.length];
        at += 20_000;
        const event = encode({
          ...envelopeAfter(ref, head, at, at),
          ...(step === 0 ? { type: 'Created', data: { total: 100 } } : { type: 'Transitioned' }),
          changes: [{ field: 'status', from, to: states[step % states.length] }],
          definitionVersion: 1,
          actor: { id: `clerk-${n % 100}` },
        });
        heads[n] = { version: step + 1, hash: event.hash };
        return engine.log.append({ ...ref, expectedVersion: step, events: [event] });
      });
      await Promise.all(appends);
    }
  }
  const create = (_, n) => ({
    op: 'create',
    model: 'order',
    tenant: 'other',
    id: idOf(n),
    data: { total: 1 },
  });
  await engine.batch(Array.from({ length: OTHERS }, create));
  await engine.rebuild();
  await engine.close();
  return store;
}

/** Runs `statebook purge`, beside an instance that sends the other tenant's commands as fast as it can. */
async function measurePurge(store, events, seconds) {
  const engine = await Engine.open({ store });
  engine.start();
  const orders = new Orders(OTHERS);
  const send = (lane) =>
    engine.commands.execute({
      op: 'transition',
      model: 'order',
      tenant: 'other',
      actor: ACTOR,
      ...orders.next(lane, LANES),
    });
  const confirm = async () => orders.assertCounts((await engine.statistics.counts('order#other')).counts);
  const rate = async () => (await drive({ lanes: LANES, seconds, send, confirm })).perSecond;
  await rate();
  const before = await rate();

  const flags = ['purge', '--tenant', 'large', '--store', store];
  const child = spawn(process.execPath, [join(__dirname, '../../dist/cli/main.js'), ...flags], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const { ended, peakMb } = track(child);
  let [peak, sent, code] = [0, 0, undefined];
  const watch = setInterval(() => (peak = peakMb() ?? peak), 100);
  void ended.then(([exit]) => (code = exit));
  const lane = async (_, n) => {
    for (; code === undefined; sent++) await send(n);
  };
  const ms = await timed(() => Promise.all(Array.from({ length: LANES }, lane)));
  clearInterval(watch);
  const after = await rate();
  const { total } = await engine.statistics.counts('order#large');
  await engine.close();
  if (code !== 0 || total !== 0) throw new Error('The purge failed');
  return {
    figures: {},
    othersPerSecond: (before + after) / 2,
    ratios: [
      [`seconds to purge a tenant of ${events} events`, ms / 1000, '<=', 180],
      ['its peak memory in MB', peak, '<=', 400],
      [
        "another tenant's rate meanwhile, against before and after",
        (1000 * sent) / ms / ((before + after) / 2),
        '>=',
        0.5,
      ],
    ],
  };
}

async function measureActivity(stores, sizes) {
  const engines = await Promise.all(stores.map((store) => Engine.open({ store })));
  const [short, long] = engines.map(({ activity }) => async () => ({
    pageMs: await timed(async () => {
      for (const order of ['asc', 'desc']) {
        const { items } = await activity.page({ tenant: 'large', actor: 'clerk-7', order });
        if (items.length !== 100) throw new Error('The page is not full');
      }
    }),
  }));
  const figures = await interleave(15, { short, long });
  await Promise.all(engines.map((engine) => engine.close()));
  const work = `a page of one actor's activity, at ${sizes[1]} events against ${sizes[0]}`;
  return { figures, ratios: [[work, figures.long.pageMs.median / figures.short.pageMs.median, '<=', 1.5]] };
}

async function purge({ fresh, events, seconds }) {
  const sizes = [events / 10, events].map((size) => Math.max(size, SIDE_BY_SIDE * EVENTS_EACH));
  const stores = [await fill(await fresh(), sizes[0]), await fill(await fresh(), sizes[1])];
  const activity = await measureActivity(stores, sizes);
  const purged = await measurePurge(stores[1], sizes[1], seconds);
  return { ...purged, figures: activity.figures, ratios: [...activity.ratios, ...purged.ratios] };
}

module.exports = { fill, measureActivity, measurePurge, purge };
