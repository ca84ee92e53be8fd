const { startPostgres } = require('./postgres-server.cjs');

module.exports = async () => {
  if (!process.env.STATEBOOK_TEST_DATA)
    console.log('\nSTATEBOOK_TEST_DATA is not set: tests on the public logs and workflows are skipped.');
  if (process.env.STATEBOOK_TEST_POSTGRES) return;
  globalThis.postgres = await startPostgres();
  process.env.STATEBOOK_TEST_POSTGRES = globalThis.postgres.url;
};
