import { defineModel } from '../../../src';
import { given, TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { openEngine } from '../../support/service';
import { STORES } from '../../support/stores';
import { verifyOn } from '../../support/tampering';

const bill = (transitions, due = 'date') =>
  modelWith('bill', ['sent', 'late', 'lost'], transitions, { data: { due } });
const OVERDUE = { from: 'sent', to: 'late', at: 'data.due' };
const Bill = defineModel(bill([OVERDUE, { from: 'sent', to: 'lost', after: 'P30D' }]));
const dueOn = (due) => (bills, id) => bills.update(id, { due });
const tenth = () => given(Bill, { data: { due: '2025-01-10' } });

it('fires at its instant, and not before', async () => {
  await tenth().after('P8DT23H59M59S').thenState({ status: 'sent' });
  await tenth().after('P1D').after('P8D').thenState({ status: 'late' });
});

it('follows changes of data, and does not run without an instant', async () => {
  await tenth().after('P1D').when(dueOn('2025-01-20')).after('P10D').thenState({ status: 'sent' });
  await tenth().after('P1D').when(dueOn('2025-01-03')).after('P1D').thenState({ status: 'late' });
  await tenth().after('P1D').when(dueOn(null)).after('P20D').thenState({ status: 'sent' });
});

it('takes its turn among other timers by when it came due', async () => {
  await tenth().after('P90D').thenState({ status: 'late' });
  await tenth().when(dueOn('2025-03-01')).after('P90D').thenState({ status: 'lost' });
});

it('fires once for an instant, even if it leads round to where it began', () =>
  given(defineModel(bill([OVERDUE, { from: 'late', to: 'sent', at: 'data.due' }])), {
    data: { due: '2025-01-02' },
  })
    .after('P2D')
    .when(async (bills, id) => expect(await bills.history(id)).toHaveLength(3))
    .thenState({ status: 'sent' }));

it('does not fire again for an instant when an `after` timer leads back', () =>
  given(defineModel(bill([OVERDUE, { from: 'late', to: 'sent', after: 'P1D' }])), {
    data: { due: '2025-01-02' },
  })
    .after('P1D')
    .after('P1D')
    .when(async (bills, id) => expect(await bills.history(id)).toHaveLength(3))
    .thenState({ status: 'sent' }));

it.each([
  ['a name', 'overdue'],
  ['none', undefined],
])('with %s stays fired when an amendment gives its change another target', (_has, name) =>
  given(
    defineModel(
      bill([
        { ...OVERDUE, name },
        { name: 'resend', from: 'sent', to: 'sent', at: 'data.due' },
      ]),
    ),
    {
      data: { due: '2025-01-02' },
    },
  )
    .after('P2D')
    .when((bills, id) => bills.amend(id, { version: 2, to: 'sent', comment: 'It was not late' }))
    .when(async (bills, id) => expect((await bills.get(id)).timers).toMatchObject([{ transition: 'resend' }]))
    .after('P1D')
    .thenState({ status: 'sent' }),
);

describe.each(STORES)('on %s', (_name, fresh) => {
  it('reaches those that already wait, outlives a rebuild, and fires once on two instances', async () => {
    const clock = new TestClock();
    const options = { ...(await fresh()), clock: clock.now };
    const engines = [await openEngine(options), await openEngine(options)];
    const [engine] = engines;
    const due = 'date';
    await engine.publisher.publish({ value: bill([], due) });
    await engine.batch(
      ['02', '03', '09'].map((day) => ({ op: 'create', model: 'bill', data: { due: `2025-01-${day}` } })),
    );
    await engine.publisher.publish({ value: bill([OVERDUE], due) });
    expect(await engine.timers.fireDue()).toBe(0);
    await engine.rebuild();
    clock.advance('P2D');
    const fired = await Promise.all(engines.map(({ timers }) => timers.fireDue()));
    expect([fired[0] + fired[1], (await engine.statistics.counts('bill')).counts]).toEqual([
      2,
      { sent: 1, late: 2 },
    ]);
    expect((await verifyOn(engine)).findings).toEqual([]);
  });
});
