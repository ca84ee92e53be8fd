import { createStatebook, defineModel } from '../../../src';
import { Input } from '../../../src/interchange/import/formats/input';
import { importHistory } from '../../../src/interchange/import/pipeline/importer';
import { onEnd, tempFile } from '../../support/resources';
import { memoryLogger } from '../../support/service';
import { freshSqlite } from '../../support/stores';

const day = (n) => `2025-01-${String(n).padStart(2, '0')}T00:00:00.000Z`;
const STEPS = [
  { name: 'fail', from: 'active', to: 'past_due' },
  { name: 'pay', from: 'past_due', to: 'active' },
  { name: 'give_up', from: 'past_due', to: 'cancelled' },
  { name: 'lapse', from: 'past_due', to: 'cancelled', after: 'P14D' },
];

/** Ways to learn late that the customer had paid on the 4th. */
const LATE = {
  observation: ({ subs }) => subs.observe(1, 'status', 'active', { occurredAt: day(4) }),
  amendment: ({ subs }) => subs.amend(1, { to: 'active', occurredAt: day(4), comment: 'missed' }),
  async import({ engine }) {
    const input = await Input.open(tempFile('late.csv', `id,state,at\n1,active,${day(4)}\n`));
    await importHistory(engine, input, { model: 'sub', timers: 'none', amend: true }).finally(() =>
      input.close(),
    );
  },
};

async function cancelled(by, more: object[] = []) {
  const status = {
    initial: 'active',
    states: ['active', 'past_due', 'cancelled'],
    transitions: [...STEPS, ...more],
  };
  const Sub = defineModel({ model: 'sub', fields: { status } });
  const options = { models: [Sub], logger: memoryLogger(), background: false };
  const statebook = await createStatebook({ ...(await freshSqlite()), ...options });
  onEnd(() => statebook.close());
  const [subs, { engine }] = [statebook.model(Sub), statebook];
  await subs.create({ id: 1, occurredAt: day(1) });
  await subs.observe(1, 'status', 'past_due', { occurredAt: day(2) });
  await (by === 'lapse' ? engine.timers.fireDue() : subs.apply(1, by, { occurredAt: day(16) }));
  return { subs, engine };
}

describe.each(Object.keys(LATE))('a step whose starting state a late %s takes away', (way) => {
  it.each(['lapse', 'give_up'])('stays, and is a violation from its new predecessor: %s', async (by) => {
    const opened = await cancelled(by);
    await LATE[way](opened);
    const step = { from: 'active', to: 'cancelled', transition: by, violation: true };
    expect((await opened.subs.history(1)).at(-1)).toMatchObject(step);
    expect((await opened.engine.changes.page({ violation: true })).items).toMatchObject([step]);
  });

  it('keeps its name and is no violation if the map has another way between the two', async () => {
    const opened = await cancelled('lapse', [{ name: 'cancel', from: 'active', to: 'cancelled' }]);
    await LATE[way](opened);
    const step = (await opened.subs.history(1)).at(-1);
    expect([step.from, step.transition, step.violation]).toEqual(['active', 'lapse', undefined]);
  });
});

it("a timer's change that has lost its cause is undone by voiding it", async () => {
  const opened = await cancelled('lapse');
  await LATE.observation(opened);
  const { version } = (await opened.subs.history(1)).at(-1);
  await opened.subs.amend(1, { version, void: true, comment: 'had paid' });
  expect([await opened.engine.timers.fireDue(), await opened.subs.getState(1, 'status')]).toEqual([
    0,
    'active',
  ]);
});

it('a decided change to the state that a late observation has led to is no violation', async () => {
  const { subs } = await cancelled('lapse');
  await subs.observe(1, 'status', 'cancelled', { occurredAt: day(4) });
  const step = (await subs.history(1)).at(-1);
  expect([step.from, step.transition, step.violation]).toEqual(['cancelled', 'lapse', undefined]);
});
