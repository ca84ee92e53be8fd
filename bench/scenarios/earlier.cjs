// What writes cost now, against a built checkout of an earlier release.
const { withConnections } = require('../http-client.cjs');
const { interleave, processorUs } = require('../measure.cjs');
const { bytesOf } = require('../peers/plain-scan.cjs');
const statebook = require('../statebook.cjs');
const { DEFINITION, idOf, Orders } = require('../workload.cjs');
const { inBatches, overHttp } = require('./writes.cjs');

/** Each release makes its own store, since it may not open another's. */
async function release(store, entities, checkout) {
  const server = await statebook.serve(store, { checkout });
  await withConnections([server.url], 1, async ([{ send }]) => {
    await send('PUT', '/v1/models/order', DEFINITION);
    const commands = Array.from({ length: entities }, (_, n) => ({
      op: 'create',
      model: 'order',
      id: idOf(n),
      data: { total: 100 },
    }));
    while (commands.length > 0) await send('POST', '/v1/commands', { commands: commands.splice(0, 500) });
  });
  return { ...server, store, orders: new Orders(entities) };
}

async function bytesAnEvent({ stop, store, orders }) {
  await stop();
  return Math.round((await bytesOf(store)) / orders.steps.reduce((events, steps) => events + steps + 1, 0));
}

/** Adds the service's processor time for each transition, which other work on the machine disturbs less than a rate. */
function costed({ pid, orders }, run) {
  const steps = () => orders.steps.reduce((sum, each) => sum + each, 0);
  return async () => {
    const before = { us: processorUs(pid), steps: steps() };
    const figures = await run();
    return { ...figures, processorUs: (processorUs(pid) - before.us) / (steps() - before.steps) };
  };
}

async function earlier({ fresh, entities, rounds, seconds, against }) {
  if (!against) throw new Error('"earlier" needs --against, with the folder of a built checkout');
  const now = await release(await fresh(), entities);
  const then = await release(await fresh(), entities, against);
  const figures = await interleave(rounds, {
    warm: costed(now, () => overHttp([now.url], now.orders, 64, seconds)),
    warmEarlier: costed(then, () => overHttp([then.url], then.orders, 64, seconds)),
    batch: costed(now, () => inBatches(now.url, now.orders, seconds)),
    batchEarlier: costed(then, () => inBatches(then.url, then.orders, seconds)),
  });
  const ratio = (name) => figures[name].perSecond.median / figures[`${name}Earlier`].perSecond.median;
  return {
    figures,
    bytesAnEvent: { now: await bytesAnEvent(now), earlier: await bytesAnEvent(then) },
    ratios: [
      ['warm, against the earlier release', ratio('warm'), '>=', 0.95],
      ['the batch route, against the earlier release', ratio('batch'), '>=', 0.9],
    ],
  };
}

module.exports = { earlier };
