// Compiled against the packed package, beside what "statebook types" prints for the examples.
import { defineModel, TransitionMap } from 'statebook';
import { createClient } from 'statebook/client';
import type { models as printed } from './printed.mjs';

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
    status: TransitionMap.build(Status).allow(Status.Draft, Status.Sent, { name: 'send' }),
    payment: TransitionMap.build(Payment).allow(Payment.Open, Payment.Paid, {
      name: 'pay',
      input: { amount: { type: 'number', required: true } },
    }),
    places: TransitionMap.build(['a', 'b']).net(),
  },
});
const Door = defineModel({
  model: 'door',
  fields: { status: { states: ['shut', 'open'], transitions: [{ name: 'open', from: 'shut', to: 'open' }] } },
});
export const models = { Order, Door };
export const listed = [Order, Door];

type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false;
const is =
  <Expected,>() =>
  <Actual,>(_value: Actual, verdict: Same<Actual, Expected>) => [_value, verdict];

export async function fromCode(url: string) {
  const client = createClient<typeof models>({ url });
  const { entity } = await client.transition('order', 1, { transition: 'pay', input: { amount: 1 } });
  is<'draft' | 'sent' | null>()(entity.state.status, true);
  is<string | null>()(entity.state.payment, true);
  is<('a' | 'b')[] | null>()(entity.state.places, true);
  is<string | undefined>()(entity.data.sentAt, true);
  is<'shut' | 'open' | null>()(
    (await createClient<typeof listed>({ url }).get('door', 'd')).state.status,
    true,
  );
  is<'open' | null>()((await client.list('door', { include: 'actions' })).items[0].actions[0].name, true);
  await client.transition('order', 1, { field: 'status', to: Status.Sent, data: { sentAt: new Date() } });
  await client.transition('order', 1, {
    changes: [{ field: 'payment', to: Payment.Paid }, { transition: 'send' }],
  });
  await client.list('order', { state: { status: ['draft'] }, data: { total: { gte: 5 } } });
  await client.batch([{ op: 'transition', model: 'door', id: 'd', to: 'open' }]);
  await createClient({ url }).get('anything', '1');

  is<number | undefined>()((await client.counts('door')).counts.open, true);
  is<number | undefined>()((await client.counts('order', { field: 'payment' })).counts.Paid, true);
  is<'shut' | 'open'>()((await client.durations('door')).transitions[0].to, true);
  is<'shut' | 'open' | null>()((await client.changes({ model: 'door', to: 'open' })).items[0].from, true);
  await client.changes({ from: null, to: Status.Sent, since: new Date(), limit: 5 });
  await client.changes({ model: 'order', field: 'places', to: 'a', data: { total: { gte: 5 } } });
  await client.counts('order', { field: 'status', at: new Date(), data: { total: 5 } });
  await client.hold('door', 1);
  await client.export('door', 'csv');

  // @ts-expect-error an unknown state in a filter of changes
  await client.changes({ model: 'door', to: 'opne' });
  // @ts-expect-error another model's state there
  await client.changes({ model: 'door', from: 'a' });
  // @ts-expect-error an unknown transition there
  await client.exportChanges({ transition: 'sned' });
  // @ts-expect-error an unknown state in counts
  void (await client.counts('door')).counts.opne;
  // @ts-expect-error another field's state there
  void (await client.counts('order', { field: 'status' })).counts.a;
  // @ts-expect-error an unknown attribute in their filter
  await client.counts('order', { field: 'status', data: { totl: 5 } });
  // @ts-expect-error an unknown state in a timeline
  void (await client.timeline('door')).points[0].counts.opne;
  // @ts-expect-error an unknown state in durations
  void (await client.durations('door')).waiting.opne;
  // @ts-expect-error an unknown state in an entity's times
  void (await client.timeInStates('door', 1)).states.opne;
  // @ts-expect-error an unknown model in the feed
  client.follow({ model: 'odrer' });
  // @ts-expect-error an unknown model in an export
  await client.export('odrer', 'csv');
  // @ts-expect-error an unknown model
  await client.get('odrer', 1);
  // @ts-expect-error another model's transition
  await client.transition('order', 1, { transition: 'open' });
  // @ts-expect-error an unknown state
  await client.transition('door', 1, { to: 'opne' });
  // @ts-expect-error another field's state
  await client.transition('order', 1, { field: 'status', to: 'a' });
  // @ts-expect-error input that is required
  await client.transition('order', 1, { transition: 'pay' });
  // @ts-expect-error input of another type
  await client.transition('order', 1, { transition: 'pay', input: { amount: '1' } });
  // @ts-expect-error an unknown attribute
  await client.update('order', 1, { data: { totl: 1 } });
  // @ts-expect-error an unknown state in a filter
  await client.list('door', { state: { status: 'ajar' } });
  // @ts-expect-error an unknown field
  await client.counts('door', { field: 'payment' });
  // @ts-expect-error an unknown state in a batch
  await client.batch([{ op: 'transition', model: 'door', id: 'd', to: 'sent' }]);
}

export async function fromFiles(url: string) {
  const client = createClient<typeof printed>({ url });
  const { entity } = await client.transition('ticket', 1, { to: 'in process' });
  is<'pending' | 'in process' | 'closed' | null>()(entity.state.status, true);
  is<string | undefined>()(
    (await client.transition('article', 1, { transition: 'publish' })).entity.data.title,
    true,
  );
  // @ts-expect-error an unknown transition
  await client.transition('article', 1, { transition: 'pubish' });
  // @ts-expect-error an unknown state
  await client.transition('ticket', 1, { field: 'status', to: 'nowhere' });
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

export async function nestedStates(url: string) {
  const client = createClient<typeof Claim>({ url });
  const { entity } = await client.transition('claim', 1, { field: 'status', to: 'review.legal' });
  is<Leaf | null>()(entity.state.status, true);
  is<number | undefined>()(
    (await client.counts('claim', { field: 'status' })).parents?.['review.legal'],
    true,
  );
  is<'open.draft' | 'sent' | null>()(entity.state.post, true);
}
