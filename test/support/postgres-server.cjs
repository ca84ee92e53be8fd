const { execFile } = require('node:child_process');
const { chownSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } = require('node:fs');
const { createServer } = require('node:net');
const { tmpdir } = require('node:os');
const { delimiter, dirname, join } = require('node:path');
const { promisify } = require('node:util');

const NOBODY = 65534;
/** Neither PostgreSQL nor PgBouncer runs as root. */
const UNPRIVILEGED = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : undefined;
/** Debian and Ubuntu keep each version's server here, off the PATH. */
const DEBIAN = '/usr/lib/postgresql';

/** The folder of the installed server's programs: the one that is named, the first on the PATH, or else Debian's newest. */
function findPostgres() {
  if (process.env.STATEBOOK_TEST_POSTGRES_BIN) return process.env.STATEBOOK_TEST_POSTGRES_BIN;
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : [];
  const server = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...versions.map((version) => join(DEBIAN, version, 'bin')),
  ]
    .map((folder) => join(folder, 'postgres'))
    .find((path) => existsSync(path));
  return server && dirname(realpathSync(server));
}

async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** A PostgreSQL of its own on loopback, from the installed programs. It runs as `nobody` under root. */
async function startPostgres(more = '') {
  const programs = findPostgres();
  if (!programs)
    throw new Error('No PostgreSQL server is installed: put the folder of `postgres` on the PATH.');
  const data = mkdtempSync(join(tmpdir(), 'statebook-pg-'));
  if (UNPRIVILEGED) chownSync(data, NOBODY, NOBODY);
  const run = (program, ...args) =>
    promisify(execFile)(join(programs, program), ['-D', data, ...args], { ...UNPRIVILEGED, cwd: data });
  const port = await freePort();
  const settings = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c max_connections=300 ${more}`;
  const start = () => run('pg_ctl', '-w', '-l', join(data, 'log'), '-o', settings, 'start');
  const crash = () => run('pg_ctl', '-w', '-m', 'immediate', 'stop');

  await run('initdb', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync');
  await start();
  return {
    url: `postgres://postgres:open-sesame@127.0.0.1:${port}/postgres`,
    start,
    crash,
    async stop() {
      await crash().catch(() => undefined);
      rmSync(data, { recursive: true, force: true });
    },
  };
}

module.exports = { findPostgres, freePort, startPostgres, UNPRIVILEGED };
