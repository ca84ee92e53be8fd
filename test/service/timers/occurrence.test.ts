import { defineModel } from '../../../src';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const day = (n, time = '00:00:00.000') => `2025-01-${String(n).padStart(2, '0')}T${time}Z`;

/** One plan, created on the first of January. */
async function plan(transitions, { data = {}, ...options } = {}) {
  const clock = new TestClock(day(1));
  const definition = modelWith('plan', ['active', 'late', 'ended'], transitions);
  const opened = await openModel(defineModel(definition), {
    clock: clock.now,
    background: false,
    ...options,
  });
  const { handle, statebook } = opened;
  await handle.create({ id: 1, data });
  return {
    ...opened,
    clock,
    engine: statebook.engine,
    after: (duration) => (clock.advance(duration), statebook.engine.timers.fireDue()),
    steps: async () =>
      (await handle.history(1))
        .slice(1)
        .map((each) => [each.transition ?? each.to, each.occurredAt.toISOString()]),
  };
}

describe.each(STORES)('a timer on %s', (_name, fresh) => {
  it('occurs when it came due, and leaves the next its whole time after an outage', async () => {
    const { after, steps, engine } = await plan(
      [
        { from: 'active', to: 'late', after: 'P1D', set: { lateAt: 'now' } },
        { from: 'late', to: 'ended', after: 'P3D' },
      ],
      await fresh(),
    );
    expect([await after('P10D'), await after('P2DT23H')]).toEqual([1, 0]);
    await engine.rebuild();
    await after('P5D');
    expect(await steps()).toEqual([
      ['late', day(2)],
      ['ended', day(14)],
    ]);
    expect((await engine.queries.entity({ model: 'plan', id: '1' })).data.lateAt).toBe(day(2));
    expect((await verifyOn(engine)).findings).toEqual([]);
  });
});

describe("a timer's change", () => {
  const LAPSE = { from: 'active', to: 'late', after: 'P1D' };

  it('is never before the event before it, or the end of a pause', async () => {
    const { after, steps, handle, clock } = await plan([LAPSE]);
    await handle.pause(1, { until: day(4) });
    await after('P9D');
    expect(await steps()).toEqual([['late', day(4)]]);

    const other = await plan([LAPSE]);
    other.clock.advance('P2D');
    await other.handle.update(1, { note: 'x' });
    await other.after('P9D');
    expect([await other.steps(), clock.now()]).toEqual([[['late', day(3)]], Date.parse(day(10))]);
  });

  it('occurs when a guard of the time first passed', async () => {
    const { after, steps } = await plan([
      { ...LAPSE, guards: [{ if: `now >= timestamp('${day(5, '12:34:56.789')}')` }] },
    ]);
    await after('P9D');
    expect(await steps()).toEqual([['late', day(5, '12:34:56.789')]]);
  });

  it('is not dated back to when a guard in code still blocked it', async () => {
    const { after, steps, handle } = await plan([LAPSE]);
    let isOpen = false;
    handle.guard({ to: 'late' }, () => isOpen);
    await after('P1D');
    isOpen = true;
    await after('P3D');
    expect(await steps()).toEqual([['late', day(5)]]);
  });

  it('is not dated back to before a guard was taken off it', async () => {
    const { after, steps, engine } = await plan([{ ...LAPSE, guards: [{ if: 'has(data.ready)' }] }]);
    await after('P4D');
    await engine.publisher.publish({ value: modelWith('plan', ['active', 'late', 'ended'], [LAPSE]) });
    await after('P1D');
    expect(await steps()).toEqual([['late', day(5)]]);
  });

  it('occurs when the last of its components was ready', async () => {
    const { after, steps, engine, clock } = await plan([
      { ...LAPSE, guards: [{ components: { model: 'seat', state: 'free' } }] },
    ]);
    await engine.publisher.publish({
      value: modelWith('seat', ['taken', 'free'], [{ from: 'taken', to: 'free' }]),
    });
    const seat = { model: 'seat', id: 's' };
    await engine.commands.execute({ op: 'create', ...seat, parent: { model: 'plan', id: '1' } });
    clock.advance('P5D');
    await engine.commands.execute({ op: 'transition', ...seat, to: 'free' });
    await after('P2D');
    expect(await steps()).toEqual([['late', day(6)]]);
  });
});

describe('timers for one instant', () => {
  const RENEW = {
    name: 'renew',
    from: 'active',
    to: 'active',
    at: 'data.end',
    set: { end: "timestamp(data.end) + duration('240h')" },
  };
  const data = { end: day(11), cancelAt: day(11) };

  it('each fire once, in the order of the definition', async () => {
    const note = (name) => ({ from: 'active', to: 'active', at: 'data.cancelAt', set: { [name]: 'true' } });
    const { after, steps, handle } = await plan([note('mailed'), note('texted'), RENEW], { data });
    await after('P12D');
    expect(await steps()).toEqual(['active', 'active', 'renew'].map((name) => [name, day(11)]));
    expect((await handle.get(1)).data).toMatchObject({ mailed: true, texted: true });
  });

  it.each([
    { from: 'active', to: 'ended', at: 'data.cancelAt' },
    { from: 'active', to: 'ended', after: 'P10D' },
    { from: ['active', 'late'], to: 'late', at: 'data.cancelAt' },
  ])('leave the state before any stays in it, by %j', async (lapse) => {
    const { after, steps } = await plan([RENEW, { name: 'lapse', ...lapse }], { data });
    await after('P12D');
    expect(new Set((await steps()).map(([name]) => name))).toEqual(new Set(['lapse']));
  });

  it('keep the order of the definition if they are alternatives', async () => {
    const renew = { ...RENEW, guards: [{ if: '!has(data.quits)' }] };
    const otherwise = { name: 'renew', from: 'active', to: 'ended', at: 'data.end' };
    const { after, handle } = await plan([renew, otherwise], { data });
    await after('P12D');
    expect(await handle.getState(1, 'status')).toBe('active');
    await handle.update(1, { quits: true });
    await after('P10D');
    expect(await handle.getState(1, 'status')).toBe('ended');
  });

  it('remind before a renewal moves the instant', async () => {
    const remind = { name: 'remind', from: 'active', to: 'active', at: 'data.end', set: { mailed: 'true' } };
    const { after, steps } = await plan([RENEW, remind], { data });
    await after('P12D');
    expect(await steps()).toEqual(['remind', 'renew'].map((name) => [name, day(11)]));
  });

  it('go before a renewal that would move their instant', async () => {
    const cancel = {
      name: 'cancel',
      from: 'active',
      to: 'ended',
      at: 'data.end',
      guards: [{ if: 'has(data.quits)' }],
    };
    const { after, steps, handle } = await plan([RENEW, cancel], { data });
    await after('P12D');
    await handle.update(1, { quits: true });
    await after('P100D');
    expect(await steps()).toEqual([
      ['renew', day(11)],
      ['cancel', day(21)],
    ]);
  });
});

it('a timer in a net does not fire again because another branch has moved', async () => {
  const transitions = [
    { from: 'waiting', to: 'waiting', at: 'data.due', set: { reminders: 'data.reminders + 1' } },
    { name: 'sign', from: 'signing', to: 'signed' },
  ];
  const field = { kind: 'net', initial: ['waiting', 'signing'] };
  const clock = new TestClock(day(1));
  const model = defineModel(modelWith('deal', ['waiting', 'signing', 'signed'], transitions, { field }));
  const { handle, statebook } = await openModel(model, { clock: clock.now, background: false });
  await handle.create({ id: 1, data: { due: day(1), reminders: 0 } });
  await statebook.engine.timers.fireDue();
  await handle.apply(1, 'sign');
  await statebook.engine.timers.fireDue();
  expect((await handle.get(1)).data.reminders).toBe(1);
});
