import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { openStore } from '../../../src/store/store';
import { RING } from '../../support/definitions';
import { launch } from '../../support/processes';
import { onEnd, ROOT, tempFolder } from '../../support/resources';
import { openEngine } from '../../support/service';

const DRIVER = join(ROOT, 'node_modules/better-sqlite3/build/Release/better_sqlite3.node');
const HAS_NODE_SQLITE = process.getBuiltinModule('node:sqlite') !== undefined;

const COPIES = {
  'the same better-sqlite3': () => undefined,
  'another install of better-sqlite3': (folder) => {
    copyFileSync(DRIVER, join(folder, 'better_sqlite3.node'));
    return join(folder, 'better_sqlite3.node');
  },
  ...(HAS_NODE_SQLITE && { 'node:sqlite': () => 'node:sqlite' }),
};

/** What the application saw, and what is in the file after it was killed. */
async function outcomeOf(story, copyIn = () => undefined) {
  const folder = tempFolder();
  const path = join(folder, 'shop.db');
  await (await openStore({ store: `sqlite:${path}` })).close();
  new Sqlite(path).exec('CREATE TABLE notes (text)').close();
  const settings = JSON.stringify({ path, story, copy: copyIn(folder), definition: RING });
  const { stdout, stderr } = await launch([settings], { main: join(__dirname, 'second-copy.cjs') }).ended;
  if (stdout === '') throw new Error(stderr);
  const file = new Sqlite(path);
  onEnd(() => file.close());
  const column = (sql) => file.prepare(sql).pluck().all();
  expect(column('PRAGMA integrity_check')).toEqual(['ok']);
  return {
    ...JSON.parse(stdout),
    ids: column('SELECT id FROM state_history ORDER BY id'),
    notes: column('SELECT text FROM notes'),
  };
}

describe.each(Object.entries(COPIES))('an application that opens the file through %s', (_name, copyIn) => {
  it('loses no command after it has read and closed', async () => {
    expect(await outcomeOf('reads and closes', copyIn)).toMatchObject({
      ids: ['a', 'b', 'c', 'first'],
      listed: ['first'],
    });
  });

  it.each([
    ['writes', ['kept']],
    ['writes, having opened it first', ['kept', 'after']],
  ])('takes turns with commands when it %s', async (story, notes) => {
    expect(await outcomeOf(story, copyIn)).toEqual({
      waited: true,
      ids: ['a', 'b', 'beside', 'c', 'first'],
      listed: ['beside', 'first'],
      notes,
    });
  });
});

it('loses no command after the application has copied the file, and another process has looked at it', async () => {
  expect((await outcomeOf('copies the file')).ids).toEqual(['a', 'b', 'c', 'first']);
});

it.each(['', '-wal', '-shm'])(
  'acknowledges no command once statebook.db%s has been deleted',
  async (suffix) => {
    const path = join(tempFolder(), 'statebook.db');
    const engine = await openEngine({ store: `sqlite:${path}` });
    await engine.publisher.publish({ value: RING });
    rmSync(path + suffix);
    await expect(engine.commands.execute({ op: 'create', model: 'ring' })).rejects.toThrow(
      `${path}${suffix} was deleted or replaced`,
    );
  },
);
