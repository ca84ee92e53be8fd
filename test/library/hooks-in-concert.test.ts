import { ConflictException } from '@nestjs/common';
import { defineModel, TransitionBlockedError, TransitionMap } from '../../src';
import { openModel } from '../support/library';
import { startService } from '../support/service';

const Lamp = defineModel({
  model: 'lamp',
  fields: {
    status: TransitionMap.build(['off', 'on', 'broken'])
      .initial('off')
      .allow('off', 'on', { name: 'light' })
      .allow('on', 'off', { name: 'dim' })
      .allowAnyTo('broken', { name: 'drop' }),
  },
});

async function withLamp(options?) {
  const opened = await openModel(Lamp, options);
  await opened.handle.create({ id: 'a' });
  return {
    ...opened,
    lamps: opened.handle,
    version: async (id = 'a') => (await opened.handle.get(id)).version,
  };
}

function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open: () => open() });
}

describe('the class of a transition', () => {
  const ran = [];
  const classFor = (by) =>
    class {
      guard = ({ meta }) => meta.only === undefined || meta.only === by;
      before = () => void ran.push(`${by} before`);
      after = () => ran.push(`${by} after`);
      effect = () => ran.push(`${by} effect`);
    };
  const map = TransitionMap.build(['paid', 'refunded']).initial('paid');
  const refund = (by, options) => ['paid', 'refunded', { name: 'refund', class: classFor(by), ...options }];
  const guarded = (by) => refund(by, { guards: [{ if: `data.by == '${by}'` }] });

  it.each([
    ['their guards', map.allow(...guarded('card')).allow(...guarded('cash')), {}],
    ["their classes' guards", map.allow(...refund('card')).allow(...refund('cash')), { only: 'cash' }],
    ['a name', map.allow('paid', 'refunded', { class: classFor('card') }).allow(...refund('cash')), {}],
  ])('runs only for its own, where two differ by %s', async (_how, status, meta) => {
    ran.length = 0;
    const { handle, statebook } = await openModel(defineModel({ model: 'sale', fields: { status } }), {
      background: false,
    });
    await handle.create({ id: 1, data: { by: 'cash' } });
    await handle.apply(1, 'refund', { meta });
    await statebook.engine.effects.drain();
    expect(ran).toEqual(['cash before', 'cash after', 'cash effect']);
  });
});

it('in a net, selectors and events are about the places that a transition leaves and enters', async () => {
  const status = TransitionMap.build(['new', 'vetting', 'vetted', 'writing', 'written'])
    .net()
    .initial('new')
    .allow('new', ['vetting', 'writing'], { name: 'split' })
    .allow('writing', 'writing', { name: 'redraft' })
    .allow('writing', 'written', { name: 'write' })
    .allow('vetting', 'vetted', { name: 'vet' });
  const { handle, statebook } = await openModel(defineModel({ model: 'case', fields: { status } }));
  const heard = [];
  const note = (what) => (step) => void heard.push(`${what}: ${(step.step ?? step).transition}`);
  handle
    .after({ to: 'vetting' }, note('to vetting'))
    .before({ from: 'vetting' }, note('from vetting'))
    .after({ from: '*', exceptTo: ['vetting', 'writing'] }, note('elsewhere'))
    .guard({ from: 'vetting' }, ({ meta }) => meta.cleared === true);
  statebook.on('statebook.case.entered.writing', note('entered writing'));
  statebook.on('statebook.case.leave.vetting', note('leave vetting'));

  await handle.create({ id: 1 });
  for (const name of ['split', 'redraft', 'write']) await handle.apply(1, name);
  expect(await handle.can(1, 'vet')).toBe(false);
  await handle.apply(1, 'vet', { meta: { cleared: true } });
  expect(heard).toEqual([
    'to vetting: split',
    'entered writing: split',
    'entered writing: redraft',
    'elsewhere: write',
    'from vetting: vet',
    'leave vetting: vet',
    'elsewhere: vet',
  ]);
});

describe('what a hook throws', () => {
  async function throwing(phase, error) {
    const api = await startService({ models: [Lamp] });
    const lamps = api.statebook.model(Lamp);
    await lamps.create({ id: 'a' });
    lamps[phase]({ transition: 'light' }, () => Promise.reject(error));
    return { lamps, api, logger: api.logger };
  }

  it.each(['guard', 'before'])('in %s is logged, is the cause, and does not reach HTTP', async (phase) => {
    const crash = new Error('password authentication failed for user "shop"');
    const { lamps, api, logger } = await throwing(phase, crash);
    const refusal = await lamps.apply('a', 'light').catch((error) => error);
    expect([refusal.cause, refusal.blockers[0].message]).toEqual([crash, crash.message]);
    expect(logger.lines[0]).toMatchObject({ model: 'lamp', id: 'a', cause: crash.message });

    const command = { op: 'transition', model: 'lamp', id: 'a', transition: 'light' };
    const answers = [
      await api.move('lamp', 'a', { transition: 'light' }),
      await api.post('/v1/commands', { commands: [command] }),
      await api.get('/v1/entities/lamp/a/transitions'),
    ];
    expect(answers[0].status).toBe(422);
    expect(JSON.stringify([answers.map(({ body }) => body), await lamps.transitions('a')])).not.toContain(
      'shop',
    );
  });

  it.each([
    new TransitionBlockedError([{ code: 'dark', message: 'Wait for dusk' }]),
    new ConflictException('Wait for dusk'),
    Object.assign(new Error('Wait for dusk'), { expose: true }),
  ])('is shown if it is meant for the caller: %#', async (error) => {
    const { api, logger } = await throwing('before', error);
    expect((await api.move('lamp', 'a', { transition: 'light' })).body.detail).toBe('Wait for dusk');
    expect(logger.lines).toEqual([]);
  });
});

describe('a hook that sends commands', () => {
  it.each(['guard', 'before'])(
    'to its own entity from %s is refused at once, also by way of another',
    async (phase) => {
      const { lamps, version } = await withLamp({ hookTimeoutMs: 600_000 });
      await lamps.create({ id: 'b' });
      const codes = [];
      const touch = () => lamps.update('a', { touched: true }).catch(({ code }) => codes.push(code));
      lamps.before({ transition: 'drop' }, touch)[phase]({ transition: 'light' }, async () => {
        await touch();
        await lamps.apply('b', 'drop');
        return true;
      });
      await lamps.apply('a', 'light');
      expect([codes, await version()]).toEqual([['hook_deadlock', 'hook_deadlock'], 2]);
    },
  );

  it.each(['guard', 'before', 'after'])('from %s records nothing once it has timed out', async (phase) => {
    const { lamps } = await withLamp({ hookTimeoutMs: 20 });
    const later = gate();
    let sent;
    lamps[phase]({ transition: 'light' }, () => (sent = later.then(() => lamps.create({ id: 'late' }))));
    await lamps.apply('a', 'light').catch(() => undefined);
    later.open();
    await expect(sent).rejects.toMatchObject({ code: 'hook_timeout' });
    expect((await lamps.list()).items).toHaveLength(1);
  });

  it('may ask about its own entity from a guard, but not in a circle', async () => {
    const { lamps } = await withLamp({ hookTimeoutMs: 600_000 });
    lamps.guard({ transition: 'light' }, ({ id }) => lamps.can(id, 'drop'));
    expect((await lamps.apply('a', 'light')).changed).toBe(true);
    lamps.guard({ transition: 'dim' }, ({ id }) => lamps.can(id, 'dim'));
    await expect(lamps.apply('a', 'dim')).rejects.toMatchObject({ code: 'transition_blocked' });
  });

  it('is heard by others in the order of the versions, before the first command answers', async () => {
    const { lamps, statebook } = await withLamp();
    const heard = { event: [], hook: [] };
    statebook.on('statebook.lamp.entered.on', ({ step }) => lamps.apply(step.id, 'dim'));
    statebook.on('statebook.lamp.completed.dim', ({ step }) => lamps.apply(step.id, 'drop'));
    statebook.on('statebook.transitioned', ({ step }) => heard.event.push(step.version));
    lamps.after({}, ({ version }) => heard.hook.push(version));
    await lamps.apply('a', 'light');
    expect(heard).toEqual({ event: [2, 3, 4], hook: [2, 3, 4] });
  });

  it('is heard in order when a slow listener is overtaken by another caller', async () => {
    const { lamps, version } = await withLamp();
    const [slow, heard] = [gate(), []];
    lamps.after({ to: 'on' }, () => slow).after({}, (step) => heard.push(step.version));
    const both = Promise.all([lamps.apply('a', 'light'), lamps.apply('a', 'dim')]);
    while ((await version()) < 3) await new Promise(setImmediate);
    slow.open();
    await both;
    expect(heard).toEqual([2, 3]);
  });

  it('is heard after the automatic steps of the command before it, in a transaction too', async () => {
    const status = TransitionMap.build(['off', 'warming', 'on', 'dimmed'])
      .initial('off')
      .allow('off', 'warming', { name: 'light' })
      .allow('warming', 'on', { auto: true })
      .allow('on', 'dimmed', { name: 'dim' });
    const { handle, statebook } = await openModel(defineModel({ model: 'lamp', fields: { status } }));
    await Promise.all(['a', 'b'].map((id) => handle.create({ id })));
    const heard = [];
    handle.after({ to: 'warming' }, ({ id }) => id === 'a' && handle.apply(id, 'dim'));
    handle.after({}, ({ version, position }) => heard.push([version, position]));
    await handle.apply('a', 'light');
    await statebook.transaction(async (tx) => {
      for (const name of ['light', 'dim']) await handle.within(tx).apply('b', name);
    });
    const { items } = await statebook.engine.feed.page({ model: 'lamp' });
    expect(heard).toEqual(items.slice(2).map(({ version, position }) => [version, position]));
    expect(heard.map(([version]) => version)).toEqual([2, 3, 4, 2, 3, 4]);
  });

  it('does not deadlock with one of another entity', async () => {
    const { lamps, version } = await withLamp({ hookTimeoutMs: 600_000 });
    await lamps.create({ id: 'b' });
    lamps
      .after({}, () => undefined)
      .after({ to: 'on' }, ({ id }) => lamps.apply(id === 'a' ? 'b' : 'a', 'drop'));
    await Promise.all([lamps.apply('a', 'light'), lamps.apply('b', 'light')]);
    expect([await version('a'), await version('b')]).toEqual([3, 3]);
  });

  it('in a loop is stopped', async () => {
    const { lamps, version, logger } = await withLamp();
    lamps.after({}, ({ id, to }) => lamps.apply(id, to === 'on' ? 'dim' : 'light'));
    await lamps.apply('a', 'light');
    expect(await version()).toBe(27);
    expect(logger.lines).toMatchObject([{ cause: expect.stringContaining('looks like a loop') }]);
  });
});

it('keeps the patches of all before hooks, each of which sees those before it', async () => {
  const { lamps } = await withLamp();
  await lamps.update('a', { log: { kept: 1, dropped: 1 } });
  lamps
    .before({}, () => ({ log: { first: 1, dropped: null } }))
    .before({}, () => ({ log: { second: 2 } }))
    .before({}, ({ data }) => ({ log: { ...data.log, sum: data.log.first + data.log.second } }));
  expect((await lamps.apply('a', 'light')).entity.data.log).toEqual({ kept: 1, first: 1, second: 2, sum: 3 });
});

it('tells of each refused command, once, and not of questions', async () => {
  const { lamps, statebook } = await withLamp();
  const heard = [];
  statebook.on('statebook.refused', ({ command, error }) =>
    heard.push([command.id, command.transition, error]),
  );
  statebook.on('statebook.lamp.refused', () => Promise.reject(new Error('It changes nothing')));
  await lamps.can('a', 'dim');
  const error = await lamps.apply('a', 'dim').catch((thrown) => thrown);
  expect(error.code).toBe('transition_not_allowed');
  expect(heard).toEqual([['a', 'dim', error]]);

  statebook.on('statebook.refused', () => lamps.apply('a', 'dim'));
  await expect(lamps.apply('a', 'dim')).rejects.toMatchObject({ code: 'transition_not_allowed' });
  expect(heard.length).toBeLessThan(30);
});
