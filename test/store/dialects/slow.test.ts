import { openStore } from '../../../src/store/store';
import { RING } from '../../support/definitions';
import { startProxy } from '../../support/proxy';
import { onEnd } from '../../support/resources';
import { openEngine } from '../../support/service';
import { describeOnPostgres, freshDatabase, freshPostgres } from '../../support/stores';

describeOnPostgres('a PostgreSQL that is slow and not down', () => {
  it('takes a commit of 2 MB over a link of 4 Mbit/s, and gives it back', async () => {
    const proxy = await startProxy((await freshPostgres()).store);
    const engine = await openEngine({ store: proxy.url, background: false });
    await engine.publisher.publish({ value: RING });
    const start = await engine.log.head();
    const create = (id, text) => ({ op: 'create', model: 'ring', id, data: { text } });
    await engine.commands.execute(create('prepares the statement', ''));
    proxy.bytesPerSecond = 500_000;
    const append = jest.spyOn(engine.log, 'appendTogether');
    await engine.transactions.atomically(
      Array.from({ length: 10 }, (_, n) => create(`e${n}`, 'x'.repeat(200_000))),
    );
    expect(append).toHaveBeenCalledTimes(1);
    expect((await engine.log.readAll(start, 100)).events).toHaveLength(11);
  });

  it("runs a statement for longer than the application's limit, on a server that does not track activity", async () => {
    const { store, sql } = await freshDatabase();
    const database = `ALTER DATABASE ${store.replace(/.*\//, '')}`;
    await sql(`${database} SET statement_timeout = 500; ${database} SET track_activities = off`);
    if ((await sql(`SELECT FROM pg_settings WHERE name = 'transaction_timeout'`)).length > 0)
      await sql(`${database} SET transaction_timeout = 1500`);
    const { readDatabase, close } = await openStore({ store });
    onEnd(close);
    expect(await readDatabase.query({ sql: 'SELECT 1 AS done FROM pg_sleep(2.3)' })).toEqual([{ done: 1 }]);
  });

  it('keeps a transaction open while its work waits for something else', async () => {
    const { direct } = await freshDatabase();
    const options = '?options=-c idle_in_transaction_session_timeout=3500';
    const { readDatabase, close } = await openStore({ store: direct + options });
    onEnd(close);
    const held = readDatabase.withLock(async (locked) => {
      await readDatabase.query({ sql: 'SELECT pg_sleep(3.8)' });
      return locked.query({ sql: 'SELECT 1 AS done' });
    });
    expect(await held).toEqual([{ done: 1 }]);
  });
});
