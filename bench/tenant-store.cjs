// A store whose orders belong to tenants, and a process that uses it.
const { setTimeout: sleep } = require('node:timers/promises');
const { createStatebook, defineModel } = require('../dist');
const { categoryOf } = require('../dist/core/values/tenants');
const { Engine } = require('../dist/service/engine');
const { encode } = require('../dist/store/log/codec');
const { envelopeAfter, NO_EVENTS } = require('../dist/store/log/envelope');
const { drive, median, timed } = require('./measure.cjs');
const { withPostgres } = require('./peers/plain-scan.cjs');
const { ACTOR, assertMoved, ColdOrders, DEFINITION, idOf } = require('./workload.cjs');

const { status } = DEFINITION.fields;
const calendars = { office: { zone: 'Europe/Berlin', hours: { 'mon-fri': ['09:00-12:00', '13:00-17:00'] } } };

/** With a timer, every order waits for it, so that an idle service has some in each tenant to watch. */
function modelOf(timer) {
  const transitions = [...status.transitions, ...(timer ? [{ from: 'draft', to: 'shipped', ...timer }] : [])];
  const fields = { status: { ...status, transitions } };
  return defineModel({ ...DEFINITION, tenants: true, calendars, fields });
}

const PAGE = 10;

/** Writes each tenant's orders straight into the log, each spread evenly among the others', and projects them. */
async function fill(store, sizes, timer) {
  const engine = await Engine.open({ store });
  await engine.publisher.publish({ value: modelOf(timer).definition });
  const facts = {
    type: 'Created',
    changes: [{ field: 'status', from: null, to: 'draft' }],
    data: { total: 100 },
  };
  let appends = [];
  const [all, most] = [Object.entries(sizes), Object.values(sizes).reduce((a, b) => Math.max(a, b))];
  for (let step = 0; step < most; step++) {
    for (const [tenant, size] of all) {
      const n = Math.floor((step * size) / most);
      if (Math.floor(((step + 1) * size) / most) === n) continue;
      const [ref, at] = [{ model: categoryOf('order', tenant), id: idOf(n) }, Date.now()];
      const event = encode({
        ...envelopeAfter(ref, NO_EVENTS, at, at),
        ...facts,
        definitionVersion: 1,
        actor: ACTOR,
      });
      if (appends.push(engine.log.append({ ...ref, expectedVersion: 0, events: [event] })) < 5000) continue;
      await Promise.all(appends);
      appends = [];
    }
  }
  await Promise.all(appends);
  await engine.rebuild();
  await engine.close();
  if (store.startsWith('postgres')) await withPostgres(store, (client) => client.query('VACUUM ANALYZE'));
}

let handle;
let tenants;
let orders;
let asked = 0;

/** From here on it works with these tenants, which have `each` orders. */
async function open(store, names, each, timer) {
  const Order = modelOf(timer);
  const statebook = await createStatebook({ store, models: [Order] });
  handle = statebook.model(Order);
  tenants = names;
  orders = new ColdOrders(names.length * each);
  // The first look at each timer works out when it is due.
  await statebook.engine.timers.fireDue();
}

function moveOne() {
  const { id, to } = orders.next();
  const n = Number(id.slice(idOf('').length));
  return handle
    .for(tenants[n % tenants.length])
    .transitionTo(idOf(Math.floor(n / tenants.length)), 'status', to, { actor: ACTOR })
    .then((answer) => assertMoved(answer, to));
}

/** As elsewhere, the clock stops when the present and the past have seen the last write. */
function transitions(count) {
  return drive({
    lanes: 64,
    count,
    send: moveOne,
    confirm: () => handle.for(tenants[0]).changes({ limit: 1 }),
  });
}

/** Each request is another tenant's, where there are several. */
async function reads(requests) {
  const each = orders.steps.length / tenants.length;
  const [pages, counts] = [[], []];
  const next = () => handle.for(tenants[(++asked * 7919) % tenants.length]);
  for (let n = 0; n < requests; n++) {
    let [page, count] = [];
    pages.push(await timed(async () => (page = await next().list({ limit: PAGE }))));
    counts.push(await timed(async () => (count = await next().counts('status'))));
    if (page.items.length !== Math.min(PAGE, each) || count.total !== each)
      throw new Error('A tenant has the wrong orders');
  }
  return { pageMs: median(pages), countMs: median(counts) };
}

/** A transition and a page of this process's own tenants, while another tenant keeps some work going. */
async function beside(tenant, work, seconds) {
  const other = handle.for(tenant);
  const stop = new AbortController();
  const WORK = {
    nothing: () => sleep(10),
    bulkMove: () =>
      other.transitionWhere({ state: { status: 'draft' } }, 'status', 'submitted', { signal: stop.signal }),
    slowQueries: () => other.durations('status'),
  };
  const lanes = Array.from({ length: work === 'slowQueries' ? 8 : 1 }, async () => {
    while (!stop.signal.aborted)
      await WORK[work]().catch((error) =>
        stop.signal.aborted || error.code === 'query_too_slow' ? undefined : Promise.reject(error),
      );
  });
  const [moves, pages] = [[], []];
  for (const until = performance.now() + seconds * 1000; performance.now() < until;) {
    moves.push(await timed(moveOne));
    pages.push(await timed(() => handle.for(tenants[0]).list({ limit: PAGE })));
  }
  stop.abort();
  await Promise.all(lanes);
  return { transitionMs: median(moves), pageMs: median(pages), slowestMs: Math.max(...moves, ...pages) };
}

module.exports = { beside, fill, open, reads, transitions };
