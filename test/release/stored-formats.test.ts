import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { RING } from '../support/definitions';
import { cli, spawnService } from '../support/processes';
import { tempFolder } from '../support/resources';
import { openEngine } from '../support/service';
import { freshDatabase, freshPostgres, freshSqlite, itOnPostgres } from '../support/stores';

const pinned = (format, name) => join(__dirname, `format-${format}.${name}`);

function releasedFile(format = 1) {
  const path = join(tempFolder(), 'statebook.db');
  copyFileSync(pinned(format, 'sqlite'), path);
  return path;
}

async function expectWhole(store, format = 1) {
  const answers = JSON.parse(readFileSync(pinned(format, 'answers.json'), 'utf8'));
  expect((await cli(['keys', 'list', '--json', '--store', store])).json).toMatchObject([{ name: 'pinned' }]);
  const reach = ['--scope', 'read', ...(format > 2 ? ['--tenant', 'acme'] : [])];
  const { key } = (await cli(['keys', 'create', '--name', 'test', ...reach, '--json', '--store', store]))
    .json;
  const api = (await spawnService(['--store', store])).as(key);
  for (const [path, answer] of Object.entries(answers)) expect(await api.read(path)).toMatchObject(answer);
  const anchor = pinned(format, 'anchor.json');
  expect((await cli(['verify', '--json', '--store', store, '--anchor', anchor])).json).toMatchObject({
    ok: true,
    readModelsCompared: true,
  });
}

describe.each([1, 2, 3])('a store of format %i', (format) => {
  it('opens whole on SQLite, and verifies against its anchor', async () => {
    await expectWhole(`sqlite:${releasedFile(format)}`, format);
  });

  itOnPostgres('opens whole on PostgreSQL, and verifies against its anchor', async () => {
    const { store } = await freshDatabase(readFileSync(pinned(format, 'postgres.sql'), 'utf8'));
    await expectWhole(store, format);
  });
});

describe('a stored format', () => {
  it('is upgraded by the SQL that migrate prints', async () => {
    const path = releasedFile();
    const before = readFileSync(path);
    const { stdout } = await cli(['migrate', '--print', '--store', `sqlite:${path}`]);
    expect(readFileSync(path).equals(before)).toBe(true);
    new Sqlite(path).exec(stdout).close();
    expect((await cli(['migrate', '--json', '--store', `sqlite:${path}`])).json).toEqual({
      format: 3,
      changed: false,
    });
    await expectWhole(`sqlite:${path}`);
  });

  it.each([
    ['from a newer release', 'PRAGMA user_version = 4', /format 4, from a newer Statebook/],
    ['of another application', 'PRAGMA application_id = 0', /holds another database/],
  ])('%s is refused and left untouched', async (_whose, change, message) => {
    const path = releasedFile();
    new Sqlite(path).exec(change).close();
    const before = readFileSync(path);
    expect(await cli(['serve', '--port', '0', '--store', `sqlite:${path}`])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
    expect(readFileSync(path).equals(before)).toBe(true);
  });

  itOnPostgres('from a newer release is refused on PostgreSQL', async () => {
    const options = await freshPostgres();
    await (
      await openEngine(options)
    ).readModels.database.write([{ kind: 'run', sql: 'UPDATE log_head SET format = 4' }]);
    await expect(openEngine(options)).rejects.toThrow(/format 4, from a newer Statebook/);
  });

  it("is never answered from another log's read models", async () => {
    const readStore = (await freshSqlite()).store;
    for (const count of [3, 1]) {
      const engine = await openEngine({ readStore });
      await engine.publisher.publish({ value: RING });
      await engine.batch(Array(count).fill({ op: 'create', model: 'ring' }));
      expect((await engine.statistics.counts('ring')).total).toBe(count);
      await engine.close();
    }
  });
});
