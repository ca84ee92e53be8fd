import { verify } from '../../../src/service/audit/verify';
import { LIMITS } from '../../../src/core/values/limits';
import { PAGE_BYTES } from '../../../src/store/log/log';
import { ProjectionBatch } from '../../../src/store/projector/batch';
import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { transactionsOn } from '../../support/shop';
import { freshDatabase, itOnPostgres, SQL_STORES } from '../../support/stores';

const COUNT = 400;
const BYTES = 160_000;

afterEach(() => jest.restoreAllMocks());

/** As an earlier release could store it: one transaction of twice today's limit. */
async function storeWithLargeTransaction(fresh) {
  const options = await fresh();
  const [engine, source] = [
    await openEngine({ ...options, background: false }),
    await openEngine({ background: false }),
  ];
  for (const each of [engine, source]) await each.publisher.publish({ value: RING });
  await engine.readModels.catchUp();
  const start = await engine.log.head();
  const appends = [];
  jest.spyOn(source.log, 'append').mockImplementation(async (append) => (appends.push(append), start));
  for (let n = 0; n < COUNT; n++)
    await source.commands.execute({
      op: 'create',
      model: 'ring',
      id: `e${n}`,
      data: { text: 'x'.repeat(BYTES) },
    });
  await engine.log.appendTogether(appends);
  return { engine, start, other: await openEngine({ ...options, background: false }) };
}

it.each(SQL_STORES)(
  'reads a large transaction on %s in pieces, and shows it to queries whole',
  async (_name, fresh) => {
    const { engine, start, other } = await storeWithLargeTransaction(fresh);
    const { log, vault, readModels } = engine;
    const page = await log.readAll(start, 1000);
    expect(page.events.length).toBeLessThanOrEqual(Math.ceil(PAGE_BYTES / BYTES));
    expect(await page.transactionEnd()).toBe(await log.head());
    expect((await engine.feed.batch(start, 1)).events.length).toBeLessThan(COUNT);

    const seen = new Set();
    const batches = new Set();
    const { add } = ProjectionBatch.prototype;
    const adding = jest.spyOn(ProjectionBatch.prototype, 'add').mockImplementation(async function (...given) {
      batches.add(this);
      const [{ n }] = await other.readModels.database.query({
        sql: 'SELECT count(*) AS n FROM read_current',
      });
      seen.add(n);
      return add.call(this, ...given);
    });
    await readModels.catchUp();
    adding.mockRestore();
    expect(batches.size).toBeGreaterThan(1);
    expect(seen).toEqual(new Set([0]));
    expect((await other.statistics.counts('ring')).total).toBe(COUNT);
    expect((await other.statistics.paths('ring')).total).toBe(COUNT);
    expect(await verify({ log, vault, readDatabase: readModels.database })).toMatchObject({ ok: true });
  },
);

itOnPostgres("refuses the command that would take the application's transaction past the limit", async () => {
  const { store } = await freshDatabase();
  const engine = await openEngine({ store, background: false });
  await engine.publisher.publish({ value: RING });
  const begin = transactionsOn(store);
  const create = ({ tx }, text) =>
    engine.transactions.within(tx, (session) =>
      engine.commands.execute({ op: 'create', model: 'ring', data: { text } }, session),
    );
  const text = 'x'.repeat(240_000);
  const fitting = Math.floor(LIMITS.transactionBytes / 240_400);
  const large = await begin();
  for (let n = 0; n < fitting; n++) await create(large, text);
  await expect(create(large, text)).rejects.toMatchObject({ code: 'too_large' });
  const { rows } = await large.client.query(
    `SELECT count(*)::integer FROM statebook.events WHERE model = 'ring'`,
  );
  expect(rows).toEqual([{ count: fitting }]);
  await large.rollback();
  await expect(create(await begin(), text)).resolves.toBeDefined();
});
