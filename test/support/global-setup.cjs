const { findPostgres, startPostgres } = require('./postgres-server.cjs');

module.exports = async () => {
  if (!process.env.STATEBOOK_TEST_DATA)
    console.log('\nSTATEBOOK_TEST_DATA is not set: tests on the public logs and workflows are skipped.');
  if (!findPostgres()) {
    console.log('\nNo PostgreSQL server is installed: tests that start one are skipped.');
  } else if (!process.env.STATEBOOK_TEST_POSTGRES) {
    globalThis.postgres = await startPostgres();
    process.env.STATEBOOK_TEST_POSTGRES = globalThis.postgres.url;
  }
};
