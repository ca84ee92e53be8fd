// Compiled against the packed package. Each line under a directive must fail to compile.
import {
  defineModel,
  type Handle,
  type Statebook,
  IsState,
  State,
  StateGuard,
  TransitionMap,
} from 'statebook';
import { StatebookClient } from 'statebook/client';
import { given } from 'statebook/testing';

enum Status {
  Draft = 'draft',
  Sent = 'sent',
}
enum Payment {
  Open,
  Paid,
}

const Order = defineModel({
  model: 'order',
  data: { total: 'decimal', sentAt: 'datetime' },
  fields: {
    status: TransitionMap.build(Status)
      .allow(Status.Draft, Status.Sent, { name: 'send' })
      .allowAnyTo(Status.Draft),
    payment: TransitionMap.build(Payment).allow(Payment.Open, Payment.Paid, {
      name: 'pay',
      input: { amount: { type: 'number', required: true } },
    }),
    review: { states: ['none', 'done'], transitions: [{ name: 'review', from: 'none', to: 'done' }] },
    places: TransitionMap.build(['a', 'b']).net(),
    due: { type: 'date' },
  },
});

type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false;
const is =
  <Expected,>() =>
  <Actual,>(_value: Actual, verdict: Same<Actual, Expected>) => [_value, verdict];

export async function right(orders: Handle<typeof Order>, client: StatebookClient) {
  is<Status | null>()((await orders.history('1', 'status'))[0].from, true);
  is<Payment | null>()(await orders.getState('1', 'payment'), true);
  is<'none' | 'done' | null>()(await orders.getState('1', 'review'), true);
  is<('a' | 'b')[] | null>()(await orders.getState('1', 'places'), true);
  is<Date | null>()(await orders.getState('1', 'due'), true);
  is<Date | undefined>()((await orders.get('1')).data.sentAt, true);
  is<number>()((await client.counts('order')).total, true);
  await orders.apply('1', 'send');
  await orders.apply('1', 'review');
  await orders.apply('1', 'pay', { input: { amount: 1 } });
  await orders.update('1', { total: '1.50', sentAt: null });
}

export async function figures(orders: Handle<typeof Order>, statebook: Statebook, client: StatebookClient) {
  is<number | undefined>()((await orders.counts('payment')).counts[Payment.Paid], true);
  is<Payment>()((await orders.durations('payment')).transitions[0].to, true);
  // @ts-expect-error the engine is internal
  void statebook.engine;
  // @ts-expect-error figures are under an enum's members, not its keys
  is<number>()((await orders.counts('payment')).counts.Paid, true);
  statebook.subscribe({
    name: 'typed',
    models: [Order],
    handle([{ changes, data }]) {
      is<Date | null | undefined>()(data?.sentAt, true);
      for (const change of changes) if (change.field === 'payment') is<Payment | null>()(change.to, true);
    },
  });
  statebook.subscribe({ name: 'plain', handle: ([event]) => is<string>()(event.model, true) });
  await client.list('order', { data: { sentAt: { lt: new Date() } }, at: new Date() });
}

export async function wrong(orders: Handle<typeof Order>) {
  // @ts-expect-error an unknown field
  await orders.transitionTo('1', 'staus', Status.Sent);
  // @ts-expect-error a state of another field
  await orders.transitionTo('1', 'status', Payment.Paid);
  // @ts-expect-error an unknown state
  await orders.transitionTo('1', 'review', 'doen');
  // @ts-expect-error an unknown state in a filter
  await orders.whereState('status', 'lost');
  // @ts-expect-error an unknown attribute in a filter
  await orders.list({ data: { totl: { gt: 1 } } });
  // @ts-expect-error an unknown field in a sort
  await orders.list({ sort: '-since.staus' });
  // @ts-expect-error an unknown transition for many
  await orders.applyWhere({ finished: false }, 'sned');
  // @ts-expect-error an unknown transition in the audit trail
  await orders.changes({ transition: 'sned' });
  // @ts-expect-error an unknown transition
  await orders.apply('1', 'sned');
  // @ts-expect-error an unknown transition
  await orders.can('1', 'sned');
  // @ts-expect-error required input left out
  await orders.apply('1', 'pay');
  // @ts-expect-error input of the wrong type
  await orders.apply('1', 'pay', { input: { amount: 'one' } });
  // @ts-expect-error an unknown attribute
  await orders.update('1', { totl: 1 });
  // @ts-expect-error data of the wrong type
  await orders.create({ data: { sentAt: 5 } });
  // @ts-expect-error a state of another enum in a map
  TransitionMap.build(Status).allow(Status.Draft, Payment.Paid);
  // @ts-expect-error an unknown transition in a selector
  StateGuard(Order, { transition: 'sned' });
  // @ts-expect-error an unknown field in a constraint
  IsState(Order, 'staus');
  // @ts-expect-error an unknown transition in a scenario
  given(Order).when('sned');
}

class Unpaid extends State<() => typeof Bill> {
  async pay() {
    is<Date | undefined>()(this.entity.data.paidAt, true);
    // @ts-expect-error: no such transition
    await this.apply('pey');
    // @ts-expect-error: no such state
    await this.transitionTo('payed');
    return (await this.apply('pay')).changes[0].to;
  }
}

export const Bill = defineModel({
  model: 'bill',
  data: { paidAt: 'datetime' },
  fields: {
    status: TransitionMap.build(['unpaid', 'paid'])
      .allow('unpaid', 'paid', { name: 'pay' })
      .classes({ unpaid: Unpaid, paid: Unpaid }),
  },
});

export async function stateObjects(bills: Handle<typeof Bill>) {
  is<'unpaid' | 'paid' | null | undefined>()(await (await bills.behaviour(7))?.pay(), true);
}

export const Claim = defineModel({
  model: 'claim',
  fields: {
    status: {
      initial: 'draft',
      states: { draft: {}, review: { states: { legal: { states: ['read', 'signed'] }, finance: {} } } },
    },
    post: TransitionMap.build(Status).nest('open', [Status.Draft]).allow('open', Status.Sent),
  },
});
type Leaf = 'draft' | 'review.legal.read' | 'review.legal.signed' | 'review.finance';

export async function nestedStates(claims: Handle<typeof Claim>) {
  const { state } = await claims.get(1);
  is<Leaf | null>()(state.status, true);
  is<Status | null>()(state.post, true);
  await claims.isInState(1, 'status', ['review', 'review.legal']);
  await claims.whereState('post', 'open');
  claims.after({ from: 'review.legal' }, () => undefined);
  // @ts-expect-error a state without its parent
  await claims.transitionTo(1, 'status', 'finance');
  // @ts-expect-error an unknown parent
  TransitionMap.build(Status).nest('open', [Status.Draft]).allow('opne', Status.Sent);
  // @ts-expect-error a parent inside another is named by its path
  TransitionMap.build(Status).nest('inner', [Status.Draft]).nest('outer', ['inner']);
}
