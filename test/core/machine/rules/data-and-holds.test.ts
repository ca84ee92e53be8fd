import { defineModel } from '../../../../src';
import { verify } from '../../../../src/service/audit/verify';
import { TestClock } from '../../../../src/testing';
import { openModel } from '../../../support/library';
import { startService } from '../../../support/service';
import { SQL_STORES } from '../../../support/stores';

const INVOICE = {
  model: 'invoice',
  data: { total: 'decimal', email: { type: 'string', personal: true } },
  fields: {
    status: {
      initial: 'draft',
      states: { draft: {}, open: { frozen: ['total'] }, paid: { frozen: true } },
      transitions: [
        { name: 'finalize', from: 'draft', to: 'open' },
        { name: 'pay', from: 'open', to: 'paid', set: { total: 'data.total + 1' } },
      ],
    },
  },
};

async function withInvoice() {
  const opened = await openModel(defineModel(INVOICE));
  await opened.handle.create({ id: 1, data: { total: 5, email: 'a@example.com' } });
  return opened.handle;
}

describe('a frozen state', () => {
  it("refuses a caller's change, by whichever command, and nothing else", async () => {
    const invoices = await withInvoice();
    const frozen = (...attributes) => ({ code: 'locked', facts: { reason: 'frozen', attributes } });
    await invoices.apply(1, 'finalize', { data: { total: 10 } });
    await expect(invoices.update(1, { total: 1, note: 'x' })).rejects.toMatchObject(frozen('total'));
    await expect(invoices.update(1, { total: null })).rejects.toMatchObject(frozen('total'));
    await expect(invoices.apply(1, 'pay', { data: { total: 1 } })).rejects.toMatchObject(frozen('total'));
    expect((await invoices.update(1, { total: 10, note: 'x' })).changed).toBe(true);

    invoices.before({ to: 'paid' }, () => ({ stamped: true }));
    expect(String((await invoices.apply(1, 'pay')).entity.data.total)).toBe('11');
    await expect(invoices.update(1, { email: 'b@example.com' })).rejects.toMatchObject(frozen('email'));
    await expect(invoices.update(1, { total: 2 }, { force: true })).rejects.toThrow('comment');
    await invoices.update(1, { total: 2 }, { force: true, comment: 'A typing error' });
    expect(Object.keys((await invoices.erase(1)).entity.data).sort()).toEqual(['note', 'stamped', 'total']);
  });

  it('takes back the data that it gave, however a decimal is then spelt', async () => {
    const invoices = await withInvoice();
    const { entity } = await invoices.apply(1, 'finalize', { data: { total: '19.90' } });
    expect((await invoices.update(1, entity.data)).changed).toBe(false);
    expect((await invoices.update(1, { total: 19.9, note: 'x' })).changed).toBe(true);
    await expect(invoices.update(1, { total: '19.901' })).rejects.toMatchObject({ code: 'locked' });
  });

  it('may not misspell an attribute', () => {
    const status = { states: { open: { frozen: ['totl'] } } };
    expect(() => defineModel({ ...INVOICE, fields: { status } })).toThrow('did you mean "total"');
  });
});

it('a guard of data sees each change that a caller asks for, in the types of the model', async () => {
  const invoices = await withInvoice();
  const seen = [];
  invoices.guardData(({ changed, previous, data, state }) => {
    seen.push([state.status, ...changed]);
    return data.total.gte(previous.total) || 'The total may only grow';
  });
  await expect(invoices.update(1, { total: 4 })).rejects.toThrow('may only grow');
  expect(await invoices.can(1, 'finalize', { data: { total: 4 } })).toBe(false);
  await invoices.update(1, { total: 5 });
  await invoices.apply(1, 'finalize', { data: { total: 6 } });
  await invoices.apply(1, 'pay');
  expect(seen).toEqual(Array(3).fill(['draft', 'total']));
});

const CHAT = {
  model: 'chat',
  fields: {
    status: {
      initial: 'idle',
      states: ['idle', 'asked', 'gone'],
      transitions: [
        {
          name: 'message',
          from: ['idle', 'asked'],
          to: 'asked',
          input: {
            topic: { type: 'string', keep: true },
            text: { type: 'string', keep: true, personal: true },
            token: 'string',
          },
          set: { count: 'has(data.count) ? data.count + 1 : 1' },
          cooldown: 'PT5M',
        },
        { from: 'idle', to: 'gone', after: 'PT1H' },
      ],
    },
  },
};

it('a cooldown alone can be skipped, by an admin', async () => {
  const authenticate = ({ headers }) => ({ scopes: headers.authorization ? ['write'] : ['write', 'admin'] });
  const api = await startService({ definitions: [CHAT, INVOICE], http: { authenticate } });
  await api.create('chat', { id: 'c' });
  await api.move('chat', 'c', { transition: 'message' });
  const again = { transition: 'message', skipCooldown: true };
  expect((await api.as('writer').move('chat', 'c', again)).status).toBe(403);
  expect((await api.move('chat', 'c', again)).body.entity.data).toEqual({ count: 2 });
  expect((await api.move('chat', 'c', { transition: 'message' })).body.reason).toBe('cooldown');
  await api.post('/v1/entities/chat/c/pause', {});
  expect((await api.move('chat', 'c', again)).body.reason).toBe('pause');
  const forced = { data: { a: 1 }, force: true, comment: 'x' };
  expect((await api.as('writer').call('PATCH', '/v1/entities/chat/c/data', forced)).status).toBe(403);
});

describe.each(SQL_STORES)('on %s', (_name, fresh) => {
  it('a pause until a time holds commands and timers, and ends by itself', async () => {
    const clock = new TestClock();
    const { handle, statebook } = await openModel(defineModel(CHAT), {
      ...(await fresh()),
      clock: clock.now,
      background: false,
    });
    const after = async (duration) => {
      clock.advance(duration);
      await statebook.engine.timers.fireDue();
      return handle.get(1);
    };
    await handle.create({ id: 1 });
    await expect(handle.pause(1, { until: new Date(clock.now()) })).rejects.toMatchObject({
      code: 'invalid_time',
    });
    await handle.pause(1);
    const until = new Date(clock.now() + 7_200_000).toISOString();
    await handle.pause(1, { until });
    await expect(handle.apply(1, 'message')).rejects.toMatchObject({ facts: { reason: 'pause', until } });
    expect(await after('PT90M')).toMatchObject({
      state: { status: 'idle' },
      paused: true,
      pausedUntil: until,
    });
    const { state, paused } = await after('PT30M');
    expect([state.status, paused, (await handle.resume(1)).changed]).toEqual(['gone', undefined, false]);
  });

  it('an effect sees the input that is kept, and its personal members only until they are erased', async () => {
    const { handle, statebook } = await openModel(defineModel(CHAT), {
      ...(await fresh()),
      background: false,
    });
    const { engine } = statebook;
    const seen = {};
    handle.effect('reply', { transition: 'message' }, ({ id, input }) => void (seen[id] = input));
    for (const id of [1, 2]) {
      await handle.create({ id });
      const options = { input: { topic: 'billing', text: 'I am Ann', token: 'secret' }, idempotencyKey: 'k' };
      const first = await handle.apply(id, 'message', options);
      expect(await handle.apply(id, 'message', options)).toEqual({ ...first, replayed: true });
    }
    await handle.erase(2);
    await engine.effects.drain();
    expect(seen).toEqual({ 1: { topic: 'billing', text: 'I am Ann' }, 2: { topic: 'billing' } });
    expect(JSON.stringify(await engine.log.readStream({ model: 'chat', id: '1' }, 0, 9))).not.toMatch(
      /I am Ann|secret/,
    );
    expect((await verify({ ...engine, readDatabase: engine.readModels.database })).findings).toEqual([]);
  });
});

it('a template names only input that is kept', () => {
  const withLog = (log) => {
    const { status } = CHAT.fields;
    return defineModel({
      ...CHAT,
      fields: { status: { ...status, transitions: [{ ...status.transitions[0], effects: [{ log }] }] } },
    });
  };
  expect(withLog('{{ input.text }}').name).toBe('chat');
  expect(() => withLog('{{ input.token }}')).toThrow('keep: true');
});
