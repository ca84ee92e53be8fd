import { execFile, execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { blocksOf, MANUAL } from '../support/docs';
import { cli, launch, spawnService } from '../support/processes';
import { beforeAllKeeping, ROOT, tempFolder } from '../support/resources';
import { freshDatabase, itOnPostgres } from '../support/stores';
import { playExample } from './example-story';
import { copyOfExample, manifestIn, pack } from './packing';

/** A page's blocks of TypeScript are one program. A block that imports `defineModel` begins another. */
const programsOf = (page) =>
  blocksOf(page, 'ts')
    .join('\0')
    .split(/\0(?=(?:import .*\n)*import \{[^}]*\bdefineModel\b)/)
    .map((code, n) => ({
      page,
      code: code.replaceAll('\0', ''),
      name: `${page.replace(/\W/g, '-')}-${n + 1}`,
    }))
    .filter(({ code }) => code);

// The README's second block is a part of the example application.
const README = { name: 'README', code: blocksOf('README.md', 'ts')[0] };
const PROGRAMS = [README, ...MANUAL.flatMap(programsOf)];

/** Makes each `value; // → expected` an assertion. */
function asserting(code) {
  const asserted = code.replace(/^(\S.*); \/\/ → (.*)$/gm, 'assert.deepEqual($1, $2);');
  return `import assert from 'node:assert/strict';\n${asserted}\nconsole.log('ran to the end');`;
}

let app;
let compilation;

// The packed files are unpacked into an empty application, beside only the packages that the two declare.
beforeAllKeeping(async () => {
  app = copyOfExample();
  const installed = join(app, 'node_modules/statebook');
  mkdirSync(installed, { recursive: true });
  execFileSync('tar', ['-xzf', pack(), '-C', installed, '--strip-components=1']);
  const { statebook, ...needed } = {
    ...manifestIn(installed).dependencies,
    ...manifestIn(installed).optionalDependencies,
    ...manifestIn(app).dependencies,
    ...manifestIn(app).devDependencies,
  };
  for (const name of Object.keys(needed)) {
    mkdirSync(dirname(join(app, 'node_modules', name)), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), join(app, 'node_modules', name));
  }

  cpSync(join(__dirname, 'types.mts'), join(app, 'src/types.mts'));
  cpSync(join(__dirname, 'client-types.mts'), join(app, 'src/client-types.mts'));
  writeFileSync(join(app, 'src/printed.mts'), (await cli(['types', join(ROOT, 'examples')])).stdout);
  for (const { name, code } of PROGRAMS) writeFileSync(join(app, `src/${name}.mts`), asserting(code));
  compilation = await promisify(execFile)(process.execPath, ['node_modules/typescript/bin/tsc'], {
    cwd: app,
  }).catch((error) => error);
}, 240_000);

it("compiles under strict, with no error in its declarations and one for each of the type tests' mistakes", () => {
  expect(compilation.stdout).toBe('');
});

it('takes Nest from the application, not a copy of its own', () => {
  const { dependencies, peerDependencies } = manifestIn(join(app, 'node_modules/statebook'));
  for (const name of ['@nestjs/core', '@nestjs/common', '@nestjs/platform-express'])
    expect([name in dependencies, name in peerDependencies]).toEqual([false, true]);
});

async function run(name, env) {
  const ended = await launch([], { main: join(app, `dist/${name}.mjs`), cwd: tempFolder(), env }).ended;
  expect(ended).toMatchObject({ code: 0, stdout: expect.stringContaining('ran to the end') });
}

const needsDatabase = ({ code }) => code.includes('process.env.DATABASE_URL');

it.each(PROGRAMS.filter((program) => !needsDatabase(program)))(
  'runs the TypeScript of $name, by import',
  async ({ name, code }) => {
    const service =
      code.includes('statebook/client') && (await spawnService(['--demo'], { cwd: tempFolder() }));
    await run(name, { STATEBOOK_URL: service.url });
  },
);

itOnPostgres.each(PROGRAMS.filter(needsDatabase))(
  "runs the TypeScript of $name, between its page's blocks of SQL",
  async ({ name, page }) => {
    const [tables, ...queries] = blocksOf(page, 'sql');
    const { store, sql } = await freshDatabase(tables);
    await run(name, { DATABASE_URL: store });
    for (const query of queries) expect(await sql(query)).not.toEqual([]);
  },
);

it('serves the demo from its bin', async () => {
  const main = join(app, 'node_modules/statebook', manifestIn(ROOT).bin.statebook);
  const service = await spawnService(['--demo'], { main, cwd: tempFolder() });
  expect((await service.read('/v1/models/order/counts')).total).toBe(400);
  expect((await service.get('/docs/swagger-ui-bundle.js')).status).toBe(200);
});

itOnPostgres('runs the example application, by require, on Express', () => playExample(app));

it('loads no server, driver or other heavy package until one is used', () => {
  const script = "require('statebook'); console.log(Object.keys(require.cache).join('\\n'))";
  const loaded = String(execFileSync(process.execPath, ['-e', script], { cwd: app }));
  expect(loaded).toContain('statebook/dist/library/handle/handle.js');
  const heavy =
    /node_modules\/(better-sqlite3|@grpc|fastify|express|compression|send|raw-body|@nestjs\/(swagger|platform)|class-validator|nodemailer|jose|luxon|prom-client).*|eventstoredb\/.*|dist\/(http\/controllers|server)\/.*/g;
  expect(loaded.match(heavy)).toBeNull();
});
