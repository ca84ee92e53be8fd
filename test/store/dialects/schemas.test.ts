import { RING } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { transactionsOn } from '../../support/shop';
import { describeOnPostgres, freshDatabase, sqlOn } from '../../support/stores';

const create = (engine, id, session?) =>
  engine.commands.execute({ op: 'create', model: 'ring', id }, session);

async function openRings(store, definition = RING) {
  const engine = await openEngine({ store, background: false });
  await engine.publisher.publish({ value: definition });
  return engine;
}

const idsIn = async ({ sql }, schema) =>
  (await sql(`SELECT id FROM ${schema}.state_history ORDER BY id`)).map(({ id }) => id);
const schemasWithLogs = async ({ sql }) =>
  (await sql(`SELECT schemaname FROM pg_tables WHERE tablename = 'log_head'`)).map((row) => row.schemaname);

describeOnPostgres('a schema that is renamed', () => {
  it('keeps its commands apart from those of the store that takes its name', async () => {
    const database = await freshDatabase();
    await (await openRings(database.store)).close();
    await database.sql('ALTER SCHEMA statebook RENAME TO former');
    await create(await openRings(database.store), 'new');
    await create(await openRings(`${database.store}?schema=former`), 'old');
    expect([await idsIn(database, 'former'), await idsIn(database, 'statebook')]).toEqual([['old'], ['new']]);
  });

  it('is followed by name when two are swapped under running instances', async () => {
    const database = await freshDatabase();
    const { store, sql } = database;
    const blue = await openRings(`${store}?schema=blue`);
    const green = await openRings(`${store}?schema=green`);
    await Promise.all([blue.log.probe(), green.log.probe()]);
    await sql(
      'ALTER SCHEMA blue RENAME TO x; ALTER SCHEMA green RENAME TO blue; ALTER SCHEMA x RENAME TO green',
    );

    await create(blue, 'by itself');
    const { tx, commit } = await transactionsOn(store)();
    await green.transactions.within(tx, (session) => create(green, 'joined', session));
    await commit();
    expect([await idsIn(database, 'blue'), await idsIn(database, 'green')]).toEqual([
      ['by itself'],
      ['joined'],
    ]);
    expect((await green.statistics.counts('ring')).total).toBe(1);
  });
});

describeOnPostgres("the application's own schema", () => {
  it("gets no table from a URL of Prisma's", async () => {
    const database = await freshDatabase('CREATE TABLE events (name text)');
    await create(await openRings(`${database.store}?schema=public&connection_limit=5`), 'a');
    expect(await database.sql(`SELECT tablename FROM pg_tables WHERE schemaname = 'public'`)).toEqual([
      { tablename: 'events' },
    ]);
    expect(await idsIn(database, 'statebook')).toEqual(['a']);
  });

  it('stays the store if it is one already', async () => {
    const database = await freshDatabase();
    await create(await openRings(database.store), 'a');
    await database.sql('DROP SCHEMA public; ALTER SCHEMA statebook RENAME TO public');
    await create(await openRings(`${database.store}?schema=public`), 'b');
    expect([await idsIn(database, 'public'), await schemasWithLogs(database)]).toEqual([
      ['a', 'b'],
      ['public'],
    ]);
  });

  it.each(['events', 'vault', 'read_keys'])(
    'is refused if Statebook needs the name of its table %s',
    async (name) => {
      const { store, sql } = await freshDatabase(`CREATE SCHEMA shop; CREATE TABLE shop.${name} (id text)`);
      await expect(openEngine({ store: `${store}?schema=shop` })).rejects.toThrow(`has a table "${name}"`);
      expect(await sql(`SELECT FROM pg_tables WHERE schemaname = 'shop'`)).toHaveLength(1);
    },
  );
});

describeOnPostgres('a role named statebook', () => {
  const BOUND = { ...RING, table: { name: 'rings', columns: { status: 'status' } } };
  const TABLES = `
    CREATE TABLE public.rings (id text PRIMARY KEY, status text);
    INSERT INTO rings VALUES ('r', 'a');
    CREATE TABLE public.events (status text);
    CREATE FUNCTION public.note() RETURNS trigger LANGUAGE plpgsql AS $$
      BEGIN INSERT INTO events (status) VALUES (NEW.status); RETURN NEW; END $$;
    CREATE TRIGGER note AFTER UPDATE ON rings FOR EACH ROW WHEN (NEW.status = 'b') EXECUTE FUNCTION note()`;

  async function asThatRole() {
    const database = await freshDatabase(
      'DO $$ BEGIN CREATE ROLE statebook SUPERUSER LOGIN; EXCEPTION WHEN duplicate_object THEN NULL; END $$',
    );
    return { ...database, store: database.direct.replace('//postgres:', '//statebook:') };
  }

  async function moveRing(store) {
    const engine = await openRings(store, BOUND);
    await create(engine, 'r');
    await engine.commands.execute({ op: 'transition', model: 'ring', id: 'r', transition: 'next' });
  }

  it("gets a new store that hides none of the application's tables, and finds it again", async () => {
    const database = await asThatRole();
    await database.sql(TABLES);
    await moveRing(database.store);
    expect(await sqlOn(database.store, 'SELECT * FROM events')).toEqual([{ status: 'b' }]);
    await database.sql('DROP TABLE public.events');
    await openEngine({ store: database.direct });
    expect(await schemasWithLogs(database)).toEqual(['statebook_store']);
  });

  it("runs the application's triggers on its own tables beside a store that is already there", async () => {
    const database = await asThatRole();
    await (await openEngine({ store: database.store })).close();
    await database.sql(TABLES);
    await moveRing(database.store);
    expect(await database.sql('SELECT * FROM public.events')).toEqual([{ status: 'b' }]);
    expect(await schemasWithLogs(database)).toEqual(['statebook']);
  });
});
