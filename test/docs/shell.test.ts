import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { blocksOf } from '../support/docs';
import { launch, MAIN, spawnService } from '../support/processes';
import { tempFolder } from '../support/resources';
import { freshDatabase, itOnPostgres } from '../support/stores';

const GUIDE = 'docs/guides/existing-application.md';

/** Runs the `statebook` commands of the pages in order, and returns what each printed. Any that fails throws. */
async function runCommands(pages, cwd, variables?) {
  const options = { cwd, env: { ...process.env, ...variables } };
  const bash = async (line) => (await promisify(execFile)('bash', ['-c', line], options)).stdout;
  const script = pages.flatMap((page) => blocksOf(page, 'sh')).join('');
  const printed = [];
  for (const command of script.replaceAll('\\\n', '').match(/(?<=^statebook ).*/gm)) {
    if (!/^(serve|project)/.test(command)) {
      printed.push(await bash(`"${process.execPath}" "${MAIN}" ${command}`));
      continue;
    }
    const [name, ...flags] = (await bash(`printf '%s\\n' ${command}`)).trim().split('\n');
    const running = name === 'serve' ? await spawnService(flags, options) : launch([name, ...flags], options);
    if (name === 'project') await Promise.race([once(running.child.stdout, 'data'), running.ended]);
    expect(await running.kill('SIGTERM')).toMatchObject({ code: 0 });
  }
  return printed;
}

itOnPostgres('takes an existing table through the commands of the manual', async () => {
  const { store, sql } = await freshDatabase(blocksOf(GUIDE, 'sql')[0]);
  const pages = ['README.md', GUIDE, 'docs/reference/stores.md', 'docs/guides/operations.md'];
  const variables = { DATABASE_URL: store, OWNER_URL: store, STATEBOOK_STORE: store };
  await runCommands(pages.slice(0, 1), tempFolder(), variables);
  await runCommands(pages.slice(1), tempFolder(), variables);
  expect(await sql('SELECT id, to_state FROM statebook.state_history')).toEqual([
    { id: '1', to_state: 'submitted' },
  ]);
});

it('converts and checks a Symfony config with the commands of the manual', async () => {
  const [page, cwd] = ['docs/guides/coming-from.md', tempFolder()];
  mkdirSync(join(cwd, 'config/packages'), { recursive: true });
  writeFileSync(join(cwd, 'config/packages/workflow.yaml'), blocksOf(page, 'yaml')[0]);
  expect(await runCommands([page], cwd)).toEqual(['', 'expense.yaml: valid\n']);
});
