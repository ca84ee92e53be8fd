// Statebook as a contender: in process, as a service, and filled with a long history.
const { spawn } = require('node:child_process');
const { randomUUID } = require('node:crypto');
const { once } = require('node:events');
const { join } = require('node:path');
const { envelopeAfter, NO_EVENTS } = require('../dist/store/log/envelope');
const { Engine } = require('../dist/service/engine');
const { defineModel } = require('../dist/library/model/model');
const { createStatebook } = require('../dist/library/statebook');
const { encode } = require('../dist/store/log/codec');
const { drive, timed, track } = require('./measure.cjs');
const { withPostgres } = require('./peers/plain-scan.cjs');
const { ACTOR, DEFINITION, history, idOf, Orders } = require('./workload.cjs');

const HERE = join(__dirname, '..');
const MAIN = 'dist/cli/main.js';

async function serve(store, { flags = [], checkout = HERE } = {}) {
  const start = performance.now();
  const child = spawn(
    process.execPath,
    [
      join(checkout, MAIN),
      'serve',
      '--json',
      '--port',
      '0',
      '--log-level',
      'warn',
      '--store',
      store,
      ...flags,
    ],
    { stdio: ['ignore', 'pipe', 'inherit'] },
  );
  const [line] = await once(child.stdout, 'data');
  return { ...track(child), url: JSON.parse(line).url, readyMs: performance.now() - start };
}

/** The command itself, watched for the most memory that it holds. */
async function rebuildMb(store) {
  const child = spawn(process.execPath, [join(HERE, MAIN), 'rebuild', '--store', store], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const { ended, peakMb } = track(child);
  let peak = null;
  const watch = setInterval(() => (peak = peakMb() ?? peak), 50);
  const [code] = await ended.finally(() => clearInterval(watch));
  if (code !== 0) throw new Error('The rebuild failed');
  return peak;
}

/** Writes the events that commands would have written, straight into the log. Nothing is projected. */
async function fill(store, entities, events, { idPrefix = '', isKeyed = false } = {}) {
  const engine = await Engine.open({ store });
  await engine.publisher.publish({ value: DEFINITION });
  const heads = new Map();
  let appends = new Map();
  let held = 0;
  const flush = async () => {
    await Promise.all([...appends.values()].map((append) => engine.log.append(append)));
    appends = new Map();
    held = 0;
  };
  for (const { id: name, from, to, at } of history(entities, events)) {
    const id = idPrefix + name;
    const head = heads.get(id) ?? NO_EVENTS;
    const facts = from
      ? { type: 'Transitioned', changes: [{ field: 'status', from, to, durationMs: at - head.at }] }
      : { type: 'Created', changes: [{ field: 'status', from, to }], data: { total: 100 } };
    const event = encode({
      ...envelopeAfter({ model: 'order', id }, head, at, at),
      ...facts,
      definitionVersion: 1,
      actor: ACTOR,
      idempotency: isKeyed ? { key: randomUUID(), fingerprint: '0'.repeat(32) } : undefined,
    });
    if (!appends.get(id)?.events.push(event))
      appends.set(id, { model: 'order', id, expectedVersion: head.version, events: [event] });
    heads.set(id, { version: head.version + 1, hash: event.hash, at });
    if (++held === 5000) await flush();
  }
  await flush();
  await engine.close();
}

/** A store as a deployment has it: orders that were each made under an idempotency key, and an API key, which is returned. */
async function prepare(store, entities) {
  await fill(store, entities, entities, { isKeyed: true });
  const engine = await Engine.open({ store });
  const { key } = await engine.apiKeys.create({
    name: ACTOR.id,
    scopes: ['read', 'write'],
    roles: [],
    actFor: false,
  });
  await engine.rebuild();
  await engine.close();
  if (store.startsWith('postgres')) await withPostgres(store, (client) => client.query('VACUUM ANALYZE'));
  return key;
}

let handle;
let orders;

async function open(store, entities) {
  await fill(store, entities, entities);
  const Order = defineModel(DEFINITION);
  handle = (await createStatebook({ store, models: [Order] })).model(Order);
  orders = new Orders(entities);
}

function round(lanes, seconds) {
  const send = async (lane) => {
    const { id, to } = orders.next(lane, lanes);
    const { entity } = await handle.transitionTo(id, 'status', to, { actor: ACTOR });
    if (entity.state.status !== to) throw new Error(`${id} is not ${to}`);
  };
  return drive({
    lanes,
    seconds,
    send,
    async confirm() {
      await handle.changes({ limit: 1 });
      orders.assertCounts((await handle.counts('status')).counts);
    },
  });
}

async function rebuild(store) {
  const engine = await Engine.open({ store });
  let events;
  const ms = await timed(async () => (events = await engine.rebuild()));
  await engine.close();
  return { perSecond: (events * 1000) / ms };
}

let projector;

/** Brings the read models up to date. Returns how many events that took. */
async function project(store) {
  const { readModels } = (projector ??= await Engine.open({ store }));
  const position = async () =>
    Number(
      (await readModels.database.query({ sql: 'SELECT max(position) AS position FROM read_checkpoint' }))[0]
        .position,
    );
  const before = await position();
  await readModels.catchUpAll();
  return (await position()) - before;
}

/** The first transition of an entity in an engine that has only just been opened. */
async function coldTransition(store, idPrefix) {
  const engine = await Engine.open({ store });
  await engine.readModels.catchUpAll();
  const id = idPrefix + idOf(0);
  const [{ snapshot }] = await engine.readModels.database.query({
    sql: 'SELECT snapshot FROM read_entities WHERE model = ? AND id = ?',
    params: ['order', id],
  });
  const to = DEFINITION.fields.status.transitions.find(
    ({ from }) => from === JSON.parse(snapshot).fields.status.value,
  ).to;
  const ms = await timed(() => engine.commands.execute({ op: 'transition', model: 'order', id, to }));
  await engine.close();
  return { ms };
}

module.exports = { coldTransition, fill, open, prepare, project, rebuild, rebuildMb, round, serve };
