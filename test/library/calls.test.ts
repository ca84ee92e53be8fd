import { AsyncLocalStorage } from 'node:async_hooks';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { createStatebook, defineModel } from '../../src';
import { TestClock } from '../../src/testing';
import { openModel } from '../support/library';
import { eventually, ROOT } from '../support/resources';

const Door = defineModel({
  model: 'door',
  fields: {
    status: {
      initial: 'shut',
      states: ['shut', 'open', 'alarmed'],
      transitions: [
        { name: 'open', from: 'shut', to: 'open' },
        { name: 'close', from: 'open', to: 'shut' },
        { name: 'alarm', from: 'open', to: 'alarmed', after: 'PT1H' },
      ],
    },
  },
});

async function withDoor(options?) {
  const opened = await openModel(Door, options);
  await opened.handle.create({ id: 'd' });
  const last = async (id = 'd') => (await opened.handle.history(id)).at(-1);
  return { ...opened, doors: opened.handle, last };
}

describe('ids', () => {
  it('are the same as a number, a bigint and text', async () => {
    const { doors } = await withDoor();
    const created = await doors.create({ id: 0, parent: { model: 'house', id: 9007199254740993n } });
    expect(created).toMatchObject({ id: '0', parent: { id: '9007199254740993' } });
    await doors.lock(0n, { actor: { id: 7 } });
    const filter = { parent: { model: 'house', id: 9007199254740993n }, lockedBy: 7n };
    expect((await doors.list(filter)).items).toMatchObject([{ id: '0', lock: { by: '7' } }]);
    await doors.apply('0', 'open', { actor: { id: '7' } });
    expect(await doors.isInState(0, 'status', 'open')).toBe(true);
  });

  it.each([1.5, NaN, 2 ** 53, null, undefined, {}])('are not %p', async (id) => {
    const { doors } = await withDoor();
    for (const call of [() => doors.apply(id, 'open'), () => doors.get(id), () => doors.pause(id)])
      await expect(call()).rejects.toMatchObject({ code: 'invalid_request', errors: [{ path: 'id' }] });
  });
});

describe('what a command carries', () => {
  it("keeps only an actor's id and roles, in the log and in hooks", async () => {
    class User {
      passwordHash = 'secret-hash';
      roles = ['porter'];
      get id() {
        return 7;
      }
    }
    const { doors, statebook, last } = await withDoor();
    const seen = [];
    doors.after({}, ({ actor }) => seen.push(actor));
    await doors.apply('d', 'open', { actor: new User() });
    await doors.update('d', { note: 1 }, { actor: new User() });
    expect([(await last()).actor, ...seen]).toEqual(Array(2).fill({ id: '7', roles: ['porter'] }));
    expect(JSON.stringify(await statebook.engine.feed.page({}))).not.toContain('secret-hash');
    await expect(doors.apply('d', 'close', { actor: { id: 1, roles: 'porter' } })).rejects.toThrow(/list/);
  });

  it('keeps a Date as its instant, in meta and in undeclared data', async () => {
    const { doors, last } = await withDoor();
    const at = new Date('2025-03-01T09:30:00Z');
    const { entity } = await doors.apply('d', 'open', { meta: { at, deep: [{ at, n: 5n }] }, data: { at } });
    expect((await last()).meta).toEqual({ at: at.toISOString(), deep: [{ at: at.toISOString(), n: '5' }] });
    expect(entity.data).toEqual({ at: at.toISOString() });
    await expect(doors.apply('d', 'close', { meta: { at: new Date(NaN) } })).rejects.toThrow(/meta\.at/);
  });

  it('is what it was at the call, though the caller goes on to change it', async () => {
    const { doors, statebook } = await withDoor();
    const options = { meta: { step: { n: 0 } }, actor: { id: 'a', roles: [] }, data: { seen: { n: 0 } } };
    await Promise.all(
      ['open', 'close', 'open'].map((name, n) => {
        options.meta.step.n = options.data.seen.n = n;
        options.actor.roles[0] = `r${n}`;
        return doors.apply('d', name, options);
      }),
    );
    const events = (await statebook.engine.feed.page({ model: 'door' })).items.slice(-3);
    expect(events.map(({ meta, data, actor }) => [meta.step.n, data.seen.n, actor.roles[0]])).toEqual([
      [0, 0, 'r0'],
      [1, 1, 'r1'],
      [2, 2, 'r2'],
    ]);
  });

  it.each(['Europe/Berlin', 'America/Los_Angeles', 'Pacific/Kiritimati', 'America/Sao_Paulo'])(
    'takes midnight in %s and in UTC as that day',
    (TZ) => {
      // In Sao Paulo this day began at 01:00.
      const script = `
        const date = new (require(process.argv[1]).ValueType)('date', {});
        const days = [new Date(2017, 9, 15), new Date('2017-10-15'), date.load('2017-10-15')];
        console.log(days.map((day) => date.store(day)).join())`;
      const casts = join(ROOT, 'dist/core/values/casts.js');
      const printed = execFileSync(process.execPath, ['-e', script, casts], { env: { TZ } });
      expect(String(printed).trim()).toBe('2017-10-15,2017-10-15,2017-10-15');
    },
  );
});

describe('the context', () => {
  it('gives the actor and the meta of calls that name none', async () => {
    const request = new AsyncLocalStorage();
    const { doors, last } = await withDoor({ context: () => request.getStore() });
    doors.guard({ transition: 'open' }, ({ actor }) => actor?.id === '1');
    expect(await doors.can('d', 'open')).toBe(false);
    await request.run({ actor: { id: 1, password: 'x' }, meta: { ip: 'a' } }, async () => {
      expect(await doors.getAllowedTransitions('d', 'status')).toEqual(['open']);
      await doors.apply('d', 'open');
      expect(await last()).toEqual(expect.objectContaining({ actor: { id: '1' }, meta: { ip: 'a' } }));
      await doors.apply('d', 'close', { actor: null, meta: { own: true } });
      expect(await last()).toEqual(expect.objectContaining({ actor: null, meta: { own: true } }));
    });
  });

  it('does not make a repeat into another request', async () => {
    let requestId = 0;
    const { doors } = await withDoor({ context: () => ({ meta: { requestId: requestId++ } }) });
    const first = await doors.apply('d', 'open', { idempotencyKey: 'k' });
    expect(await doors.apply('d', 'open', { idempotencyKey: 'k' })).toEqual({ ...first, replayed: true });
  });

  it('reaches a listener of the request, and neither an effect nor a timer', async () => {
    const clock = new TestClock();
    const { doors, last } = await withDoor({ clock: clock.now, context: () => ({ actor: { id: 'ann' } }) });
    doors
      .after({ transition: 'open' }, () => doors.create({ id: 'listener' }))
      .effect('copy', { transition: 'open' }, () => doors.create({ id: 'effect' }))
      .after({ transition: 'alarm' }, () => doors.create({ id: 'timer' }));
    await doors.apply('d', 'open');
    clock.advance('PT2H');
    const actors = await eventually(() =>
      Promise.all(['listener', 'effect', 'timer', 'd'].map(async (id) => (await last(id)).actor?.id)),
    );
    expect(actors).toEqual(['ann', undefined, undefined, 'system']);
  });
});

describe('a name that Statebook does not know', () => {
  it.each([
    ['dryRun', (doors) => doors.apply('d', 'open', { dryrun: true })],
    ['dryRun', (doors) => doors.transitionTo('d', 'status', 'open', { dry_run: true })],
    ['expectedVersion', (doors) => doors.update('d', { a: 1 }, { expectVersion: 9 })],
    ['idempotencyKey', (doors) => doors.create({ idempotenceKey: 'k' })],
    ['actor', (doors) => doors.pause('d', { acotr: { id: 'a' } })],
    ['knownAt', (doors) => doors.get('d', { knownat: new Date() })],
    ['limit', (doors) => doors.list({ limt: 1 })],
    ['transition', (doors) => doors.guard({ transtion: 'open' }, () => false)],
    ['close', (doors) => doors.guard({ transition: ['open', 'clsoe'] }, () => false)],
    ['alarmed', (doors) => doors.after({ exceptTo: 'Alarmed' }, () => false)],
    ['status', (doors) => doors.before({ field: 'stats' }, () => undefined)],
    ['door', (_, statebook) => statebook.hook({ phase: 'guard', on: { model: 'doors' }, run: () => false })],
    ['before', (_, statebook) => statebook.hook({ phase: 'befor', on: {}, run: () => false })],
    ['statebook.transitioned', (_, statebook) => statebook.on('statebook.transitoned', () => 0)],
    ['statebook.door.guard.open', (_, statebook) => statebook.on('statebook.door.guard.opne', () => 0)],
    ['statebook.transitioned', (_, statebook) => statebook.on('statebook.*', () => 0)],
    ['readStore', () => createStatebook({ readstore: 'sqlite::memory:' })],
  ])('is refused if it is nearly %s', async (meant, call) => {
    const { doors, statebook } = await withDoor();
    await expect((async () => call(doors, statebook))()).rejects.toThrow(`"${meant}"`);
    expect((await doors.list()).items).toMatchObject([{ version: 1 }]);
    expect(await doors.can('d', 'open')).toBe(true);
  });

  it('is refused at start in a hook that was given as an option', async () => {
    const hooks = [{ phase: 'guard', on: { transition: 'opne' }, run: () => false }];
    await expect(openModel(Door, { hooks })).rejects.toThrow('did you mean "open"');
  });

  it.each([
    ['status: is no option', (doors) => doors.list({ status: 'open' })],
    ['asOf: is no option', (doors) => doors.get('d', { asOf: new Date(0) })],
    ['ifVersion: is no option', (doors) => doors.apply('d', 'open', { ifVersion: 99 })],
    ['via: is no option', (doors) => doors.erase('d', { via: 'me' })],
    ['dryRun: is no option', (doors) => doors.create({ dryRun: true })],
    ['data: is no option', (doors) => doors.transitions('d', { data: { a: 1 } })],
    ['page: is no option', (_, statebook) => statebook.subscriptions({ page: 2 })],
    ['database: is no option', () => createStatebook({ database: 'sqlite::memory:' })],
    ['store: is undefined', () => createStatebook({ store: undefined })],
    ['background: must be true', () => createStatebook({ store: 'sqlite::memory:', background: 'false' })],
    ['paint: is no transition', (doors) => doors.guard({ transition: 'paint' }, () => false)],
    ['7: is no state', (doors) => doors.guard({ to: 7 }, () => false)],
    ['must be a selector', (doors) => doors.guard('open', () => false)],
    ['is no event', (_, statebook) => statebook.on('statebook.window.entered', () => 0)],
    ['no field "colour"', (doors) => doors.getState('d', 'colour')],
    ['no field "colour"', (doors) => doors.getRawState('d', 'colour')],
    ['no field "colour"', (doors) => doors.getAllowedTransitions('d', 'colour')],
    ['no field "colour"', (doors) => doors.can('d', 'colour', 'open')],
    ['no state "ajar"', (doors) => doors.isInState('d', 'status', 'ajar')],
    ['create: takes no more than 1', (doors) => doors.create({ id: 'e' }, { actor: { id: 1 } })],
    ['getRawState: takes no more than 2', (doors) => doors.getRawState('d', 'status', { at: new Date(0) })],
    ['expected an object', (doors) => doors.get('d', new Date(0))],
    ['The options come after it', (doors) => doors.history('d', { at: new Date(0) })],
    ['at: must be an ISO', (doors) => doors.get('d', { at: 0 })],
    ['data: must be an object', (doors) => doors.update('d', 'abc')],
    ['data: must be an object', (doors) => doors.update('d', new Map([['a', 1]]))],
    ['parent: must be an object', (doors) => doors.list({ parent: null })],
    ['unlocked: works on the present only', (doors) => doors.list({ unlocked: true, at: new Date() })],
    ['finished: is null', (doors) => doors.list({ finished: null })],
    ['states: is undefined', (doors) => doors.whereNotState('status', undefined)],
    ['model: must be a model', (_, statebook) => statebook.retryEffects({ model: 'door' })],
    ['id: is undefined', (doors) => doors.applyWhere({ finished: false, id: undefined }, 'open')],
    [
      'state.status: is undefined',
      (doors) => doors.applyWhere({ id: 'd', state: { status: undefined } }, 'open'),
    ],
    [
      'data.n.lt: is undefined',
      (doors) => doors.applyWhere({ id: 'd', data: { n: { lt: undefined } } }, 'open'),
    ],
    ['data.n: has no bounds', (doors) => doors.applyWhere({ id: 'd', data: { n: {} } }, 'open')],
  ])('is refused with "%s", and changes nothing', async (message, call) => {
    const { doors, statebook } = await withDoor();
    await expect((async () => call(doors, statebook))()).rejects.toThrow(message);
    expect((await doors.list()).items).toMatchObject([{ version: 1 }]);
  });
});
