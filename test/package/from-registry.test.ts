import { execFile } from 'node:child_process';
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { cli, launch, spawnService } from '../support/processes';
import { beforeAllKeeping, ROOT, tempFolder } from '../support/resources';
import { freshEventStoreDb, freshPostgres } from '../support/stores';
import { playExample } from './example-story';
import { copyOfExample, manifestIn, pack } from './packing';

/** These tests need the npm registry, and run only where the Node programs to try are named. */
const NODES = process.env.STATEBOOK_TEST_NODES?.split(delimiter);
const withRegistry = NODES && process.env.STATEBOOK_TEST_POSTGRES ? describe : describe.skip;
const INSTALL_MS = 300_000;

const run = (cwd, program, ...args) =>
  promisify(execFile)(program, args, { cwd }).catch(({ stdout, stderr }) => {
    throw new Error(`${program} failed: ${stdout}${stderr}`);
  });

/** No script runs, so better-sqlite3 is left as a failed build leaves it. No flag bears on peer dependencies. */
const install = (folder, ...flags) =>
  run(folder, 'npm', 'install', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund', ...flags);

async function expectToServe(folder, runtime) {
  const main = join(folder, 'node_modules/.bin/statebook');
  const { store } = await freshPostgres();
  const service = await spawnService(['--store', store, '--demo'], { main, runtime, cwd: folder });
  expect((await service.read('/v1/models/order/counts')).total).toBe(400);
  for (const path of ['/health', '/', '/docs', '/docs/swagger-ui-bundle.js', '/openapi.json', '/v1/models'])
    expect([path, (await service.get(path)).status]).toEqual([path, 200]);
}

withRegistry('the packed package, installed by npm', () => {
  let tarball;
  beforeAllKeeping(() => (tarball = pack()));

  describe.each([11, 12])('beside Nest %i', (major) => {
    let app;
    beforeAllKeeping(async () => {
      app = copyOfExample();
      const manifest = manifestIn(app);
      const extras = [
        '@nestjs/platform-fastify',
        '@nestjs/swagger',
        '@nestjs/testing',
        '@nestjs/event-emitter',
      ];
      for (const name of [...Object.keys(manifest.dependencies), ...extras]) {
        // The event emitter's numbers went from 3 to 12.
        const range = name === '@nestjs/event-emitter' && major === 11 ? '^3.0.0' : `^${major}.0.0`;
        if (name.startsWith('@nestjs/')) manifest.dependencies[name] = range;
      }
      manifest.dependencies.statebook = `file:${tarball}`;
      writeFileSync(join(app, 'package.json'), JSON.stringify(manifest));
      cpSync(join(__dirname, 'module-app.mjs'), join(app, 'module-app.mjs'));
      await install(app);
      expect(manifestIn(join(app, 'node_modules/@nestjs/core')).version).toMatch(new RegExp(`^${major}\\.`));
      await run(app, process.execPath, 'node_modules/typescript/bin/tsc');
    }, INSTALL_MS);

    describe.each(NODES ?? ['node'])('on %s', (runtime) => {
      it('runs the example application, as CommonJS', async () => {
        await playExample(app, { runtime });
      });

      it('runs an application that is an ES module', async () => {
        const env = { STATEBOOK_STORE: (await freshPostgres()).store };
        const ended = await launch([], { main: join(app, 'module-app.mjs'), cwd: app, env, runtime }).ended;
        expect(ended).toMatchObject({ code: 0, stdout: expect.stringContaining('ran to the end') });
      });

      it('serves', () => expectToServe(app, runtime));
    });
  });

  it(
    'builds itself when it is installed from a git URL, and serves',
    async () => {
      const [repository, folder] = [tempFolder(), tempFolder()];
      const { stdout: files } = await run(
        ROOT,
        'git',
        'ls-files',
        '-z',
        '--cached',
        '--others',
        '--exclude-standard',
      );
      for (const file of files.split('\0').filter((each) => each && existsSync(join(ROOT, each))))
        cpSync(join(ROOT, file), join(repository, file));
      const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
      for (const command of [['init'], ['add', '.'], [...author, 'commit', '-m', 'All']])
        await run(repository, 'git', ...command);
      writeFileSync(join(folder, 'package.json'), '{}');
      await run(
        folder,
        // npm would compile the SQLite driver twice, for minutes each time, and the store here is PostgreSQL.
        'env',
        'MAKE=true',
        'npm',
        'install',
        '--prefer-offline',
        '--no-audit',
        '--no-fund',
        `git+file://${repository}`,
      );
      await expectToServe(folder, NODES.at(-1));
    },
    3 * INSTALL_MS,
  );

  describe('in an empty folder, without its optional packages', () => {
    let folder;
    let main;
    beforeAllKeeping(async () => {
      folder = tempFolder();
      main = join(folder, 'node_modules/.bin/statebook');
      writeFileSync(join(folder, 'package.json'), '{}');
      await install(folder, '--omit=optional', tarball);
    }, INSTALL_MS);

    it('serves, on Express', async () => {
      expect(existsSync(join(folder, 'node_modules/fastify'))).toBe(false);
      await expectToServe(folder, NODES.at(-1));
    });

    it('reaches EventStoreDB', async () => {
      const stores = [
        '--store',
        (await freshEventStoreDb()).store,
        '--read-store',
        (await freshPostgres()).store,
      ];
      const service = await spawnService(
        [...stores, '--models', 'node_modules/statebook/examples/ticket.yaml'],
        { main, cwd: folder },
      );
      expect((await service.read('/v1/models')).items).toMatchObject([{ model: 'ticket' }]);
    });

    it('says what SQLite needs', async () => {
      const { code, stderr } = await cli(['serve'], { main, cwd: folder });
      expect([code, stderr]).toEqual([
        expect.any(Number),
        expect.stringContaining('npm install better-sqlite3'),
      ]);
      expect(code).not.toBe(0);
    });
  });
});
