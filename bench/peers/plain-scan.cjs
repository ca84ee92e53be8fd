// The ceiling of a rebuild: read the log's table, parse each event, and do nothing with it.
const Sqlite = require('better-sqlite3');
const { Client } = require('pg');
const { timed } = require('../measure.cjs');

async function withPostgres(url, work) {
  const client = new Client({ connectionString: url });
  await client.connect();
  return work(client).finally(() => client.end());
}

async function scan(store) {
  let events = 0;
  const take = (body) => (events += JSON.parse(body).format);
  const ms = await timed(async () => {
    if (store.startsWith('sqlite:')) {
      const database = new Sqlite(store.slice(7));
      for (const body of database.prepare('SELECT body FROM events ORDER BY position').pluck().iterate())
        take(body);
      return database.close();
    }
    const text = 'SELECT body FROM statebook.events WHERE position > $1 ORDER BY position LIMIT 10000';
    await withPostgres(store, async (client) => {
      for (
        let rows;
        (rows = (await client.query({ text, values: [events], rowMode: 'array' })).rows).length > 0;
      )
        rows.forEach(([body]) => take(body));
    });
  });
  return { perSecond: (events * 1000) / ms };
}

/** What the store takes on disk: the log, its indexes and the read models. */
async function bytesOf(store) {
  if (store.startsWith('sqlite:')) {
    const bytesIn = (file) => {
      const database = new Sqlite(file);
      const [pages, free, size] = ['page_count', 'freelist_count', 'page_size'].map((name) =>
        database.pragma(name, { simple: true }),
      );
      database.close();
      return (pages - free) * size;
    };
    return bytesIn(store.slice(7)) + bytesIn(`${store.slice(7)}-views`);
  }
  const sql = `SELECT sum(pg_total_relation_size(format('statebook.%I', tablename))) AS bytes FROM pg_tables WHERE schemaname = 'statebook'`;
  return withPostgres(store, async (client) => Number((await client.query(sql)).rows[0].bytes));
}

module.exports = { bytesOf, scan, withPostgres };
