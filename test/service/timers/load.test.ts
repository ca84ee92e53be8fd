import { defineModel } from '../../../src';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { openEngine } from '../../support/service';
import { transactionsOn } from '../../support/shop';
import { freshPostgres, itOnPostgres, SQL_STORES } from '../../support/stores';

const timed = (model, after) => modelWith(model, ['open', 'lapsed'], [{ from: 'open', to: 'lapsed', after }]);

describe.each(SQL_STORES)('timers on %s', (_name, fresh) => {
  it('fire while entities with a later timer are being created without a pause', async () => {
    const clock = new TestClock();
    const engine = await openEngine({ ...(await fresh()), clock: clock.now });
    for (const value of [timed('cart', 'P1D'), timed('hold', 'PT5S')])
      await engine.publisher.publish({ value });
    await engine.commands.execute({ op: 'create', model: 'hold', id: 'h' });
    await engine.commands.execute({ op: 'create', model: 'cart' });
    // Each look at an entity takes a second, in which another is created.
    const reveal = engine.vault.reveal.bind(engine.vault);
    let looks = 0;
    engine.vault.reveal = async (entity) => {
      if (++looks > 100) throw new Error('The sweep has never read the clock again.');
      clock.advance('PT1S');
      await engine.commands.execute({ op: 'create', model: 'cart' });
      return reveal(entity);
    };
    let fired = 0;
    while (fired === 0 && looks < 100) fired = await engine.timers.fireDue();
    expect([fired, looks < 50]).toEqual([1, true]);
  });

  it('and leases cost an idle process the same statements for 30 models as for one', async () => {
    const statementsWith = async (count) => {
      const models = Array.from({ length: count }, (_, n) => defineModel(timed(`m${n}`, 'P1D')));
      const { statebook } = await openModel(models[0], { ...(await fresh()), models, background: false });
      const { engine } = statebook;
      await engine.deployment.renewal?.stop();
      for (const model of models) await statebook.model(model).create();
      const idle = async () => (await engine.timers.fireDue(), await engine.deployment.renew());
      await idle();
      const databases = [...new Set([engine.readModels.database, engine.deployment.parts.leases.database])];
      const spies = databases.flatMap((database) =>
        ['query', 'write'].map((method) => jest.spyOn(database, method)),
      );
      await idle();
      return spies.flatMap((spy) => spy.mock.calls.flatMap(([statements]) => statements)).length;
    };
    const forOne = await statementsWith(1);
    expect(forOne).toBeGreaterThan(0);
    expect(await statementsWith(30)).toBe(forOne);
  });
});

itOnPostgres(
  'timers that are due behind an open transaction take no place in the queue, and fire after it',
  async () => {
    const clock = new TestClock();
    const { store } = await freshPostgres();
    const { handle, statebook } = await openModel(defineModel(timed('cart', 'P1D')), {
      store,
      clock: clock.now,
      background: false,
    });
    const { timers, commands } = statebook.engine;
    const ids = Array.from({ length: 40 }, (_, n) => n);
    await Promise.all([...ids, 'free'].map((id) => handle.create({ id })));
    const open = await transactionsOn(store)();
    for (const id of ids) await handle.within(open.tx).update(id, { note: 'held' });
    clock.advance('P2D');
    expect([await timers.fireDue(), commands.queued]).toEqual([1, 0]);
    await open.rollback();
    clock.advance('PT2S');
    expect(await timers.fireDue()).toBe(40);
  },
);
