// Transitions: over HTTP, in batches, in process, on one hot entity, and on several instances.
const { withConnections } = require('../http-client.cjs');
const { drive, interleave, remote } = require('../measure.cjs');
const statebook = require('../statebook.cjs');
const { ACTOR, assertMoved, NEXT, Orders } = require('../workload.cjs');

const BATCH = 500;

/** A query of the past and one of the present, so that every view has caught up. */
async function confirm({ send }, orders, headers) {
  await send('GET', '/v1/changes?limit=1', undefined, headers);
  orders?.assertCounts((await send('GET', '/v1/models/order/counts', undefined, headers)).counts);
}

function overHttp(urls, orders, lanes, seconds, counted = true) {
  return withConnections(urls, lanes, (connections) =>
    drive({
      lanes,
      seconds,
      async send(lane) {
        const { id, to } = orders.next(lane, lanes);
        assertMoved(
          await connections[lane].send('POST', `/v1/entities/order/${id}/transitions`, { to, actor: ACTOR }),
          to,
        );
      },
      confirm: async () => counted && confirm(connections[0], orders),
    }),
  );
}

function inBatches(url, orders, seconds) {
  const lanes = 4;
  return withConnections([url], lanes, (connections) =>
    drive({
      lanes,
      seconds,
      each: BATCH,
      async send(lane) {
        const commands = Array.from({ length: BATCH }, () => ({
          op: 'transition',
          model: 'order',
          actor: ACTOR,
          ...orders.next(lane, lanes),
        }));
        const { results } = await connections[lane].send('POST', '/v1/commands', { commands });
        commands.forEach(({ to }, n) => assertMoved(results[n].body, to));
      },
      confirm: () => confirm(connections[0], orders),
    }),
  );
}

async function http({ fresh, entities, rounds, seconds }) {
  const store = await fresh();
  await statebook.fill(store, entities, entities);
  const ours = await statebook.serve(store);
  const [hand, ceiling] = [remote('peers/servers.cjs'), remote('peers/servers.cjs')];
  const handUrl = await hand.call('byHand', await fresh(), entities, entities);
  const ceilingUrl = await ceiling.call('nothing');
  const [ourOrders, handOrders] = [new Orders(entities), new Orders(entities)];

  const figures = await interleave(rounds, {
    statebook: () => overHttp([ours.url], ourOrders, 64, seconds),
    byHand: () => overHttp([handUrl], handOrders, 64, seconds),
    ceiling: () => overHttp([ceilingUrl], new Orders(entities), 64, seconds, false),
    statebookAlone: () => overHttp([ours.url], ourOrders, 1, seconds),
    byHandAlone: () => overHttp([handUrl], handOrders, 1, seconds),
    statebookBatch: () => inBatches(ours.url, ourOrders, seconds),
  });
  const memory = { statebook: ours.peakMb(), byHand: hand.peakMb() };
  await Promise.all([ours, hand, ceiling].map(({ stop }) => stop()));
  const rate = (name) => figures[name].perSecond.median;
  return {
    figures,
    peakMb: memory,
    readyMs: ours.readyMs,
    ratios: [
      ['warm, against by hand', rate('statebook') / rate('byHand'), '>=', 5],
      ['HTTP, 64 connections, against the ceiling', rate('statebook') / rate('ceiling'), '>=', 0.5],
      [
        'p50 latency, one connection, against by hand',
        figures.statebookAlone.p50Ms.median / figures.byHandAlone.p50Ms.median,
        '<=',
        1.2,
      ],
      ['batch route, against by hand', rate('statebookBatch') / rate('byHand'), '>=', 10],
    ],
  };
}

async function inProcess({ fresh, entities, rounds, seconds }) {
  const [ours, emmett] = [remote('statebook.cjs'), remote('peers/emmett.cjs')];
  for (const contender of [ours, emmett]) await contender.call('open', await fresh(), entities);
  const figures = await interleave(rounds, {
    statebook: () => ours.call('round', 64, seconds),
    emmett: () => emmett.call('round', 64, seconds),
  });
  const memory = { statebook: ours.peakMb(), emmett: emmett.peakMb() };
  await Promise.all([ours.stop(), emmett.stop()]);
  const ratio = figures.statebook.perSecond.median / figures.emmett.perSecond.median;
  return { figures, peakMb: memory, ratios: [['in process, 64 at a time, against Emmett', ratio, '>=', 10]] };
}

/** Sixty-four connections move one entity; each answer must be a version of its own. */
function onOneEntity(url, seconds) {
  const versions = new Set();
  return withConnections([url], 64, (connections) =>
    drive({
      lanes: 64,
      seconds,
      async send(lane) {
        const { entity } = await connections[lane].send('POST', '/v1/entities/hot/one/transitions', {
          transition: 'next',
        });
        if (versions.size === versions.add(entity.version).size)
          throw new Error(`Version ${entity.version} was given twice`);
      },
      confirm: () => confirm(connections[0]),
    }),
  );
}

async function contention({ fresh, entities, rounds, seconds, engine }) {
  const store = await fresh();
  await statebook.fill(store, entities, entities);
  const servers = await Promise.all(
    Array.from({ length: engine === 'postgres' ? 3 : 1 }, () => statebook.serve(store)),
  );
  const urls = servers.map(({ url }) => url);
  await withConnections(urls, 1, async ([{ send }]) => {
    const transitions = Object.entries(NEXT).map(([from, to]) => ({ name: 'next', from, to }));
    await send('PUT', '/v1/models/hot', {
      model: 'hot',
      fields: { status: { initial: 'draft', states: Object.keys(NEXT), transitions } },
    });
    await send('POST', '/v1/entities/hot', { id: 'one' });
  });
  const orders = new Orders(entities);
  const spread = urls.map((_, n) => [
    `${n + 1} of ${urls.length} instances`,
    () => overHttp(urls.slice(0, n + 1), orders, 64, seconds),
  ]);
  const figures = await interleave(rounds, {
    oneHotEntity: () => onOneEntity(urls[0], seconds),
    ...(urls.length > 1 && Object.fromEntries(spread)),
  });
  await Promise.all(servers.map(({ stop }) => stop()));
  return { figures, ratios: [] };
}

module.exports = { confirm, contention, http, inBatches, inProcess, overHttp };
