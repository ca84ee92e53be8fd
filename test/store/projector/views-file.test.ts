import { chmodSync, copyFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { RING } from '../../support/definitions';
import { cli, launch } from '../../support/processes';
import { tempFolder } from '../../support/resources';
import { openEngine } from '../../support/service';
import { verifyOn } from '../../support/tampering';

function freshFile() {
  const path = join(tempFolder(), 'statebook.db');
  return { path, store: `sqlite:${path}` };
}

async function create(store, id) {
  const engine = await openEngine({ store });
  await engine.publisher.publish({ value: RING });
  await engine.commands.execute({ op: 'create', model: 'ring', id });
  await engine.close();
}

const kindsIn = async (store) =>
  (await verifyOn(await openEngine({ store }))).findings.map(({ kind }) => kind);

describe("the file of a SQLite store's read models", () => {
  it('is made again if it is missing, for whoever may use the log', async () => {
    const { path, store } = freshFile();
    await create(store, 'a');
    rmSync(`${path}-views`);
    chmodSync(path, 0o660);
    expect((await (await openEngine({ store })).statistics.counts('ring')).total).toBe(1);
    expect(statSync(`${path}-views`).mode & 0o777).toBe(0o660);
  });

  it.each([
    ['cut short', (file) => truncateSync(file, 8192)],
    ['overwritten', (file) => writeFileSync(file, 'x'.repeat(8192))],
  ])('is named as the one to delete if it was %s', async (_how, damage) => {
    const { path, store } = freshFile();
    await create(store, 'a');
    damage(`${path}-views`);
    await expect(openEngine({ store })).rejects.toThrow(
      /statebook.db-views is .* only read models.* delete it/,
    );
    for (const suffix of ['', '-wal', '-shm']) rmSync(`${path}-views${suffix}`, { force: true });
    expect((await (await openEngine({ store })).statistics.counts('ring')).total).toBe(1);
  });

  it('is not blamed for a damaged log', async () => {
    const { path, store } = freshFile();
    await create(store, 'a');
    truncateSync(path, 8192);
    await expect(openEngine({ store })).rejects.toThrow(/statebook.db is damaged .* restore a backup/);
  });

  it('is no evidence against a new store of the same name', async () => {
    const { path, store } = freshFile();
    await create(store, 'a');
    rmSync(path);
    await create(store, 'b');
    expect(await kindsIn(store)).toEqual([]);
  });

  it('shows that an older log was put in place, and the incident outlasts it', async () => {
    const { path, store } = freshFile();
    await create(store, 'a');
    copyFileSync(path, `${path}.backup`);
    await create(store, 'b');
    copyFileSync(`${path}.backup`, path);
    const { findings } = (await cli(['verify', '--json', '--store', store])).json;
    expect(findings).toMatchObject([{ kind: 'removed', message: expect.stringContaining('acknowledge') }]);
    await (await openEngine({ store })).close();
    rmSync(`${path}-views`);
    expect(await kindsIn(store)).toEqual(['incident']);
  });

  it("replaces the tables in a released store's file, and keeps what they had seen", async () => {
    const { path, store } = freshFile();
    copyFileSync(join(__dirname, '../../release/format-2.sqlite'), path);
    const lost = { model: 'order', id: 'lost', version: 1, position: '000000000099999', hash: 'f' };
    const file = new Sqlite(path);
    file.prepare('UPDATE read_checkpoint SET witness = ?').run(JSON.stringify(lost));
    file.close();
    expect((await cli(['verify', '--json', '--store', store])).json.findings).toMatchObject([
      { kind: 'removed', id: 'lost' },
    ]);
    const engine = await openEngine({ store });
    expect((await engine.readModels.durable.tableNames()).filter((name) => name.startsWith('read_'))).toEqual(
      [],
    );
    expect((await verifyOn(engine)).findings).toMatchObject([
      { kind: 'incident', message: expect.stringContaining('"lost"') },
    ]);
  });

  it.each(['closes', 'exits'])(
    'is written from a thread in the built package, whose process then %s',
    async (ending) => {
      const { store } = freshFile();
      const settings = JSON.stringify({ store, definition: RING, ending });
      const { code, stdout, stderr } = await launch([settings], { main: join(__dirname, 'threaded.cjs') })
        .ended;
      expect([code, stderr]).toEqual([0, '']);
      expect(JSON.parse(stdout)).toEqual({
        stepsHere: 0,
        now: 500,
        paths: 500,
        rebuilt: 501,
        afterDrop: 500,
      });
      expect(await kindsIn(store)).toEqual([]);
    },
  );
});
