import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ApplicationConfig } from '@nestjs/core';
import { consoleAt } from '../../src/http/console/console.controller';
import { visit, withBrowser } from '../support/browser';
import { spawnService } from '../support/processes';
import { beforeAllKeeping, eventually, ROOT, tempFolder } from '../support/resources';

describe('the packed package', () => {
  let service;
  let script;

  beforeAllKeeping(async () => {
    // A copy with no scripts is packed: some versions of npm would run `prepare`, and rebuild under other tests.
    const stage = tempFolder();
    const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    writeFileSync(join(stage, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
    for (const name of ['dist', 'examples']) cpSync(join(ROOT, name), join(stage, name), { recursive: true });
    const run = (command, ...args) => execFileSync(command, args, { cwd: stage, encoding: 'utf8' }).trim();
    run('tar', '-xzf', run('npm', 'pack', '--silent'));
    const folder = join(stage, 'package');
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    service = await spawnService(['--demo'], { cwd: folder, main: join(folder, 'dist/cli/main.js') });
    script = /src="\.(\/assets\/[^"]+\.js)"/.exec((await service.get('/')).body)[1];
  });

  test('serves the console under a policy that allows nothing inline or foreign', async () => {
    const { status, headers } = await service.get('/');
    expect(status).toBe(200);
    expect(headers.get('content-type')).toBe('text/html; charset=utf-8');
    const policy = headers.get('content-security-policy');
    expect(policy).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/);
    expect(policy).not.toMatch(/unsafe|\*|https?:|data:/);
  });

  test('lets a browser keep hashed files for good, and check the page', async () => {
    expect((await service.get(script)).headers.get('cache-control')).toContain('immutable');
    const { headers } = await service.get('/');
    expect(headers.get('cache-control')).toBe('no-cache');
    expect((await service.get('/', { 'if-none-match': headers.get('etag') })).status).toBe(304);
  });

  test.each([
    ['gzip, br', 'br'],
    ['gzip, br;q=0', 'gzip'],
    ['identity', null],
  ])('answers Accept-Encoding: %s with %s', async (accepted, encoding) => {
    const { headers, body } = await service.get(script, { 'accept-encoding': accepted });
    expect(headers.get('content-encoding')).toBe(encoding);
    expect(body).toBe(readFileSync(join(ROOT, 'dist/console', script), 'utf8'));
  });

  test.each(['/nowhere', '/assets/missing.js', '/assets/..%2f..%2fcli%2fmain.js'])(
    'answers %s with a problem',
    async (path) => {
      expect(await service.get(path)).toMatchObject({ status: 404, body: { code: 'not_found' } });
    },
  );

  test("leaves the console out of the API's description", async () => {
    const paths = Object.keys((await service.read('/openapi.json')).paths);
    expect(paths).toContain('/v1/models');
    expect(paths.filter((path) => path === '/' || path.startsWith('/assets'))).toEqual([]);
  });

  withBrowser('the first page', () => {
    test('loads under 400 KB of compressed script, and the designer only when it is opened', async () => {
      const page = await visit(service, '/models/order');
      const scripts = () =>
        page.evaluate(() =>
          performance
            .getEntriesByType('resource')
            .filter(({ name }) => name.endsWith('.js'))
            .map((entry) => entry.encodedBodySize),
        );
      await page.getByRole('link', { name: /^delivered, / }).waitFor();
      const first = await scripts();
      const bytes = first.reduce((sum, size) => sum + size, 0);
      expect(bytes).toBeGreaterThan(0);
      expect(bytes).toBeLessThan(400_000);

      await page.getByRole('link', { name: 'Designer' }).click();
      await page.getByLabel('Definition in YAML').waitFor();
      await eventually(async () => expect((await scripts()).length).toBeGreaterThan(first.length));
    });
  });
});

test('a service whose console is not built starts, and says how to build it', async () => {
  const Console = consoleAt('/', tempFolder());
  await expect(new Console(new ApplicationConfig()).page()).rejects.toMatchObject({
    code: 'not_found',
    message: expect.stringContaining('npm run build'),
  });
});
