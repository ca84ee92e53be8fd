// What `outside: record` costs a table's other writers, and how fast their changes become history.
const Sqlite = require('better-sqlite3');
const { Pool } = require('pg');
const { drive, interleave, remote, timed } = require('../measure.cjs');

/** The application's own way to its table. SQLite has one writer at a time. */
function connect(store) {
  if (!store.startsWith('sqlite:')) {
    const pool = new Pool({ connectionString: store, max: 16 });
    return {
      lanes: 16,
      run: (sql) => pool.query(sql),
      prepare: (sql) => (id) => pool.query(`${sql} $1`, [id]),
      close: () => pool.end(),
    };
  }
  const database = new Sqlite(store.slice(7));
  database.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
  return {
    lanes: 1,
    run: (sql) => database.exec(sql),
    prepare(sql) {
      const statement = database.prepare(`${sql} ?`);
      return (id) => statement.run(id);
    },
    close: () => database.close(),
  };
}

async function inOwnProcess(step, ...args) {
  const statebook = remote('other-writers.cjs');
  const value = await statebook.call(step, ...args);
  const peakMb = statebook.peakMb();
  await statebook.stop();
  return { ...value, peakMb };
}

async function tableOf(store, rows, isRecorded) {
  const application = connect(store);
  await application.run(
    `CREATE TABLE tickets (id integer PRIMARY KEY, status text NOT NULL DEFAULT 'open', title text);
    INSERT INTO tickets (id, title) WITH RECURSIVE ids (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM ids WHERE n < ${rows})
    SELECT n, 'Ticket ' || n FROM ids`,
  );
  if (isRecorded) await inOwnProcess('bind', store);
  if (!store.startsWith('sqlite:')) await application.run('VACUUM ANALYZE tickets');
  return application;
}

/** No Statebook process runs meanwhile, so this is the trigger's cost alone. Many short rounds even out the machine's noise. */
async function plainUpdates({ fresh, entities, rounds, seconds }) {
  const tables = [
    await tableOf(await fresh(), entities, false),
    await tableOf(await fresh(), entities, true),
  ];
  const [noTrigger, recorded] = tables.map(({ lanes, prepare }) => {
    const update = prepare(
      `UPDATE tickets SET status = CASE status WHEN 'open' THEN 'closed' ELSE 'open' END WHERE id =`,
    );
    const send = () => update(Math.floor(Math.random() * entities));
    return () => drive({ lanes, seconds: seconds / 5, send, confirm: () => undefined });
  });
  const figures = await interleave(5 * rounds, { noTrigger, recorded });
  for (const { close } of tables) await close();
  return figures;
}

async function capture(setting) {
  const { fresh, events: rows } = setting;
  const figures = await plainUpdates(setting);
  const store = await fresh();
  const application = await tableOf(store, rows, true);
  const statementMs = await timed(() => application.run(`UPDATE tickets SET status = 'closed' WHERE id > 0`));
  await application.close();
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
