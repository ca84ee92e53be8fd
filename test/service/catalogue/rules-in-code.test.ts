import { defineModel, TransitionMap } from '../../../src';
import { defaultApplication } from '../../../src/library/application-name';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { tempFile } from '../../support/resources';
import { openEngine } from '../../support/service';
import { freshSqlite, STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const claim = (approve = {}) =>
  defineModel(
    modelWith(
      'claim',
      ['filed', 'approved', 'dropped'],
      [
        { name: 'approve', from: 'filed', to: 'approved', ...approve },
        { name: 'drop', from: 'filed', to: 'dropped' },
      ],
    ),
  );
const Claim = claim();
const ref = { model: 'claim', id: '1' };
const LACKING = { blockers: [{ code: 'guard_unavailable', message: expect.stringContaining('"billing"') }] };
const start = (store, options = {}, model = Claim) =>
  openModel(model, { ...store, application: 'billing', background: false, ...options });
const take = ({ commands }, transition, rest = {}) =>
  commands.execute({ op: 'transition', ...ref, transition, ...rest });

describe.each(STORES)("a process that lacks the application's guard, on %s,", (_name, fresh) => {
  it('refuses the steps that it selects, also while the application is stopped, and takes the others', async () => {
    const store = await fresh();
    const bare = await openEngine(store);
    const { handle, statebook } = await start(store);
    await handle.guard({ transition: 'approve' }, () => false).create({ id: 1 });
    await expect(take(bare, 'approve')).rejects.toMatchObject(LACKING);
    await statebook.close();

    const other = await start(store, { application: 'reports' });
    await other.statebook.engine.deployment.renew();
    await expect(other.handle.apply(1, 'approve')).rejects.toMatchObject(LACKING);
    expect((await bare.queries.transitions(ref, {})).map(({ allowed }) => allowed)).toEqual([false, true]);
    await take(bare, 'drop');
    await take(bare, 'approve', { force: true, comment: 'By the board' });
    expect((await verifyOn(bare)).findings).toEqual([]);
  });
});

describe('a process that lacks code', () => {
  class Approval {
    guard = () => false;
  }
  const withClass = defineModel({
    model: 'claim',
    fields: {
      status: TransitionMap.build(['filed', 'approved', 'dropped'])
        .initial('filed')
        .allow('filed', 'approved', { name: 'approve', class: Approval })
        .allow('filed', 'dropped', { name: 'drop' }),
    },
  });

  it.each([
    ['a before hook', Claim, ({ handle }) => handle.before({ to: 'approved' }, () => undefined)],
    ['a listener', Claim, ({ statebook }) => statebook.on('statebook.claim.enter.approved', () => undefined)],
    ["a transition's class", withClass, () => undefined],
  ])('does not skip %s', async (_what, model, add) => {
    const store = await freshSqlite();
    const application = await start(store, {}, model);
    add(application);
    await application.handle.create({ id: 1 });
    const bare = await openEngine(store);
    await expect(take(bare, 'approve')).rejects.toMatchObject(LACKING);
    expect((await take(bare, 'drop')).changed).toBe(true);
  });

  it('does not skip an authorizer, a guard of data, or a hook on creation', async () => {
    const store = await freshSqlite();
    const { handle } = await start(store, { authorizer: () => true });
    await handle
      .guardData(() => true)
      .before({ from: null }, () => undefined)
      .create({ id: 1 });
    const bare = await openEngine(store);
    await expect(take(bare, 'drop')).rejects.toMatchObject(LACKING);
    await expect(bare.commands.execute({ op: 'data', ...ref, data: { a: 1 } })).rejects.toMatchObject(
      LACKING,
    );
    await expect(bare.commands.execute({ op: 'create', model: 'claim' })).rejects.toMatchObject(LACKING);
  });

  it('records a durable effect for the application to run, and is not held up by listeners after the commit', async () => {
    const store = await freshSqlite();
    const { handle, statebook } = await start(store);
    const paid = [];
    statebook.on('statebook.transitioned', () => undefined);
    await handle.effect('pay out', { to: 'approved' }, ({ id }) => paid.push(id)).create({ id: 1 });
    await take(await openEngine(store), 'approve');
    await statebook.engine.effects.drain();
    expect(paid).toEqual(['1']);
  });

  it('leaves a timer to the process that has it', async () => {
    const clock = new TestClock();
    const store = { ...(await freshSqlite()), clock: clock.now };
    const { handle, statebook } = await start(store, {}, claim({ after: 'P1D' }));
    await handle.guard({ to: 'approved' }, () => true).create({ id: 1 });
    const bare = await openEngine(store);
    clock.advance('P1D');
    expect([await bare.timers.fireDue(), (await verifyOn(bare)).findings]).toEqual([0, []]);
    expect(await statebook.engine.timers.fireDue()).toBe(1);
  });
});

describe('an application', () => {
  it('drops a guard once none of its processes has it', async () => {
    const store = await freshSqlite();
    const older = await start(store);
    await older.handle.guard({ to: 'approved' }, () => false).create({ id: 1 });
    const newer = await start(store);
    await newer.statebook.engine.deployment.renew();
    expect(await newer.handle.can(1, 'approve')).toBe(false);
    await older.statebook.close();
    expect(await newer.handle.can(1, 'approve')).toBe(true);
    await newer.statebook.engine.deployment.renew();
    expect((await take(await openEngine(store), 'approve')).changed).toBe(true);
  });

  it('records nothing when it restarts with the same hooks', async () => {
    const store = await freshSqlite();
    const heads = [];
    for (let starts = 0; starts < 2; starts++) {
      const { handle, statebook } = await start(store);
      await handle.guard({ to: 'approved' }, () => true).list();
      await statebook.engine.deployment.renew();
      heads.push(await statebook.engine.log.head());
      await statebook.close();
    }
    expect(heads[1]).toBe(heads[0]);
  });

  it('is named after its package and its script, but not after a tool that starts it', () => {
    const folder = tempFile('package.json', '{"name":"billing"}').replace('package.json', '');
    const scripts = ['dist/main.js', 'src/main.ts', 'backfill.js', 'node_modules/.bin/jest'];
    expect(scripts.map((script) => defaultApplication(folder + script))).toEqual([
      'billing/main',
      'billing/main',
      'billing/backfill',
      'billing',
    ]);
  });
});

describe.each(STORES)('a definition that is published by hand on %s', (_name, fresh) => {
  const WITH_ROLE = claim({ roles: ['manager'] });

  it('outlasts restarts of the unchanged application, and gives way to one that has it', async () => {
    const store = await fresh();
    const { publisher, catalogue } = await openEngine(store);
    const inForceAfter = async (model) => {
      const { statebook } = await start(store, {}, model);
      await statebook.engine.deployment.renew();
      await statebook.close();
      return (await catalogue.current('claim')).definition;
    };
    await publisher.publish({ value: Claim.definition });
    await inForceAfter(Claim);
    await publisher.publish({ value: WITH_ROLE.definition });
    for (let restarts = 0; restarts < 2; restarts++)
      expect(await inForceAfter(Claim)).toEqual(WITH_ROLE.definition);
    // Once a release has started with it, the earlier release is a rollback.
    await inForceAfter(WITH_ROLE);
    expect(await inForceAfter(Claim)).toEqual(Claim.definition);
  });
});
