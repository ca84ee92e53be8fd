import { defineModel, TransitionMap } from '../../../src';
import { given, TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openModel } from '../../support/library';
import { openEngine } from '../../support/service';
import { STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const DAY = 86_400_000;
const START = Date.parse('2025-01-01T00:00:00Z');
const REMIND = { name: 'remind', from: 'due', to: 'due', internal: true };
const OTHERS = [
  { name: 'pay', from: 'due', to: 'paid' },
  { name: 'reopen', from: 'paid', to: 'due' },
];
const bill = (timers, more?) => modelWith('bill', ['due', 'paid', 'lost'], [...timers, ...OTHERS], more);

/** A bill that was created at the start. `on` moves the clock to each of some days, and fires what is due. */
async function openBill(definition, data?) {
  const clock = new TestClock();
  const options = { store: 'sqlite::memory:', clock: clock.now, background: false };
  const { statebook, handle } = await openModel(defineModel(definition), options);
  await handle.create({ id: 'b', data });
  const { timers, publisher } = statebook.engine;
  return {
    handle,
    publish: (value) => publisher.publish({ value }),
    async on(...days) {
      for (const day of days) {
        clock.advance(`PT${(START + day * DAY - clock.now()) / 1000}S`);
        await timers.fireDue();
      }
    },
    sent: async () =>
      (await handle.history('b'))
        .filter(({ actor }) => actor?.id === 'system')
        .map(({ transition, to, occurredAt }) => `${transition ?? to} ${(occurredAt - START) / DAY}`),
  };
}

it('counts each delay from the start of the stay, which goes on', async () => {
  const { handle, on, sent } = await openBill(bill([{ ...REMIND, after: ['P1D', 'P3D', 'P7D'] }]));
  await on(0.5, 1, 2);
  expect((await handle.get('b')).timers).toEqual([
    { field: 'status', transition: 'remind', to: 'due', dueAt: new Date(START + 3 * DAY), internal: true },
  ]);
  await on(3.5, 7, 30);
  expect(await sent()).toEqual(['remind 1', 'remind 3', 'remind 7']);
  const entity = await handle.get('b');
  expect([entity.since.status, entity.timers]).toEqual([new Date(START), undefined]);
  expect((await handle.durations('status')).states).toEqual({});
});

it('takes only the last of those that are overdue, and keeps the beat', async () => {
  const listed = await openBill(bill([{ ...REMIND, after: ['P1D', 'P3D', 'P7D'] }]));
  await listed.on(5, 6, 8);
  expect(await listed.sent()).toEqual(['remind 3', 'remind 7']);
  const daily = await openBill(bill([{ ...REMIND, every: 'P1D' }]));
  await daily.on(1, 1.5, 1000.5, 1000.9, 1001);
  expect(await daily.sent()).toEqual(['remind 1', 'remind 1000', 'remind 1001']);
});

it('stops with the stay, starts afresh in the next, and yields to a deadline at the same instant', async () => {
  const { handle, on, sent } = await openBill(
    bill([
      { ...REMIND, every: 'P1D' },
      { from: 'due', to: 'lost', after: 'P3D' },
    ]),
  );
  await on(1, 2);
  await handle.apply('b', 'pay');
  await on(10);
  await handle.apply('b', 'reopen');
  await on(11, 12, 13, 14);
  expect(await sent()).toEqual(['remind 1', 'remind 2', 'remind 11', 'remind 12', 'lost 13']);
});

describe('after an outage', () => {
  const DAILY = { ...REMIND, every: 'P1D' };
  const LOSE = { from: 'due', to: 'lost', after: 'P2DT12H' };
  const GIVE_UP = [
    { ...REMIND, name: 'last', after: 'P2DT12H', set: { over: true } },
    { from: 'due', to: 'lost', auto: true, guards: [{ if: 'has(data.over)' }] },
  ];

  it.each([
    ['a deadline', [DAILY, LOSE], ['remind 2', 'lost 2.5']],
    [
      'a deadline within its list',
      [{ ...REMIND, after: ['P1D', 'P2D', 'P4D'] }, LOSE],
      ['remind 2', 'lost 2.5'],
    ],
    ['a deadline on its beat', [DAILY, { ...LOSE, after: 'P3D' }], ['remind 2', 'lost 3']],
    ['a step that sets off the end', [DAILY, ...GIVE_UP], ['remind 2', 'last 2.5', 'lost 2.5']],
    ['a deadline that is blocked', [DAILY, { ...LOSE, guards: [{ if: 'has(data.over)' }] }], ['remind 9']],
    ['another reminder', [DAILY, GIVE_UP[0]], ['last 2.5', 'remind 9']],
  ])('takes the last instant of its stay, beside %s', async (_what, timers, expected) => {
    const { on, sent } = await openBill(bill(timers));
    await on(9.5);
    expect(await sent()).toEqual(expected);
  });

  it.each([
    ['due.late', ['due.late 2.5', 'remind 9']],
    ['lost', ['remind 2', 'lost 2.5']],
  ])(
    "takes the last instant of a parent's stay, when a timer inside it leads to %s",
    async (to, expected) => {
      const states = { due: { initial: 'early', states: ['early', 'late'] }, lost: {} };
      const { on, sent } = await openBill(
        modelWith('bill', states, [DAILY, { ...LOSE, from: 'due.early', to }]),
      );
      await on(9.5);
      expect(await sent()).toEqual(expected);
    },
  );

  it.each([
    ['leaves one of its places', {}, { to: ['lost'] }, ['remind 2', 'lose 2.5']],
    ['renews one of them', {}, { to: ['due', 'lost'] }, ['remind 2', 'lose 2.5']],
    ['has its name, and its own guard fails', { name: 'lose', guards: [{ if: 'data.n > 1' }] }, {}, []],
  ])('takes a reminder of a net before a timer that %s', async (_what, reminder, timer, expected) => {
    const both = ['due', 'held'];
    const transitions = [
      { ...DAILY, from: both, to: both, ...reminder },
      { ...LOSE, name: 'lose', ...timer },
    ];
    const status = { kind: 'net', initial: both, states: [...both, 'lost'], transitions };
    const { on, sent } = await openBill({ model: 'bill', fields: { status } });
    await on(9.5);
    expect(await sent()).toEqual(expected);
  });
});

it('takes one of the alternatives with a name, and each that has none', async () => {
  const mark = (text) => ({ ...REMIND, after: 'P1D', set: { log: `data.log + '${text}'` } });
  const { handle, on } = await openBill(
    bill([
      { ...mark('a'), guards: [{ if: 'data.log == "never"' }] },
      mark('b'),
      mark('c'),
      { ...mark('d'), name: undefined },
      { ...mark('e'), name: undefined },
    ]),
    { log: '' },
  );
  await on(1, 2);
  expect((await handle.get('b')).data.log).toBe('bde');
});

it('fires once for each instant that `at` gives', async () => {
  const { handle, on, sent } = await openBill(
    bill([{ ...REMIND, at: 'data.on' }], { data: { on: 'date' } }),
    {
      on: '2025-01-03',
    },
  );
  await on(2, 3);
  await handle.update('b', { on: '2025-01-06' });
  await on(4, 5);
  await handle.update('b', { on: '2025-01-03' });
  await on(6);
  expect(await sent()).toEqual(['remind 2', 'remind 5']);
});

describe('an `at` reminder whose state is entered again', () => {
  const CALL = { ...REMIND, at: 'data.on' };
  const data = { on: '2025-01-02' };

  it.each([
    [{}, ['remind 1', 'remind 2']],
    [{ clear: ['on'] }, ['remind 1']],
  ])('by a caller starts afresh, with %j', async (more, expected) => {
    const { handle, on, sent } = await openBill(bill([{ ...CALL, ...more }]), data);
    await on(2);
    await handle.apply('b', 'pay');
    await handle.apply('b', 'reopen');
    await on(3);
    expect(await sent()).toEqual(expected);
  });

  it.each([
    ['a state', ['due', 'lost']],
    ['a parent', { due: { initial: 'early', states: ['early'] }, lost: {} }],
  ])('by timers does not fire again for its instant in %s', async (_what, states) => {
    const round = [
      { name: 'out', from: 'due', to: 'lost', after: 'P2D' },
      { name: 'in', from: 'lost', to: 'due', after: 'P1D' },
    ];
    const { handle, on, sent } = await openBill(modelWith('bill', states, [CALL, ...round]), data);
    await on(1, 2, 3, 4, 5, 6);
    await handle.update('b', { on: '2025-01-08' });
    await on(7);
    expect(await sent()).toEqual(['remind 1', 'out 2', 'in 3', 'out 5', 'in 6', 'remind 7']);
  });
});

it('sends none again when its name, its delays, its calendar or the start of the stay change', async () => {
  const { handle, on, sent, publish } = await openBill(bill([{ ...REMIND, after: ['P1D', 'P3D'] }]));
  await handle.apply('b', 'pay');
  await handle.apply('b', 'reopen');
  await on(1, 3.5);
  await handle.amend('b', { version: 3, occurredAt: new Date(START + DAY), comment: 'It was later' });
  await on(4.5);
  const calendars = { office: { zone: 'UTC', hours: { 'mon-fri': '09:00-17:00' } } };
  await publish(
    bill([{ ...REMIND, name: 'nudge', after: ['P1D', 'P3D', 'P5D'], calendar: 'office' }], { calendars }),
  );
  await on(6, 7, 8);
  // Five open days after Thursday the 2nd.
  expect(await sent()).toEqual(['remind 1', 'remind 3', 'nudge 8']);
});

it.each([
  [{ after: ['P1D', 'P3D', 'P5D'] }, ['remind 1', 'remind 3', 'remind 5']],
  [{ every: 'P1D' }, ['remind 1', 'remind 3', 'remind 4', 'remind 5']],
  [{ at: 'data.on' }, ['remind 1']],
])('sends none of %j again when the step that ended its stay is voided', async (timer, expected) => {
  const { handle, on, sent } = await openBill(bill([{ ...REMIND, ...timer }]), { on: '2025-01-02' });
  await on(1, 3);
  const { entity } = await handle.apply('b', 'pay');
  await handle.amend('b', { version: entity.version, void: true, comment: 'Another bill was paid' });
  await on(3.5, 4, 5);
  expect(await sent()).toEqual(expected);
});

it('goes on in one branch of a net while another moves', async () => {
  const transitions = [
    { ...REMIND, after: ['P1D', 'P3D'] },
    { name: 'pack', from: 'new', to: 'packed' },
  ];
  const status = { kind: 'net', initial: ['due', 'new'], states: ['due', 'new', 'packed'], transitions };
  const { handle, on, sent } = await openBill({ model: 'bill', fields: { status } });
  await on(1);
  await handle.apply('b', 'pack');
  await on(2, 3, 4);
  expect(await sent()).toEqual(['remind 1', 'remind 3']);
});

it('is taken once when fields that move together each have it', async () => {
  const field = {
    initial: 'due',
    states: ['due'],
    transitions: [{ ...REMIND, together: true, every: 'P1D' }],
  };
  const { handle, on } = await openBill({ model: 'bill', fields: { goods: field, money: field } });
  await on(1, 2);
  expect((await handle.get('b')).version).toBe(3);
});

it('runs its effects in a scenario, from a TransitionMap', () => {
  const status = TransitionMap.build(['due'])
    .initial('due')
    .allow('due', 'due', { internal: true, after: ['P1D', 'P3D'], effects: [{ use: 'mail' }] });
  return given(defineModel({ model: 'bill', fields: { status } }))
    .after('P1D')
    .after('P1D')
    .after('P1D')
    .thenEffects(['use mail', 'use mail']);
});

it.each(STORES)('fires once on two instances, and not again after a rebuild, on %s', async (_name, fresh) => {
  const clock = new TestClock();
  const options = { ...(await fresh()), clock: clock.now };
  const [engine, other] = [await openEngine(options), await openEngine(options)];
  await engine.publisher.publish({ value: bill([{ ...REMIND, every: 'P1D' }]) });
  await engine.batch(['a', 'b', 'c'].map((id) => ({ op: 'create', model: 'bill', id })));
  clock.advance('P2D');
  const fired = await Promise.all([engine.timers.fireDue(), other.timers.fireDue()]);
  await engine.rebuild();
  expect([fired[0] + fired[1], await engine.timers.fireDue()]).toEqual([3, 0]);
  expect((await verifyOn(engine)).findings).toEqual([]);
});
