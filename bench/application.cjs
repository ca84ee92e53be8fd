// An application with a table of orders on PostgreSQL, which moves them in its own transactions: by hand, or with Statebook.
const { setTimeout: sleep } = require('node:timers/promises');
const { Pool } = require('pg');
const { createStatebook, defineModel } = require('../dist');
const { fromPg } = require('../dist/orm');
const { drive, timed } = require('./measure.cjs');
const { openTables } = require('./peers/tables.cjs');
const { ACTOR, assertMoved, ColdOrders, DEFINITION } = require('./workload.cjs');

const LANES = 16;
const Order = defineModel({
  ...DEFINITION,
  table: { name: 'orders', id: 'id', columns: { status: 'status' } },
});

let orders;
let tables;
let contender;

async function open(store, entities) {
  orders = new ColdOrders(entities);
  contender = tables = await openTables(store, LANES);
}

async function fill(store, entities) {
  await open(store, entities);
  await tables.fill(entities, entities);
}

/** Returns the milliseconds until a query has seen every row as an entity. */
async function adopt(store, entities) {
  const statebook = await createStatebook({ store, models: [Order] });
  const handle = statebook.model(Order);
  const ms = await timed(async () => {
    await handle.adopt({ data: ['total'] });
    await statebook.engine.readModels.catchUpAll();
    if ((await handle.counts('status')).counts.draft !== entities)
      throw new Error('Some rows were not adopted');
  });
  await statebook.close();
  return ms;
}

/** `isHeard` adds an `after` hook and an effect, and the clock runs until the hook has run for every transition. */
async function join(store, entities, isHeard) {
  await open(store, entities);
  const handle = (await createStatebook({ store, models: [Order] })).model(Order);
  const runs = { sent: 0, after: 0, effect: 0 };
  if (isHeard) handle.after({}, () => void runs.after++).effect('count', {}, () => void runs.effect++);
  const pool = new Pool({ connectionString: store, max: LANES });
  contender = {
    async transition(id, to) {
      const client = await pool.connect();
      await client.query('BEGIN');
      const result = await handle.within(fromPg(client)).transitionTo(id, 'status', to, { actor: ACTOR });
      await client.query('COMMIT');
      client.release();
      runs.sent++;
      return result;
    },
    async delivered() {
      while (isHeard && runs.effect < runs.sent) await sleep(5);
    },
    async counts() {
      while (isHeard && runs.after < runs.sent) await sleep(5);
      await handle.changes({ limit: 1 });
      return (await handle.counts('status')).counts;
    },
  };
}

async function round(seconds) {
  const start = performance.now();
  const figures = await drive({
    lanes: LANES,
    seconds,
    async send() {
      const { id, to } = orders.next();
      assertMoved(await contender.transition(id, to, ACTOR.id), to);
    },
    confirm: async () => orders.assertCounts(await contender.counts()),
  });
  const driven = performance.now() - start;
  await contender.delivered?.();
  const withDeliveryPerSecond = (figures.perSecond * driven) / (performance.now() - start);
  orders.assertCounts(await tables.counts());
  return { ...figures, withDeliveryPerSecond };
}

module.exports = { adopt, fill, join, round };
