const { startPgBouncer } = require('./pgbouncer.cjs');
const { findPostgres, startPostgres } = require('./postgres-server.cjs');

/** A test of durability starts a server of its own to crash, so the shared one need not wait for the disk. */
const NEVER_CRASHES = '-c fsync=off -c full_page_writes=off -c wal_init_zero=off -c max_wal_size=4GB';

module.exports = async () => {
  if (!process.env.STATEBOOK_TEST_DATA)
    console.log('\nSTATEBOOK_TEST_DATA is not set: tests on the public logs and workflows are skipped.');
  if (!findPostgres()) {
    console.log('\nNo PostgreSQL server is installed: tests that start one are skipped.');
  } else if (!process.env.STATEBOOK_TEST_POSTGRES) {
    globalThis.postgres = await startPostgres(NEVER_CRASHES);
    process.env.STATEBOOK_TEST_POSTGRES = globalThis.postgres.url;
  }
  const { STATEBOOK_TEST_POOLER: mode, STATEBOOK_TEST_POSTGRES: server } = process.env;
  if (!mode || !server) return;
  // Each test's database has a pool, and those of past tests must let their connections go.
  globalThis.pooler = await startPgBouncer(server, mode, 'server_idle_timeout = 3\nmax_client_conn = 300');
  process.env.STATEBOOK_TEST_DIRECT = server;
  process.env.STATEBOOK_TEST_POSTGRES = globalThis.pooler.url;
};
