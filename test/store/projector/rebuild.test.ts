import { verify } from '../../../src/service/audit/verify';
import { VIEWS } from '../../../src/store/views/views';
import { dropAbandoned } from '../../../src/store/projector/rebuild';
import { run } from '../../../src/store/dialects/database';
import { modelWith, RING } from '../../support/definitions';
import { eventually } from '../../support/resources';
import { memoryLogger, openEngine } from '../../support/service';
import { transactionsOn } from '../../support/shop';
import { freshDatabase, itOnPostgres, SQL_STORES } from '../../support/stores';

async function rowsOf({ readModels }) {
  const rows = {};
  for (const { key, name: table } of VIEWS.flatMap(({ tables }) => tables)) {
    const sql = `SELECT * FROM ${table} ORDER BY ${key.join(', ')}`;
    rows[table.replace('read_', '')] = await readModels.readPast((database) => database.query({ sql }));
  }
  return rows;
}

async function runAll(engine, commands) {
  const outcomes = await engine.batch(commands);
  expect(outcomes.filter(({ status }) => status === 'rejected')).toEqual([]);
}

describe.each(SQL_STORES)('read models on %s', (_name, fresh) => {
  it('come out of a rebuild as they were, when their entities do not fit in memory together', async () => {
    const engine = await openEngine(await fresh());
    const effects = [{ webhook: 'http://127.0.0.1:9/never-sent' }];
    const transitions = [
      { name: 'next', from: 'a', to: 'b', effects },
      { name: 'next', from: 'b', to: 'a' },
    ];
    await engine.publisher.publish({ value: modelWith('heavy', ['a', 'b'], transitions) });
    const ids = Array.from({ length: 700 }, (_, n) => `e${n}`);
    const data = { note: 'x'.repeat(10_000) };
    await runAll(
      engine,
      ids.map((id) => ({ op: 'create', model: 'heavy', id, data })),
    );
    for (const idempotencyKey of ['first', 'second', 'third']) {
      await engine.readModels.catchUp();
      await runAll(
        engine,
        ids.map((id) => ({ op: 'transition', model: 'heavy', id, transition: 'next', idempotencyKey })),
      );
    }
    const before = await rowsOf(engine);
    const { entities, changes, effects: pending } = before;
    expect([entities, changes, pending].map((rows) => rows.length)).toEqual([700, 2800, 1400]);
    expect(entities.flatMap(({ snapshot }) => JSON.parse(snapshot).keys)).toHaveLength(2100);

    const { database } = engine.readModels;
    const write = jest.spyOn(database, 'write');
    expect(await engine.rebuild()).toBe(2801);
    const steps = write.mock.calls.filter(([[first]]) => first.sql?.includes('SET position'));
    expect(steps.length).toBeGreaterThan(1);
    expect(await rowsOf(engine)).toEqual(before);
  });

  it.each([
    [
      'quotes, backslashes and braces',
      ['"', '\\', '\\"', 'a\\', '{a,b}', 'NULL', 'null', ' a ', 'é😀\u2028'],
    ],
    ['control characters', ['a\nb', 'a\tb', '\\n', '\\\n', '\u0001', '\\u0001', 'NULL']],
  ])('keep ids and keys with %s as they are', async (_kind, ids) => {
    const engine = await openEngine(await fresh());
    await engine.publisher.publish({ value: RING });
    await runAll(
      engine,
      ids.map((id) => ({ op: 'create', model: 'ring', id, data: { id } })),
    );
    await engine.readModels.catchUp();
    await runAll(
      engine,
      ids.map((id) => ({ op: 'transition', model: 'ring', id, to: 'b', idempotencyKey: id })),
    );

    const { entities, current } = await rowsOf(engine);
    const sorted = (texts) => texts.toSorted();
    expect(sorted(entities.map(({ snapshot }) => JSON.parse(snapshot).data.id))).toEqual(sorted(ids));
    expect(sorted(current.map(({ id }) => id))).toEqual(sorted(ids));
    const repeats = await engine.batch(
      ids.map((id) => ({ op: 'transition', model: 'ring', id, to: 'b', idempotencyKey: id })),
    );
    expect(repeats.map(({ value }) => [value.changed, value.entity.version])).toEqual(
      ids.map(() => [true, 2]),
    );
    expect(entities.map(({ parent_id }) => parent_id)).toEqual(ids.map(() => null));
    const { log, vault, readModels } = engine;
    expect((await verify({ log, vault, readDatabase: readModels.database })).findings).toEqual([]);
  });
});

const leftovers = async ({ readModels }) =>
  (await readModels.database.tableNames()).filter((name) => /^read_[0-9a-f]{8}_/.test(name));

async function openWithOneRing(options) {
  const engine = await openEngine({ ...options, background: false });
  await engine.publisher.publish({ value: RING });
  await engine.commands.execute({ op: 'create', model: 'ring' });
  return engine;
}

describe.each(SQL_STORES)('the tables of a rebuild on %s', (_name, fresh) => {
  it('are dropped when it fails', async () => {
    const engine = await openWithOneRing(await fresh());
    const fail = () => {
      throw new Error('Stopped');
    };
    await expect(engine.rebuild(fail)).rejects.toThrow('Stopped');
    expect(await leftovers(engine)).toEqual([]);
  });

  it('are dropped once it has shown no life for a minute, and no sooner', async () => {
    const engine = await openWithOneRing(await fresh());
    const { database } = engine.readModels;
    for (const [prefix, at] of [
      ['read_0000dead_', Date.now() - 61_000],
      ['read_0000beef_', Date.now()],
    ])
      await database.write([
        run(`CREATE TABLE ${prefix}stays (id text)`),
        run(`CREATE TABLE ${prefix}alive (at bigint)`),
        run(`INSERT INTO ${prefix}alive VALUES (?)`, at),
      ]);
    await dropAbandoned(database);
    expect((await leftovers(engine)).sort()).toEqual(['read_0000beef_alive', 'read_0000beef_stays']);
    await engine.rebuild();
    expect(await leftovers(engine)).toEqual([]);
  });
});

itOnPostgres('waits with a rebuild until a dump has ended, and answers queries meanwhile', async () => {
  const { store } = await freshDatabase();
  const logger = memoryLogger();
  const engine = await openWithOneRing({ store, logger });
  const dump = await transactionsOn(store)('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
  await dump.client.query(
    'LOCK statebook.events, statebook.read_current, statebook.read_changes IN ACCESS SHARE MODE',
  );
  const rebuilding = engine.rebuild();
  await eventually(() => expect(logger.lines.at(-1)?.message).toMatch(/waiting .* pg_dump/));
  await engine.commands.execute({ op: 'create', model: 'ring' });
  expect((await engine.statistics.counts('ring')).total).toBe(2);
  await dump.commit();
  expect(await rebuilding).toBe(3);
  expect([await leftovers(engine), (await engine.statistics.counts('ring')).total]).toEqual([[], 2]);
});
