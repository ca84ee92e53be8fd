// The status column and history table that a team would write by hand, on either engine.
const Sqlite = require('better-sqlite3');
const { Pool } = require('pg');
const { history, NEXT } = require('../workload.cjs');

const schema = (serial) => `
  CREATE TABLE orders (id text PRIMARY KEY, status text NOT NULL, total double precision NOT NULL, version integer NOT NULL);
  CREATE INDEX orders_by_status ON orders (status);
  CREATE TABLE order_history (
    id ${serial} PRIMARY KEY, order_id text NOT NULL, from_status text, to_status text NOT NULL, actor text, at bigint NOT NULL
  );
  CREATE INDEX history_by_order ON order_history (order_id, at DESC);`;

const COUNTS = 'SELECT status, count(*) AS n FROM orders GROUP BY status';
const COUNTS_AT = `
  SELECT to_status AS status, count(*) AS n FROM (
    SELECT to_status, row_number() OVER (PARTITION BY order_id ORDER BY at DESC) AS rank FROM order_history WHERE at <= $1
  ) latest WHERE rank = 1 GROUP BY to_status`;

const asCounts = (rows) => Object.fromEntries(rows.map(({ status, n }) => [status, Number(n)]));

function check(order, to) {
  if (!order || NEXT[order.status] !== to || (to === 'submitted' && !(order.total > 0)))
    throw new Error('Not allowed');
}

function onSqlite(path) {
  const database = new Sqlite(path);
  database.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; ${schema('integer')}`);
  const select = database.prepare('SELECT status, total, version FROM orders WHERE id = ?');
  const update = database.prepare('UPDATE orders SET status = ?, version = version + 1 WHERE id = ?');
  const insert = database.prepare(
    'INSERT INTO order_history (order_id, from_status, to_status, actor, at) VALUES (?, ?, ?, ?, ?)',
  );
  const create = database.prepare(`INSERT INTO orders VALUES (?, 'draft', 100, 1)`);
  return {
    fill: database.transaction((entities, events) => {
      for (const { id, from, to, at } of history(entities, events)) {
        if (!from) create.run(id);
        insert.run(id, from, to, 'bench', at);
      }
    }),
    transition: database.transaction((id, to, actor) => {
      const order = select.get(id);
      check(order, to);
      update.run(to, id);
      insert.run(id, order.status, to, actor, Date.now());
      return { id, status: to, version: order.version + 1 };
    }).immediate,
    counts: () => asCounts(database.prepare(COUNTS).all()),
    countsAt: (at) => asCounts(database.prepare(COUNTS_AT.replace('$1', '?')).all(at)),
  };
}

async function onPostgres(url) {
  const pool = new Pool({ connectionString: url, max: 10 });
  await pool.query(schema('bigserial'));
  return {
    async fill(entities, events) {
      const rows = [...history(entities, events)];
      for (let start = 0; start < rows.length; start += 50_000) {
        const columns = ['id', 'from', 'to', 'at'].map((key) =>
          rows.slice(start, start + 50_000).map((row) => row[key]),
        );
        await pool.query(
          `INSERT INTO order_history (order_id, from_status, to_status, at) SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::bigint[])`,
          columns,
        );
      }
      await pool.query(
        `INSERT INTO orders SELECT order_id, 'draft', 100, 1 FROM order_history WHERE from_status IS NULL`,
      );
      await pool.query('VACUUM ANALYZE');
    },
    async transition(id, to, actor) {
      const client = await pool.connect();
      try {
        await client.query('BEGIN');
        const [order] = (
          await client.query({
            name: 'select',
            text: 'SELECT status, total, version FROM orders WHERE id = $1 FOR UPDATE',
            values: [id],
          })
        ).rows;
        check(order, to);
        await client.query({
          name: 'update',
          text: 'UPDATE orders SET status = $1, version = version + 1 WHERE id = $2',
          values: [to, id],
        });
        const text =
          'INSERT INTO order_history (order_id, from_status, to_status, actor, at) VALUES ($1, $2, $3, $4, $5)';
        await client.query({ name: 'insert', text, values: [id, order.status, to, actor, Date.now()] });
        await client.query('COMMIT');
        return { id, status: to, version: order.version + 1 };
      } catch (error) {
        await client.query('ROLLBACK');
        throw error;
      } finally {
        client.release();
      }
    },
    counts: async () => asCounts((await pool.query(COUNTS)).rows),
    countsAt: async (at) => asCounts((await pool.query(COUNTS_AT, [at])).rows),
  };
}

module.exports = {
  openTables: (store) => (store.startsWith('sqlite:') ? onSqlite(store.slice(7)) : onPostgres(store)),
};
