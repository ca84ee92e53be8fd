// Transitions as a deployment sees them: with an API key and an idempotency key, on entities that no cache holds.
const { randomUUID } = require('node:crypto');
const { withConnections } = require('../http-client.cjs');
const { drive, driveOnSchedule, interleave, remote } = require('../measure.cjs');
const statebook = require('../statebook.cjs');
const { assertMoved, ColdOrders } = require('../workload.cjs');
const { confirm } = require('./writes.cjs');

const LANES = 64;

/** A service that has just started on a store of orders, and the way to send it a command. */
async function ours(store, entities) {
  const key = await statebook.prepare(store, entities);
  return { ...(await statebook.serve(store)), key, orders: new ColdOrders(entities) };
}

async function byHand(store, entities) {
  const hand = remote('peers/servers.cjs');
  const key = randomUUID();
  return {
    ...hand,
    key,
    url: await hand.call('byHand', store, entities, entities, key),
    orders: new ColdOrders(entities),
  };
}

/** One round on orders that have not been touched: as fast as it goes, or at `perSecond`. */
function round({ url, key, orders }, { seconds, perSecond }) {
  const credential = `Authorization: Bearer ${key}\r\n`;
  return withConnections([url], LANES, (connections) =>
    (perSecond ? driveOnSchedule : drive)({
      lanes: LANES,
      seconds,
      perSecond,
      async send(lane) {
        const { id, to } = orders.next();
        const headers = `${credential}Idempotency-Key: ${randomUUID()}\r\n`;
        assertMoved(
          await connections[lane].send('POST', `/v1/entities/order/${id}/transitions`, { to }, headers),
          to,
        );
      },
      confirm: () => confirm(connections[0], orders, credential),
    }),
  );
}

async function deployed({ fresh, coldEntities, rounds, seconds }) {
  const sides = {
    statebook: await ours(await fresh(), coldEntities),
    byHand: await byHand(await fresh(), coldEntities),
  };
  const each = (run) => Object.fromEntries(Object.entries(sides).map(([name, side]) => run(name, side)));
  const flatOut = await interleave(
    rounds,
    each((name, side) => [name, () => round(side, { seconds })]),
  );
  const rate = (name) => flatOut[name].perSecond.median;
  const atHalf = await interleave(
    rounds,
    each((name, side) => [`${name}AtHalf`, () => round(side, { seconds, perSecond: rate(name) / 2 })]),
  );
  const peakMb = each((name, side) => [name, side.peakMb()]);
  await Promise.all(Object.values(sides).map(({ stop }) => stop()));
  const p99 = (name) => atHalf[`${name}AtHalf`].p99Ms.median;
  return {
    figures: { ...flatOut, ...atHalf },
    peakMb,
    ratios: [
      ['as deployed, against by hand', rate('statebook') / rate('byHand'), '>=', 3],
      [
        'p99 at half the greatest rate, against by hand at half of its own',
        p99('statebook') / p99('byHand'),
        '<=',
        1.2,
      ],
    ],
  };
}

async function manyEntities({ fresh, events: most, rounds, seconds }) {
  const [few, many] = [await ours(await fresh(), most / 10), await ours(await fresh(), most)];
  const figures = await interleave(rounds, {
    few: () => round(few, { seconds }),
    many: () => round(many, { seconds }),
  });
  await Promise.all([few.stop(), many.stop()]);
  const cost = figures.few.perSecond.median / figures.many.perSecond.median;
  return {
    figures,
    ratios: [[`as deployed: the cost at ${most} entities, against a tenth`, cost, '<=', 1.3]],
  };
}

module.exports = { deployed, manyEntities };
