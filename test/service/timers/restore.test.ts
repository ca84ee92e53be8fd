import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { WHOLE_STORE } from '../../../src/core/values/tenants';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { tempFolder } from '../../support/resources';
import { openEngine } from '../../support/service';
import { verifyOn } from '../../support/tampering';

const effects = [{ log: 'Taken' }];
const ticket = (more = {}) =>
  modelWith(
    'ticket',
    ['open', 'late', 'noted', 'closed'],
    [
      { name: 'miss', from: 'open', to: 'late', after: 'PT1H', effects, ...more },
      { from: 'late', to: 'noted', auto: true, effects },
      { from: 'noted', to: 'closed', after: 'PT1H', effects },
    ],
    { data: { n: 'integer', email: { type: 'string', personal: true } } },
  );
const T = { model: 'ticket', id: 't' };

/** Backs up a ticket whose timer waits. Each call of the result restores it, and gives the ids of the effects that follow. */
async function backUp(definition = ticket()) {
  const backup = join(tempFolder(), 'backup.db');
  const first = await openEngine({ store: `sqlite:${backup}`, clock: new TestClock().now });
  await first.publisher.publish({ value: definition });
  await first.commands.execute({ ...T, op: 'create' });
  await first.close();
  return async (outage, meanwhile?) => {
    const [file, clock] = [join(tempFolder(), 'store.db'), new TestClock()];
    copyFileSync(backup, file);
    const engine = await openEngine({ store: `sqlite:${file}`, clock: clock.now });
    await meanwhile?.(engine, clock);
    for (const wait of [outage, 'PT1H']) {
      clock.advance(wait);
      await engine.timers.fireDue();
    }
    expect((await verifyOn(engine)).findings).toEqual([]);
    const { items } = await engine.pendingEffects.list({ ...WHOLE_STORE, status: 'pending', limit: 100 });
    return items.map(({ id }) => id);
  };
}

it('gives the effects of the same steps the same ids after a restore, however late', async () => {
  const restore = await backUp();
  const ids = await restore('PT1H');
  expect(new Set(ids).size).toBe(3);
  expect(await restore('P3D')).toEqual(ids);
});

const update = (engine) => engine.commands.execute({ ...T, op: 'data', data: { n: 1 } });
const publish = (more) => (engine) => engine.publisher.publish({ value: ticket(more) });
const move = (engine, to) =>
  engine.commands.execute({ ...T, op: 'transition', to, force: true, comment: 'A test' });

it('keeps them whatever commands were lost, and whatever the step stores', async () => {
  const restore = await backUp(ticket({ set: { email: '"a@example.com"', seen: 'now' } }));
  const ids = await restore('PT1H', update);
  expect(new Set(ids).size).toBe(3);
  expect(await restore('P3D')).toEqual(ids);
  expect(await restore('PT1H', publish({ set: { email: '"b@example.com"' } }))).toEqual(ids);
});

it('keeps them if a later release has renamed the states', async () => {
  const restore = await backUp();
  const renamed = JSON.parse(JSON.stringify(ticket()).replaceAll('"late"', '"overdue"'));
  renamed.fields.status.states = { open: {}, overdue: { was: 'late' }, noted: {}, closed: {} };
  const ids = await restore('PT1H', (engine) => engine.publisher.publish({ value: renamed }));
  expect([ids.length, ids]).toEqual([3, await restore('PT1H')]);
});

it('shares no id with a step that does something else, or is in another stay', async () => {
  const restore = await backUp();
  const reenter = async (engine) => {
    for (const to of ['closed', 'open']) await move(engine, to);
  };
  const ids = [];
  for (const meanwhile of [
    undefined,
    reenter,
    reenter,
    (engine) => engine.commands.execute({ ...T, op: 'transition', transition: 'miss' }),
    publish({ name: 'other' }),
    publish({ effects: [{ log: 'Another' }] }),
    async (engine) => {
      await engine.purger.purge(T, { comment: 'A test' });
      await engine.commands.execute({ ...T, op: 'create' });
    },
  ])
    ids.push(...(await restore('PT1H', meanwhile)));
  expect(new Set(ids).size).toBe(21);
});

it.each([{ after: ['PT1H', 'PT2H', 'PT3H'] }, { every: 'PT1H' }])(
  'gives each reminder of %j its own id, though an earlier one is skipped',
  async (when) => {
    const restore = await backUp(ticket({ to: 'open', internal: true, after: undefined, ...when }));
    const [[first, second], [again, third]] = [await restore('PT1H', update), await restore('PT2H')];
    expect([again, new Set([first, second, third]).size]).toEqual([second, 3]);
  },
);

it("keeps the id of a parent's timer, though a move inside the parent was lost", async () => {
  const states = { open: { initial: 'a', states: ['a', 'b'] }, late: {} };
  const transitions = [{ from: 'open', to: 'late', after: 'PT1H', effects }];
  const restore = await backUp({
    model: 'ticket',
    fields: { status: { initial: 'open', states, transitions } },
  });
  expect(await restore('PT1H', (engine) => move(engine, 'open.b'))).toEqual([(await restore('PT1H'))[0]]);
});

it('gives a new id to a timer that fires again in a stay which an amendment has reopened', async () => {
  const restore = await backUp(ticket({ to: 'closed' }));
  const ids = await restore('PT1H', async (engine, clock) => {
    clock.advance('PT1H');
    await engine.timers.fireDue();
    await engine.commands.execute({ ...T, op: 'amend', version: 2, void: true, comment: 'A test' });
  });
  expect([ids[0], new Set(ids).size]).toEqual([(await restore('PT1H'))[0], 2]);
});

it('gives a new id to a reminder that returns to an instant which it has forgotten', async () => {
  const definition = ticket({ to: 'open', internal: true, after: undefined, at: 'data.on' });
  const restore = await backUp({ ...definition, data: { on: 'datetime' } });
  const ids = await restore('PT1H', async (engine) => {
    for (let n = 0; n < 35; n++) {
      await engine.commands.execute({ ...T, op: 'data', data: { on: new Date(n % 34).toISOString() } });
      await engine.timers.fireDue();
    }
  });
  expect(new Set(ids).size).toBe(35);
});
