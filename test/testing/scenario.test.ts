import { defineModel } from '../../src';
import { given } from '../../src/testing';
import { modelWith } from '../support/definitions';

const Claim = defineModel({
  model: 'claim',
  data: { seen: 'boolean', paidAt: 'datetime', email: { type: 'string', personal: true } },
  fields: {
    status: {
      initial: 'new',
      states: ['new', 'open', 'paid', 'closed'],
      transitions: [
        { from: 'new', to: 'open', auto: true, set: { seen: true }, effects: [{ log: 'Opened' }] },
        { name: 'pay', from: 'open', to: 'paid', set: { paidAt: 'now' }, effects: [{ use: 'receipt' }] },
        { from: 'paid', to: 'closed', after: 'P1D', guards: [{ if: 'now > data.paidAt' }] },
      ],
    },
  },
});

it("starts in the state that is given, with nothing of the initial state's automatic steps", async () => {
  const paid = given(Claim, { state: { status: 'paid' } });
  await paid.thenState({ status: 'paid' });
  await paid.thenData({ seen: undefined });
  await paid.thenEffects([]);
  await given(Claim).thenData({ seen: true });
});

it('lists an effect that has no code', () =>
  given(Claim, { state: { status: 'open' } })
    .when('pay')
    .thenEffects(['use receipt']));

it('refuses an option or a time that it does not know', async () => {
  expect(() => given(Claim, { status: 'paid' })).toThrow('status: is no option of given()');
  await expect(given(Claim, { now: 'soon' }).thenState({})).rejects.toThrow('no time');
});

describe.each([[{}], [{ legacyFakeTimers: true }]])('under fake timers with %j', (settings) => {
  beforeEach(() => void jest.useFakeTimers(settings));
  afterEach(() => void jest.useRealTimers());

  it('plays a whole scenario', async () => {
    const paid = given(Claim, { data: { email: 'a@example.com' } }).when('pay', { idempotencyKey: 'k' });
    await paid.after('P2D').thenState({ status: 'closed' });
    await paid.when((claims) => claims.list({ data: { seen: true } })).thenEffects(['log', 'use receipt']);
  }, 5000);
});

it('plays a model whose guard names a model that is not there', () => {
  const guards = [{ components: { model: 'line', state: 'packed', min: 1 } }];
  const Order = defineModel(
    modelWith('order', ['open', 'sent'], [{ name: 'send', from: 'open', to: 'sent', guards }]),
  );
  return given(Order).when('send').thenRefused('transition_blocked');
});

it('takes a state or a value in any spelling, and no other', async () => {
  const active = { initial: 'solving', states: { solving: { was: 'working', value: 7 }, waiting: {} } };
  const Ticket = defineModel({
    model: 'ticket',
    data: { cost: 'decimal' },
    fields: {
      status: { was: 'phase', initial: 'new', states: { new: {}, active } },
      checks: { kind: 'net', initial: ['a', 'b'], states: { a: { was: 'z' }, b: {}, c: {} } },
    },
  });
  const ticket = given(Ticket, { state: { status: 'working' }, data: { cost: '1.5' } });
  for (const status of ['working', 7, 'active']) await ticket.thenState({ status });
  await ticket.thenState({ phase: 'active.solving', checks: ['b', 'z'] });
  await ticket.thenData({ cost: '1.50' });
  for (const wrong of [
    { status: 'active.waiting' },
    { status: 'nowhere' },
    { checks: ['a'] },
    { checks: ['a', 'b', 'c'] },
  ])
    await expect(ticket.thenState(wrong)).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
  await expect(ticket.thenData({ cost: '1.51' })).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
});
