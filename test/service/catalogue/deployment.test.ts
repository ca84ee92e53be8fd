import { createStatebook, defineModel, TransitionMap } from '../../../src';
import { openModel } from '../../support/library';
import { eventually, onEnd, tempFile } from '../../support/resources';
import { memoryLogger, openEngine } from '../../support/service';
import { freshSqlite, SQL_STORES, STORES } from '../../support/stores';

const SHIP = { name: 'ship', from: 'open', to: 'shipped' };
const PAID = { guards: [{ if: 'has(data.paid)', code: 'unpaid' }] };
const order = (status, data = {}) =>
  defineModel({
    model: 'order',
    data,
    fields: { status: { initial: 'open', states: ['open', 'shipped'], ...status } },
  });

const OLD = order({ transitions: [SHIP] }, { email: 'string' });
const NEW = order({ transitions: [{ ...SHIP, ...PAID }] }, { email: { type: 'string', personal: true } });

async function start(model, store) {
  const instance = await openModel(model, { ...store, background: false });
  const { engine } = instance.statebook;
  return {
    ...instance,
    stop: () => instance.statebook.close(),
    renew: () => engine.deployment.renew(),
    version: async () => (await engine.catalogue.current(model.name)).version,
    isGuarded: async () => !(await instance.handle.can((await instance.handle.create()).id, 'ship')),
  };
}

describe.each(STORES)('two releases on %s', (_name, fresh) => {
  it('work under the newer while it runs, and under the older once it has gone', async () => {
    const store = await fresh();
    await (await start(OLD, store)).stop();
    const newer = await start(NEW, store);
    const older = await start(OLD, store);
    await older.renew();
    expect([await older.isGuarded(), await newer.isGuarded(), await older.version()]).toEqual([
      true,
      true,
      2,
    ]);
    expect(older.warnings().join()).toMatch(/stays personal.*works under version 2/);

    await newer.stop();
    await older.renew();
    expect([await older.isGuarded(), await older.version()]).toEqual([false, 3]);
    const again = await start(NEW, store);
    await older.renew();
    expect([await again.isGuarded(), await older.version()]).toEqual([true, 4]);
  });
});

describe.each(SQL_STORES)('a deploy on %s', (_name, fresh) => {
  it('rolls forward and back under load, with no wrong decision and no failed start', async () => {
    const store = await fresh();
    const slots = [await start(OLD, store), await start(OLD, store), await start(OLD, store)];
    const tally = { shipped: 0, blocked: 0, wrong: [] };
    // Changes whenever the guard is about to stop applying, or has just begun to.
    let [era, isGuardDue, running] = [0, false, true];
    const busy = new Set();
    const decide = async ({ handle }, n) => {
      const [began, wasDue, paid] = [era, isGuardDue, n % 2 === 0];
      const { id } = await handle.create({ data: paid ? { paid } : {} });
      const refusal = await handle.apply(id, 'ship').then(
        () => undefined,
        (error) => error,
      );
      tally[refusal ? 'blocked' : 'shipped']++;
      const isRight = refusal
        ? !paid && refusal.blockers?.[0].code === 'unpaid'
        : paid || !wasDue || era !== began;
      if (!isRight) tally.wrong.push({ id, paid, refusal });
    };
    const load = Promise.all(
      [0, 1, 2, 3, 4, 5].map(async (worker) => {
        for (let n = 0; running; n++, await new Promise(setImmediate)) {
          const request = decide(slots[worker % 3], n);
          busy.add(request);
          await request.finally(() => busy.delete(request));
        }
      }),
    );
    onEnd(() => ((running = false), load));

    const releases = [OLD, OLD, OLD];
    const replace = async (slot, release) => {
      const [leaving, arriving] = [slots[slot], await start(release, store)];
      [slots[slot], releases[slot]] = [arriving, release];
      if (isGuardDue !== releases.includes(NEW)) [era, isGuardDue] = [era + 1, !isGuardDue];
      await Promise.all(busy);
      await leaving.stop();
      for (const instance of slots) await instance.renew();
      expect(await arriving.isGuarded()).toBe(isGuardDue);
      const decided = tally.shipped + tally.blocked;
      await eventually(() => expect(tally.shipped + tally.blocked).toBeGreaterThan(decided + 12));
    };
    // Forward with an old instance that restarts, back with a new one that does, and forward again.
    const steps = [
      [0, NEW],
      [1, OLD],
      [1, NEW],
      [2, NEW],
      [0, OLD],
      [1, NEW],
      [1, OLD],
      [2, OLD],
      [0, NEW],
      [2, OLD],
    ];
    for (const [slot, release] of steps) await replace(slot, release);
    running = false;
    await load;
    expect(tally.wrong).toEqual([]);
    expect(Math.min(tally.shipped, tally.blocked)).toBeGreaterThan(10);
    expect(await slots[0].version()).toBe(4);
  });

  it('takes over from a process that died, and gives way to it if it was only stalled', async () => {
    const store = await fresh();
    await (await start(OLD, store)).stop();
    const [newer, older] = [await start(NEW, store), await start(OLD, store)];
    const { deployment } = newer.statebook.engine;
    await deployment.renewal.stop();
    await deployment.parts.leases.hold(
      deployment.parts.holder,
      [{ model: 'order', seniority: 2, published: 2 }],
      0,
    );
    await older.renew();
    expect(await older.isGuarded()).toBe(false);
    await newer.renew();
    expect(await older.isGuarded()).toBe(true);
  });

  it('ends under the newer when both start at once', async () => {
    const store = await fresh();
    for (const release of [OLD, NEW]) await (await start(release, store)).stop();
    const instances = await Promise.all([OLD, NEW, OLD, NEW].map((release) => start(release, store)));
    for (const instance of instances) await instance.renew();
    expect(await instances[0].isGuarded()).toBe(true);
  });
});

describe('a start', () => {
  it('publishes an edit that is undone, from a file too', async () => {
    const store = await freshSqlite();
    for (const [release, version] of [
      [OLD, 1],
      [NEW, 2],
      [OLD, 3],
      [OLD, 3],
    ]) {
      const models = [tempFile('order.json', JSON.stringify(release.definition))];
      const statebook = await createStatebook({ ...store, models, logger: memoryLogger() });
      expect(statebook.engine.catalogue.require('order').version).toBe(version);
      await statebook.close();
    }
  });

  it('leaves alone what an administrator publishes while it runs', async () => {
    const store = await freshSqlite();
    const running = await start(OLD, store);
    await (await openEngine(store)).publisher.publish({ value: NEW.definition });
    await running.renew();
    expect(await running.isGuarded()).toBe(true);
  });

  it.each([
    ['old', OLD],
    ['new, and does not declare it', order({ transitions: [SHIP] })],
  ])('never unseals an attribute, though its definition is %s', async (_how, release) => {
    const store = await freshSqlite();
    for (const earlier of [OLD, NEW]) await (await start(earlier, store)).stop();
    const { handle, statebook, warnings, isGuarded } = await start(release, store);
    await handle.create({ id: 1, data: { email: 'ann@example.com' } });
    const stored = await statebook.engine.log.readStream({ model: 'order', id: '1' }, 0, 10);
    expect(JSON.stringify(stored)).not.toContain('ann@');
    expect((await handle.erase(1)).entity.data).toEqual({});
    expect([await isGuarded(), warnings()]).toEqual([
      false,
      [expect.stringContaining('email stays personal')],
    ]);
  });

  it('goes on in its own names under a newer definition that its own would strand', async () => {
    const ran = [];
    class Shipping {
      after = () => ran.push('class');
    }
    const older = defineModel({
      model: 'order',
      fields: {
        status: TransitionMap.build(['open', 'shipped'])
          .initial('open')
          .allow('open', 'shipped', { name: 'ship', class: Shipping }),
      },
    });
    const newer = order({
      states: { open: {}, held: {}, sent: { was: 'shipped' } },
      transitions: [
        { from: 'open', to: 'held' },
        { name: 'ship', from: ['open', 'held'], to: 'sent' },
      ],
    });
    const store = await freshSqlite();
    await (await start(older, store)).stop();
    const meanwhile = await start(newer, store);
    await meanwhile.handle.transitionTo((await meanwhile.handle.create({ id: 'held' })).id, 'status', 'held');
    await meanwhile.stop();

    const { handle, statebook, warnings, version } = await start(older, store);
    expect([await version(), warnings()]).toEqual([2, [expect.stringContaining('would strand')]]);
    handle.after({ to: 'shipped' }, ({ to }) => ran.push(to));
    statebook.on('statebook.order.entered.shipped', () => ran.push('event'));
    await handle.create({ id: 1 });
    expect(await handle.getAllowedTransitions(1, 'status')).toEqual(['held', 'shipped']);
    expect((await handle.transitionTo(1, 'status', 'shipped')).entity.state).toEqual({ status: 'shipped' });
    expect(ran).toEqual(['class', 'shipped', 'event']);
    expect(await handle.isInState(1, 'status', 'shipped')).toBe(true);
    expect((await handle.whereState('status', 'shipped')).items).toMatchObject([{ id: '1' }]);
    expect((await handle.counts('status')).counts).toEqual({ held: 1, shipped: 1 });
    expect((await handle.paths('status')).paths.map(({ states }) => states)).toContainEqual([
      'open',
      'shipped',
    ]);
    const { transitions, waiting } = await handle.durations('status');
    expect(transitions).toContainEqual({ from: 'open', to: 'shipped', count: 1 });
    expect(Object.keys(waiting).toSorted()).toEqual(['held', 'shipped']);
    expect(await handle.getState('held', 'status')).toBe('held');

    await expect(start(order({ transitions: [{ ...SHIP, ...PAID }] }), store)).rejects.toMatchObject({
      code: 'definition_conflict',
    });
  });
});

describe('an edit by hand', () => {
  const HOLD = { name: 'hold', from: 'open', to: 'open' };
  const NOTE = { name: 'note', from: 'open', to: 'open' };
  const release = (...transitions) => order({ transitions });
  const [FIRST, SECOND, GUARDED] = [release(SHIP), release(SHIP, HOLD), release({ ...SHIP, ...PAID }, HOLD)];

  async function edited(edit) {
    const store = await freshSqlite();
    for (const each of [FIRST, SECOND]) await (await start(each, store)).stop();
    const { publisher } = await openEngine(store);
    const publish = ({ definition }) => publisher.publish({ value: definition });
    await publish(edit);
    return { store, publish };
  }

  it.each([
    [/lacks guards: .*unpaid.* in the transition "ship" of status from open to shipped/, GUARDED],
    [/brings back the transition "hold"/, release({ ...SHIP, label: 'Ship' })],
    [/lacks the attribute n/, order({ transitions: [SHIP, HOLD] }, { n: 'integer' })],
  ])('fails the start of a release that %s, until that is published by hand', async (loss, edit) => {
    const { store, publish } = await edited(edit);
    const next = release(SHIP, HOLD, NOTE);
    await expect(start(next, store)).rejects.toMatchObject({
      code: 'definition_conflict',
      message: expect.stringMatching(loss),
    });
    expect(await (await start(SECOND, store)).version()).toBe(3);
    await publish(next);
    expect(await (await start(next, store)).version()).toBe(4);
  });

  it('gives way to a release that has it among other changes, and that can be rolled back', async () => {
    const { store } = await edited(GUARDED);
    const transitions = [HOLD, NOTE, { ...SHIP, from: ['open', 'held'], ...PAID }];
    const next = await start(order({ states: { open: {}, held: {}, shipped: {} }, transitions }), store);
    expect([await next.version(), next.warnings()]).toEqual([4, []]);
    await next.stop();
    expect(await (await start(SECOND, store)).isGuarded()).toBe(false);
  });

  it('holds through a rollback, until it is given up', async () => {
    const { store, publish } = await edited(GUARDED);
    const older = await start(FIRST, store);
    await older.renew();
    expect([await older.isGuarded(), older.warnings()]).toEqual([true, [expect.stringContaining('unpaid')]]);
    await publish(FIRST);
    await older.renew();
    await older.stop();
    expect(await (await start(SECOND, store)).version()).toBe(5);
  });

  it('is the whole definition if no process has started with one', async () => {
    const store = await freshSqlite();
    await (await openEngine(store)).publisher.publish({ value: GUARDED.definition });
    await expect(start(SECOND, store)).rejects.toMatchObject({ code: 'definition_conflict' });
  });

  it('may be the order of alternatives', async () => {
    const other = { ...SHIP, to: 'open' };
    const { store } = await edited(release({ ...other, ...PAID }, SHIP, HOLD));
    await expect(start(release(SHIP, { ...other, ...PAID }, HOLD), store)).rejects.toThrow('ahead of');
  });
});

describe('an edit by hand, beside a rename', () => {
  const payout = ({ isEdited = false, done = 'approved', field = 'status', fast = 'fast', more = {} }) =>
    defineModel({
      model: 'payout',
      fields: {
        [field]: {
          ...(field !== 'status' && { was: 'status' }),
          initial: 'review',
          states: { review: {}, [done]: done === 'approved' ? {} : { was: 'approved' }, ...more },
          transitions: [
            { name: 'approve', from: '*', to: done, ...(isEdited ? { approvals: { count: 2 } } : {}) },
            ...(isEdited ? [] : [{ name: fast, from: 'review', to: done }]),
          ],
        },
      },
    });
  const MORE = { more: { held: {} } };
  const RENAMES = [{ done: 'cleared' }, { field: 'stage' }, { fast: 'quick' }];

  async function edited(...releases) {
    const store = await freshSqlite();
    for (const each of releases) await (await start(payout(each), store)).stop();
    const { definition } = payout({ ...releases.at(-1), isEdited: true });
    await (await openEngine(store)).publisher.publish({ value: definition });
    return store;
  }

  it.each(RENAMES)('is missed in a release with %j, and found in one that has it', async (rename) => {
    const store = await edited(MORE);
    const { done = 'approved', field = 'status', fast = 'fast' } = rename;
    const { message } = await start(payout(rename), store).catch((error) => error);
    expect(message.split('\n').slice(1, -1)).toEqual([
      `  it lacks approvals.count: 2 in the transition "approve" of ${field} from review to ${done}`,
      `  it brings back the transition "${fast}" of ${field} from review to ${done}`,
    ]);
    const next = await start(payout({ ...rename, isEdited: true }), store);
    expect([await next.version(), next.warnings()]).toEqual([3, []]);
  });

  it.each(RENAMES)('holds through a rollback of %j', async (rename) => {
    const older = await start(payout({}), await edited({}, rename));
    await older.renew();
    expect([await older.version(), older.warnings()]).toEqual([3, [expect.stringContaining('"fast"')]]);
  });

  it('may be the rename itself', async () => {
    const store = await freshSqlite();
    await (await start(payout({}), store)).stop();
    await (await openEngine(store)).publisher.publish({ value: payout({ done: 'cleared' }).definition });
    await expect(start(payout(MORE), store)).rejects.toThrow('lacks name: "cleared"');
    expect(await (await start(payout({ done: 'cleared', ...MORE }), store)).version()).toBe(3);
  });
});

describe('a stored value', () => {
  const claim = (members, adjust = (map) => map) =>
    defineModel({
      model: 'claim',
      fields: { status: adjust(TransitionMap.build(members).initial(0).allowAll()) },
    });
  const FIRST = { Filed: 0, Approved: 1, Rejected: 2 };

  /** One claim has been approved, and is filed again if `reopened`. None has been rejected. */
  async function withHistory(reopened) {
    const store = await freshSqlite();
    const { handle, stop } = await start(claim(FIRST), store);
    await handle.transitionTo((await handle.create({ id: 1 })).id, 'status', 1);
    if (reopened) await handle.transitionTo(1, 'status', 0);
    await stop();
    return store;
  }

  describe.each([false, true])('that is only in history: %p', (reopened) => {
    it.each([
      ['a member is inserted', { Filed: 0, Vetted: 1, Approved: 2, Rejected: 3 }, 'Vetted'],
      ['two are swapped', { Filed: 0, Rejected: 1, Approved: 2 }, 'Rejected'],
      ['one is taken out', { Filed: 0, Rejected: 1 }, 'Rejected'],
    ])('may not pass to another state when %s', async (_how, members, to) => {
      await expect(start(claim(members), await withHistory(reopened))).rejects.toMatchObject({
        code: 'definition_conflict',
        message: expect.stringContaining(`1 is "Approved" and would be "${to}"`),
        facts: { reassigned: [{ field: 'status', value: '1', from: 'Approved', to }] },
      });
    });
  });

  it('may not do so by way of a version that has no state for it', async () => {
    const store = await withHistory(true);
    await (await start(claim({ Filed: 0, Rejected: 2 }), store)).stop();
    await expect(start(claim({ Filed: 0, Rejected: 1 }), store)).rejects.toThrow('would be "Rejected"');
  });

  it.each([
    ['renamed', claim({ Filed: 0, Accepted: 1, Rejected: 2 }), 1],
    ['merged by was', claim({ Filed: 0, Rejected: 2 }, (map) => map.state(2, { was: 1 })), 2],
    ['kept while an unused one moves', claim({ Filed: 0, Approved: 1, Vetted: 2, Rejected: 3 }), 1],
  ])('may be %s', async (_how, model, state) => {
    expect(await (await start(model, await withHistory(false))).handle.getState(1, 'status')).toBe(state);
  });

  it("keeps its meaning for old code, whose own numbers are no longer the definition's", async () => {
    const store = await withHistory(false);
    const newer = await start(claim({ Filed: 0, Approved: 1, Vetted: 2, Rejected: 3 }), store);
    const { handle } = await start(claim(FIRST), store);
    handle.guard({ to: FIRST.Rejected }, ({ comment }) => comment !== null);
    expect(await handle.can(1, 'status', FIRST.Rejected)).toBe(false);
    await handle.transitionTo(1, 'status', FIRST.Rejected, { comment: 'No' });
    expect([await handle.getState(1, 'status'), await newer.handle.getState(1, 'status')]).toEqual([2, 3]);
    await newer.handle.transitionTo(1, 'status', 2);
    expect(await handle.getState(1, 'status')).toBe('Vetted');
  });
});

describe("a transition's class, across a deploy,", () => {
  const ran = [];
  const classNamed = (name) =>
    ({
      [name]: class {
        after = ({ id }) => ran.push(`${name} heard ${id}`);
        effect = ({ id }) => ran.push(`${name} sent ${id}`);
      },
    })[name];
  /** Each way to refund is `method` or `method:Class`. */
  const release = (ways, { to = 'refunded', message } = {}) =>
    defineModel({
      model: 'sale',
      fields: {
        status: ways.reduce(
          (map, way) => {
            const [by, name = by] = way.split(':');
            const guards = [{ if: `data.by == '${by}'`, message }];
            return map.allow('paid', to, { name: 'refund', guards, class: classNamed(name) });
          },
          TransitionMap.build(['paid', to])
            .initial('paid')
            .state(to, to === 'refunded' ? {} : { was: 'refunded' }),
        ),
      },
    });

  it.each([
    ['another is put first', release(['gift', 'card', 'cash']), ['card', 'cash']],
    ['they change places and wording', release(['cash', 'card'], { message: 'No' }), ['card', 'cash']],
    ['the classes are renamed', release(['cash:Coins', 'card:Plastic']), ['Plastic', 'Coins']],
    ['their target is renamed', release(['cash', 'card'], { to: 'repaid' }), ['card', 'cash']],
    ['one is replaced', release(['gift', 'cash']), [undefined, 'cash']],
  ])('keeps to its own transition if %s', async (how, next, [ofCard, ofCash]) => {
    ran.length = 0;
    const store = await freshSqlite();
    const older = await start(release(['card', 'cash']), store);
    const refundBoth = async () => {
      for (const by of ['card', 'cash'])
        await older.handle.apply((await older.handle.create({ id: by, data: { by } })).id, 'refund');
    };
    if (how === 'one is replaced') await refundBoth();
    const newer = await start(next, store);
    if (how !== 'one is replaced') await refundBoth();
    expect(ran.splice(0)).toEqual(['card heard card', 'cash heard cash']);
    await newer.statebook.engine.effects.drain();
    expect(ran.toSorted()).toEqual(
      [...(ofCard ? [`${ofCard} sent card`] : []), `${ofCash} sent cash`].toSorted(),
    );
  });
});

it('lets old code leave out its only field after a newer release has added another', async () => {
  const store = await freshSqlite();
  const { handle } = await start(OLD, store);
  const fields = { ...OLD.definition.fields, payment: { initial: 'due', states: ['due'] } };
  await start(defineModel({ ...OLD.definition, fields }), store);
  await handle.apply((await handle.create({ id: 1 })).id, 'ship');
  expect((await handle.history(1)).map(({ to }) => to)).toEqual(['open', 'shipped']);
  expect((await handle.timeInStates(1)).field).toBe('status');
  expect((await handle.amend(1, { version: 2, void: true, comment: 'wrong' })).entity.state.status).toBe(
    'open',
  );
});
