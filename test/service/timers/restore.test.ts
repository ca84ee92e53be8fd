import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { WHOLE_STORE } from '../../../src/core/values/tenants';
import { TestClock } from '../../../src/testing';
import { modelWith } from '../../support/definitions';
import { tempFolder } from '../../support/resources';
import { memoryLogger, openEngine } from '../../support/service';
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

describe('steps that no caller sends', () => {
  const payout = (more = {}, sends: object = { command: { transition: 'send' } }) =>
    modelWith(
      'payout',
      ['draft', 'ready', 'checked', 'sent', 'booked', 'paid'],
      [
        { name: 'approve', from: 'draft', to: 'ready', effects: [...effects, sends] },
        { name: 'send', from: ['ready', 'checked'], to: 'sent', effects },
        { from: 'sent', to: 'booked', auto: true, effects },
        { from: 'booked', to: 'paid', after: 'PT1H', effects },
      ],
      more,
    );
  const P = { model: 'payout', id: 'p' };
  const RECORDED = payout({ table: { name: 'payouts', columns: { status: 'status' }, outside: 'record' } });
  const write = (file, sql) => new Sqlite(file).exec(sql).close();
  const APPROVE = `UPDATE payouts SET status = 'ready'`;

  /** Each call of the result restores the backup, lets everything run, and gives the ids of the effects that were logged. */
  async function backUpWith(definition, prepare, hooks = []) {
    const backup = join(tempFolder(), 'backup.db');
    const first = await openEngine({ store: `sqlite:${backup}`, background: false });
    for (const hook of hooks) first.hooks.add(hook);
    write(backup, 'CREATE TABLE payouts (id text PRIMARY KEY, status text)');
    await first.publisher.publish({ value: definition });
    await prepare(first, backup);
    await first.close();
    return async (meanwhile?) => {
      const [file, clock, logger] = [
        join(tempFolder(), 'store.db'),
        new TestClock(new Date()),
        memoryLogger(),
      ];
      copyFileSync(backup, file);
      const engine = await openEngine({
        store: `sqlite:${file}`,
        clock: clock.now,
        logger,
        background: false,
      });
      for (const hook of hooks) engine.hooks.add(hook);
      await meanwhile?.(engine, file);
      for (const wait of ['PT1M', 'PT2H', 'PT2H']) {
        clock.advance(wait);
        await engine.capture.drain();
        await engine.timers.fireDue();
        await engine.effects.drain();
      }
      expect((await verifyOn(engine)).findings).toEqual([]);
      return logger.lines.flatMap(({ effectId }) => effectId ?? []).sort();
    };
  }
  const approved = async ({ commands }) => {
    await commands.execute({ ...P, op: 'create' });
    await commands.execute({ ...P, op: 'transition', transition: 'approve' });
  };

  it('keep their ids if they follow from changes that were in the queue', async () => {
    const restore = await backUpWith(RECORDED, (_engine, file) =>
      write(
        file,
        `INSERT INTO payouts VALUES ('p', 'draft'), ('q', 'draft'), ('r', 'booked'); ${APPROVE} WHERE id < 'r'`,
      ),
    );
    const ids = await restore();
    expect([new Set(ids).size, await restore()]).toEqual([9, ids]);
  });

  it('get new ids from a later statement that has the same number in the queue', async () => {
    const restore = await backUpWith(RECORDED, (_engine, file) =>
      write(file, `INSERT INTO payouts VALUES ('p', 'draft')`),
    );
    const approve = (_engine, file) => write(file, APPROVE);
    expect(new Set([...(await restore(approve)), ...(await restore(approve))]).size).toBe(8);
  });

  it("keep their ids if they follow from an effect's command, unless that makes another change", async () => {
    const restore = await backUpWith(payout(), approved);
    const ids = await restore();
    const other = await restore(({ commands }) =>
      commands.execute({ ...P, op: 'transition', to: 'checked', force: true, comment: 'A test' }),
    );
    expect([new Set(ids).size, new Set([...ids, ...other]).size, await restore()]).toEqual([4, 7, ids]);
  });

  it("keep their ids if a later release has renamed the state that an effect's command leads to", async () => {
    const restore = await backUpWith(payout(), approved);
    const value = JSON.parse(JSON.stringify(payout()).replaceAll('"sent"', '"wired"'));
    value.fields.status.states = {
      draft: {},
      ready: {},
      checked: {},
      wired: { was: 'sent' },
      booked: {},
      paid: {},
    };
    const ids = await restore(({ publisher }) => publisher.publish({ value }));
    expect([ids.length, ids]).toEqual([4, await restore()]);
  });

  it("keep their ids if code sends them under its effect's id, and share none between entities", async () => {
    let commands;
    const run = async ({ effectId: idempotencyKey }) => {
      const start = { state: { status: 'sent' }, force: true, comment: 'A test', idempotencyKey };
      await commands.execute({ ...P, op: 'transition', transition: 'send', idempotencyKey });
      for (const id of ['q', 'r']) await commands.execute({ ...P, id, op: 'create', ...start });
    };
    const restore = await backUpWith(payout({}, { use: 'send' }), approved, [
      { phase: 'effect', name: 'send', run },
    ]);
    const connect = (engine) => ({ commands } = engine);
    const ids = await restore(connect);
    expect([new Set(ids).size, await restore(connect)]).toEqual([8, ids]);
  });
});
