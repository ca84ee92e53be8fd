import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { eventually } from '../../support/resources';
import { openEngine } from '../../support/service';
import { freshSqlite, SQL_STORES } from '../../support/stores';
import { appendRaw, verifyOn } from '../../support/tampering';

const job = (transitions) => ({ value: modelWith('job', ['new', 'begun', 'done', 'dropped'], transitions) });
const ref = { model: 'job', id: 'j' };
const statusOf = async (engine) => (await engine.queries.entity(ref)).state.status;

describe('a process that lacks a named guard', () => {
  async function twoProcesses(transitions) {
    const clock = new TestClock();
    const options = { ...(await freshSqlite()), clock: clock.now };
    const [having, lacking] = [await openEngine(options), await openEngine(options)];
    having.hooks.add({ phase: 'guard', name: 'ready', run: () => true });
    await having.publisher.publish(job(transitions));
    await having.commands.execute({ op: 'create', ...ref });
    return { having, lacking, clock };
  }
  const guards = [{ use: 'ready' }];

  it('leaves a timer to one that has it, and takes no later timer in its place', async () => {
    const { having, lacking, clock } = await twoProcesses([
      { from: 'new', to: 'dropped', after: 'P2D' },
      { from: 'new', to: 'done', after: 'P1D', guards },
    ]);
    clock.advance('P3D');
    expect([await lacking.timers.fireDue(), await having.timers.fireDue(), await statusOf(having)]).toEqual([
      0,
      1,
      'done',
    ]);
  });

  it('leaves a command effect to one that has it', async () => {
    const { having, lacking } = await twoProcesses([
      { from: 'new', to: 'begun', effects: [{ command: { to: 'done' } }] },
      { from: 'begun', to: 'done', guards },
    ]);
    await lacking.commands.execute({ op: 'transition', ...ref, to: 'begun' });
    expect([await lacking.effects.drain(), await having.effects.drain(), await statusOf(having)]).toEqual([
      1,
      1,
      'done',
    ]);
  });

  it('does not take a later candidate in place of the one that it cannot judge', async () => {
    const { lacking } = await twoProcesses([
      { name: 'end', from: 'new', to: 'done', guards },
      { name: 'end', from: 'new', to: 'dropped' },
    ]);
    await expect(
      lacking.commands.execute({ op: 'transition', ...ref, transition: 'end' }),
    ).rejects.toMatchObject({
      blockers: [{ code: 'guard_unavailable', guard: 'ready' }],
    });
  });
});

it('retries an effect ahead of a backlog of new ones', async () => {
  const clock = new TestClock();
  const engine = await openEngine({ clock: clock.now });
  const tried = [];
  engine.hooks.add({
    phase: 'effect',
    name: 'tell',
    run: ({ id }) => {
      if (tried.push(id) === 1) throw new Error('not now');
    },
  });
  await engine.publisher.publish(job([{ from: null, to: 'new', effects: [{ use: 'tell' }] }]));
  await engine.commands.execute({ op: 'create', ...ref });
  await engine.effects.drain();
  await engine.batch(Array.from({ length: 60 }, () => ({ op: 'create', model: 'job' })));
  clock.advance('PT2S');
  await engine.effects.drain();
  expect([tried.length, tried.lastIndexOf('j') <= 8]).toEqual([62, true]);
});

describe.each(SQL_STORES)('text that an engine cannot store, on %s', (_name, fresh) => {
  const webhooks = [
    'http://127.0.0.1:1/a\0b',
    'http://127.0.0.1:1/\ud800',
    `http://127.0.0.1:1/${'😀'.repeat(300)}`,
  ];

  it('is refused in a webhook, and stops nothing if a store already holds it', async () => {
    const engine = await openEngine(await fresh());
    for (const webhook of webhooks.slice(0, 2))
      await expect(
        engine.publisher.publish(job([{ from: 'new', to: 'done', effects: [{ webhook }] }])),
      ).rejects.toThrow('control character');
    await engine.publisher.publish(job([]));
    const effects = [...webhooks.map((webhook) => ({ webhook })), { use: 'a\0' }].map((run) => ({
      change: 0,
      run,
    }));
    await appendRaw(engine, ref, {
      type: 'Created',
      changes: [{ field: 'status', from: null, to: 'new' }],
      effects,
    });
    expect((await engine.queries.list('job')).items).toHaveLength(1);
    await engine.rebuild();
    expect([await engine.pendingEffects.count('pending'), (await verifyOn(engine)).findings]).toEqual([
      4,
      [],
    ]);
  });
});

it("delivers a healthy target's effects without working through the backlog of one that is down", async () => {
  const engine = await openEngine();
  const tries = { down: 0, up: 0 };
  engine.hooks.add({
    phase: 'effect',
    name: 'down',
    run: () => (tries.down++, Promise.reject(new Error('Down'))),
  });
  engine.hooks.add({ phase: 'effect', name: 'up', run: () => tries.up++ });
  await engine.publisher.publish(job([{ from: null, to: 'new', effects: [{ use: 'down' }, { use: 'up' }] }]));
  await engine.batch(Array.from({ length: 400 }, () => ({ op: 'create', model: 'job' })));
  engine.start();
  await eventually(() => expect(tries.up).toBe(400));
  expect(tries.down).toBeLessThan(200);
});
