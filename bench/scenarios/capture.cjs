// What `outside: record` costs a table's other writers on PostgreSQL, and how fast their changes become history.
const { Pool } = require('pg');
const { drive, interleave, remote, timed } = require('../measure.cjs');
const { withPostgres } = require('../peers/plain-scan.cjs');

const LANES = 16;

const sql = (store, text) => withPostgres(store, (client) => client.query(text));

async function inOwnProcess(step, ...args) {
  const statebook = remote('other-writers.cjs');
  const value = await statebook.call(step, ...args);
  const peakMb = statebook.peakMb();
  await statebook.stop();
  return { ...value, peakMb };
}

async function tableOf(store, rows, isRecorded) {
  await sql(
    store,
    `CREATE TABLE tickets (id integer PRIMARY KEY, status text NOT NULL DEFAULT 'open', title text);
    INSERT INTO tickets (id, title) SELECT n, 'Ticket ' || n FROM generate_series(0, ${rows}) n`,
  );
  if (isRecorded) await inOwnProcess('bind', store);
  await sql(store, 'VACUUM ANALYZE');
  return store;
}

/** No Statebook process runs meanwhile, so this is the trigger's cost alone. */
async function plainUpdates({ fresh, entities, rounds, seconds }) {
  const pools = {};
  for (const name of ['noTrigger', 'recorded'])
    pools[name] = new Pool({
      connectionString: await tableOf(await fresh(), entities, name === 'recorded'),
      max: LANES,
    });
  const update = `UPDATE tickets SET status = CASE status WHEN 'open' THEN 'closed' ELSE 'open' END WHERE id = $1`;
  let sent = 0;
  const round = (pool) => () =>
    drive({
      lanes: LANES,
      seconds,
      send: () => pool.query(update, [sent++ % entities]),
      confirm: () => undefined,
    });
  const figures = await interleave(rounds, {
    noTrigger: round(pools.noTrigger),
    recorded: round(pools.recorded),
  });
  await Promise.all(Object.values(pools).map((pool) => pool.end()));
  return figures;
}

async function capture(setting) {
  const { fresh, events: rows } = setting;
  const figures = await plainUpdates(setting);
  const store = await tableOf(await fresh(), rows, true);
  const statementMs = await timed(() => sql(store, `UPDATE tickets SET status = 'closed' WHERE id > 0`));
  const { ms, ...meanwhile } = await inOwnProcess('drain', store, rows);
  return {
    figures,
    statementMs,
    ...meanwhile,
    ratios: [
      [
        'a plain update under record, against no trigger',
        figures.recorded.perSecond.median / figures.noTrigger.perSecond.median,
        '>=',
        0.8,
      ],
      [`seconds to run and record one update of ${rows} rows`, (statementMs + ms) / 1000, '<=', 180],
    ],
  };
}

module.exports = { capture };
