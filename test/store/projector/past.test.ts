import { readCheckpoints } from '../../../src/store/projector/checkpoint';
import { TestClock } from '../../../src/testing';
import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { SQL_STORES } from '../../support/stores';
import { rowsOf, tamper, verifyOn } from '../../support/tampering';

const next = (engine, id) =>
  engine.commands.execute({ op: 'transition', model: 'ring', id, transition: 'next' });
const written = async (engine) => (await rowsOf(engine, 'SELECT count(*) AS n FROM read_changes'))[0].n;

describe.each(SQL_STORES)('the past on %s', (_name, fresh) => {
  /** Two entities that were in `a` at `then`, of which one has moved since. Only the present has been projected. */
  async function withStagedPast() {
    const clock = new TestClock();
    const options = { ...(await fresh()), clock: clock.now };
    const engine = await openEngine(options);
    await engine.publisher.publish({ value: RING });
    for (const id of ['x', 'y']) await engine.commands.execute({ op: 'create', model: 'ring', id });
    await engine.readModels.catchUp();
    const then = new Date(clock.now()).toISOString();
    clock.advance('PT1H');
    await next(engine, 'x');
    await engine.readModels.catchUp();
    return { engine, options, then };
  }

  it('is not written for commands or for queries of the present', async () => {
    const { engine } = await withStagedPast();
    expect((await engine.statistics.counts('ring')).counts).toEqual({ a: 1, b: 1 });
    expect((await engine.queries.list('ring', { state: { status: 'b' } })).items).toHaveLength(1);
    expect(await written(engine)).toBe(0);
    expect((await verifyOn(engine)).findings).toEqual([]);
  });

  it('is written by whichever instance a query needs it in, once', async () => {
    const { engine, options, then } = await withStagedPast();
    const other = await openEngine(options);
    const answers = await Promise.all([other.statistics.counts('ring', { at: then }), engine.changes.page()]);
    expect([answers[0].counts, answers[1].items.length]).toEqual([{ a: 2 }, 3]);
    expect(await rowsOf(engine, 'SELECT * FROM read_staged_past')).toEqual([]);
    expect((await verifyOn(engine)).findings).toEqual([]);
  });

  it('is written once a round of background work has found nothing new', async () => {
    const { engine } = await withStagedPast();
    const round = () => engine.readModels.keepUp(new AbortController().signal).then(() => written(engine));
    expect([await round(), await round()]).toEqual([0, 3]);
  });

  it('loses no entity from a list when another instance moves the present on during the query', async () => {
    const { engine, options, then } = await withStagedPast();
    const other = await openEngine(options);
    const { database } = engine.readModels;
    const scan = database.scan.bind(database);
    jest.spyOn(database, 'scan').mockImplementationOnce(async (statements) => {
      await tamper(other, 'UPDATE read_checkpoint SET wanted = 0');
      await next(other, 'y');
      await other.readModels.catchUp();
      const { position, past } = await readCheckpoints(database);
      expect(past < position).toBe(true);
      return scan(statements);
    });
    const { items } = await engine.queries.list('ring', { at: then, state: { status: 'a' } });
    expect(items.map(({ id }) => id)).toEqual(['x', 'y']);
  });

  it.each([
    'DELETE FROM read_staged_past WHERE position = (SELECT min(position) FROM read_staged_past)',
    `UPDATE read_staged_past SET writes = replace(writes, 'read_changes', 'vault')`,
  ])('is refused until a rebuild after %s', async (sql) => {
    const { engine } = await withStagedPast();
    await tamper(engine, sql);
    await expect(engine.changes.page()).rejects.toThrow(/is damaged. Run "statebook rebuild"/);
    await engine.rebuild();
    expect((await engine.changes.page()).items).toHaveLength(3);
  });
});
