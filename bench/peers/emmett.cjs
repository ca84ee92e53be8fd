// Emmett's command handler, with an inline projection of each order's current state.
const { rawSql, sql } = require('@event-driven-io/dumbo');
const { CommandHandler, projections } = require('@event-driven-io/emmett');
const postgres = require('@event-driven-io/emmett-postgresql');
const sqlite = require('@event-driven-io/emmett-sqlite');
const { Pool } = require('pg');
const { drive, timed } = require('../measure.cjs');
const { ACTOR, history, NEXT, Orders } = require('../workload.cjs');

const TABLE = 'CREATE TABLE IF NOT EXISTS current_orders (id text PRIMARY KEY, status text NOT NULL)';
const UPSERT = (values) =>
  `INSERT INTO current_orders VALUES (${values}) ON CONFLICT (id) DO UPDATE SET status = excluded.status`;
const COUNTS = 'SELECT status, count(*) AS n FROM current_orders GROUP BY status';

async function onPostgres(url, inline) {
  const pool = new Pool({ connectionString: url, max: 10 });
  await pool.query(TABLE);
  const projection = {
    ...postgres.postgreSQLRawSQLProjection({
      name: 'current',
      canHandle: ['Moved'],
      evolve: ({ data }) => sql(UPSERT('%L, %L'), data.id, data.to),
    }),
    truncate: ({ execute }) => execute.command(rawSql('TRUNCATE current_orders')),
  };
  const store = postgres.getPostgreSQLEventStore(url, {
    connectionOptions: { pool },
    projections: inline ? projections.inline([projection]) : [],
  });
  await store.schema.migrate();
  const rebuild = async () => {
    const consumer = postgres.rebuildPostgreSQLProjections({
      connectionString: url,
      projection,
      processorId: `rebuild-${Date.now()}`,
      pulling: { batchSize: 5000 },
    });
    await consumer.start();
    await consumer.close();
  };
  return { store, rebuild, inTurn: (work) => work(), counts: async () => (await pool.query(COUNTS)).rows };
}

async function onSqlite(fileName, inline) {
  const connection = sqlite.sqliteConnection({ fileName });
  await connection.command('PRAGMA synchronous = FULL');
  await connection.command(TABLE);
  const project = async (events) => {
    for (const { data } of events) await connection.command(UPSERT('?, ?'), [data.id, data.to]);
  };
  const projection = sqlite.sqliteProjection({ canHandle: ['Moved'], handle: project });
  const store = sqlite.getSQLiteEventStore({
    fileName,
    connectionOptions: { singleton: true, connection },
    projections: inline ? projections.inline([projection]) : [],
  });
  // This store has no rebuild of its own, so its batch reader feeds the projection, a transaction a batch.
  const rebuild = async () => {
    await connection.command('DELETE FROM current_orders');
    for (let after = 0n, more = true; more;) {
      const page = await sqlite.readMessagesBatch(connection, { after, batchSize: 5000 });
      await connection.withTransaction(() => project(page.messages));
      [after, more] = [page.currentGlobalPosition, page.messages.length > 0];
    }
  };
  // One connection holds one transaction at a time, and a connection for each command is far slower.
  let line = Promise.resolve();
  return {
    store,
    rebuild,
    inTurn: (work) => (line = line.then(work)),
    counts: () => connection.query(COUNTS),
  };
}

const handle = CommandHandler({
  initialState: () => ({}),
  evolve: (order, { data }) => ({ status: data.to, total: data.total ?? order.total }),
});

let emmett;
let orders;

async function open(store, entities, events = entities) {
  const inline = events === entities;
  emmett = await (store.startsWith('sqlite:') ? onSqlite(store.slice(7), inline) : onPostgres(store, inline));
  const streams = new Map();
  for (const { id, from, to } of history(entities, events)) {
    const event = { type: 'Moved', data: { id, from, to, actor: ACTOR, total: from ? undefined : 100 } };
    if (!streams.get(id)?.push(event)) streams.set(id, [event]);
  }
  for (const stream of streams) await emmett.store.appendToStream(...stream);
  orders = new Orders(entities, () => events / entities - 1);
}

const confirm = async () =>
  orders.assertCounts(Object.fromEntries((await emmett.counts()).map(({ status, n }) => [status, n])));

function round(lanes, seconds) {
  const send = async (lane) => {
    const { id, to } = orders.next(lane, lanes);
    const decide = ({ status, total }) => {
      if (NEXT[status] !== to || (to === 'submitted' && !(total > 0))) throw new Error('Not allowed');
      return { type: 'Moved', data: { id, from: status, to, actor: ACTOR } };
    };
    const { newState } = await emmett.inTurn(() => handle(emmett.store, id, decide));
    if (newState.status !== to) throw new Error(`${id} is not ${to}`);
  };
  return drive({ lanes, seconds, send, confirm });
}

async function rebuild(events) {
  const ms = await timed(emmett.rebuild);
  await confirm();
  return { perSecond: (events * 1000) / ms };
}

module.exports = { open, rebuild, round };
