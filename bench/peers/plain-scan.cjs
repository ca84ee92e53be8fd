// The ceiling of a rebuild: read the log's table, parse each event, and do nothing with it.
const { statSync } = require('node:fs');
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
    const database = new Sqlite(store.slice(7));
    const free =
      database.pragma('freelist_count', { simple: true }) * database.pragma('page_size', { simple: true });
    database.close();
    return statSync(store.slice(7)).size - free;
  }
  const sql = `SELECT sum(pg_total_relation_size(format('statebook.%I', tablename))) AS bytes FROM pg_tables WHERE schemaname = 'statebook'`;
  return withPostgres(store, async (client) => Number((await client.query(sql)).rows[0].bytes));
}

module.exports = { bytesOf, scan, withPostgres };
