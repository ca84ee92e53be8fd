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
    await meanwhile?.(engine);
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

it('shares no id with a step that does something else, or follows another history', async () => {
  const restore = await backUp();
  const update = (engine) => engine.commands.execute({ ...T, op: 'data', data: { n: 1 } });
  const publish = (more) => (engine) => engine.publisher.publish({ value: ticket(more) });
  const ids = [];
  for (const meanwhile of [
    undefined,
    update,
    update,
    (engine) => engine.commands.execute({ ...T, op: 'transition', transition: 'miss' }),
    publish({ set: { n: 2 } }),
    publish({ effects: [{ log: 'Another' }] }),
    async (engine) => {
      await engine.purger.purge(T, { comment: 'A test' });
      await engine.commands.execute({ ...T, op: 'create' });
    },
  ])
    ids.push(...(await restore('PT1H', meanwhile)));
  expect(new Set(ids).size).toBe(21);
});

it('makes no id from a personal value', async () => {
  const restore = await backUp(ticket({ set: { email: '"a@example.com"' } }));
  expect(new Set([...(await restore('PT1H')), ...(await restore('PT1H'))]).size).toBe(6);
});
