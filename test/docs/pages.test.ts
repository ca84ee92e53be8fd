import { execFile } from 'node:child_process';
import { existsSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { blocksOf, MANUAL, textOf } from '../support/docs';
import { MAIN, spawnService } from '../support/processes';
import { ROOT, tempFolder } from '../support/resources';

const PAGES = ['README.md', 'SECURITY.md', 'CONTRIBUTING.md', 'CHANGELOG.md', ...MANUAL];

/** The flags of the service that a page's commands run beside, if it has any. */
const SERVES = {
  'README.md': ['--demo'],
  'docs/guides/getting-started.md': ['--models', 'examples/article.yaml'],
  'docs/guides/audit.md': ['--demo'],
  'docs/guides/search.md': ['--demo'],
  'docs/reference/command-line.md': ['--demo'],
};

/** Runs a page's `$` lines in one shell, beside a service. Returns each with what it printed and what the page shows. */
async function play(page, flags) {
  const cwd = tempFolder();
  symlinkSync(join(ROOT, 'examples'), join(cwd, 'examples'));
  const { url } = await spawnService(flags, { cwd });
  const steps = blocksOf(page, 'console')
    .join('')
    .split(/^\$ /m)
    .slice(1)
    .map((step) => /^(?<command>.*)\n(?<shown>[^]*)$/.exec(step).groups);
  const script = steps
    .map(({ command }) => `${command.replaceAll('localhost:3000', url)}\necho -n '<end>'`)
    .join('\n');
  const { stdout } = await promisify(execFile)(
    'bash',
    ['-ec', `statebook() { "${process.execPath}" "${MAIN}" "$@"; }\n${script}`],
    { cwd },
  );
  return steps.map((step, n) => ({ ...step, printed: stdout.split('<end>')[n].trim() }));
}

it.each(PAGES.filter((page) => blocksOf(page, 'console').length > 0))(
  '%s shows what its commands really print',
  async (page) => {
    const steps = await play(page, SERVES[page] ?? []);
    expect(steps.length).toBeGreaterThan(0);
    for (const { command, shown, printed } of steps) {
      const pattern = shown
        .trim()
        .replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
        .replaceAll('…', '.*');
      expect({ command, printed }).toEqual({
        command,
        printed: expect.stringMatching(new RegExp(`^${pattern}$`, 's')),
      });
    }
  },
);

it("takes the README's service from the example application, which is run", () => {
  const [, ...parts] = blocksOf('README.md', 'ts')[1].split(/^export class .*\n|\n\n|\n}\n$/m);
  expect(parts.filter(Boolean)).toHaveLength(2);
  for (const part of parts) expect(textOf('examples/nest-app/src/orders.service.ts')).toContain(part);
});

it('has links that all lead somewhere', () => {
  const slugs = (page) =>
    [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, path, heading]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(ROOT, target)) || (heading && !slugs(target).includes(heading));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});
