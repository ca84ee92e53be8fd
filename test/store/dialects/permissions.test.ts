import { execFileSync } from 'node:child_process';
import { chmodSync, closeSync, fchmodSync, openSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MAIN } from '../../support/processes';
import { tempFolder } from '../../support/resources';
import { openEngine } from '../../support/service';

const modesIn = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, statSync(join(folder, name)).mode & 0o777]));
const PRIVATE = { 'a.db': 0o600, 'a.db-wal': 0o600, 'a.db-shm': 0o600 };

it('makes SQLite files that only their owner can read', async () => {
  const folder = tempFolder();
  await openEngine({ store: `sqlite:${folder}/a.db`, readStore: `sqlite:${folder}/r.db`, shareFile: true });
  expect(modesIn(folder)).toMatchObject({ ...PRIVATE, 'r.db': 0o600 });
});

it.each([
  ['closes a store that everyone could read', {}, 0o600],
  ["leaves the mode of the application's own file alone", { shareFile: true }, 0o644],
])('%s', async (_name, options, mode) => {
  const folder = tempFolder();
  const store = `sqlite:${folder}/a.db`;
  await (await openEngine({ store })).close();
  chmodSync(`${folder}/a.db`, 0o644);
  await openEngine({ store, ...options });
  expect(modesIn(folder)).toMatchObject({ 'a.db': mode, 'a.db-wal': mode, 'a.db-shm': mode });
});

it('closes the file that a jsonl export is written to', async () => {
  const folder = tempFolder();
  const store = `sqlite:${folder}/a.db`;
  await (await openEngine({ store })).close();
  const output = openSync(`${folder}/all.jsonl`, 'w');
  fchmodSync(output, 0o644);
  execFileSync(process.execPath, [MAIN, 'export', '--format', 'jsonl', '--store', store], {
    stdio: ['ignore', output],
  });
  closeSync(output);
  expect(modesIn(folder)['all.jsonl']).toBe(0o600);
});
