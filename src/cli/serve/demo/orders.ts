import type { Definition } from '../../../core/definition/definition';
import type { Command } from '../../../core/machine/command';
import { iso } from '../../../core/values/time';
import type { Engine } from '../../../service/engine';
import { seeded } from './chance';

export const DEMO_MODEL = 'order';

const ORDERS = 400;
const HOUR = 3_600_000;
const SPAN = 180 * 24 * HOUR;

const DEFINITION: Definition = {
  model: DEMO_MODEL,
  label: 'Orders',
  data: { total: 'decimal', paidAt: 'datetime' },
  fields: {
    status: {
      initial: 'draft',
      states: {
        draft: {},
        submitted: {},
        onHold: { label: 'on hold' },
        paid: {},
        shipped: {},
        delivered: { final: true },
        returned: { final: true },
        cancelled: { final: true },
      },
      transitions: [
        {
          name: 'submit',
          from: 'draft',
          to: 'submitted',
          guards: [{ if: 'data.total > 0', code: 'empty_order', message: 'An order needs a total' }],
        },
        { name: 'hold', from: 'submitted', to: 'onHold', comment: 'required' },
        { name: 'release', from: 'onHold', to: 'submitted' },
        { name: 'pay', from: 'submitted', to: 'paid', set: { paidAt: 'now' } },
        { name: 'ship', from: 'paid', to: 'shipped' },
        { name: 'deliver', from: 'shipped', to: 'delivered' },
        { name: 'return', from: 'shipped', to: 'returned' },
        { name: 'cancel', from: ['draft', 'submitted', 'onHold'], to: 'cancelled' },
      ],
    },
  },
};

/** For each state: the mean hours spent in it, who moves it on, and each way on with its chance. */
const HABITS: Record<
  string,
  [hours: number, actor: string, ways: [transition: string, to: string, chance: number][]]
> = {
  draft: [
    110,
    'web-shop',
    [
      ['submit', 'submitted', 0.92],
      ['cancel', 'cancelled', 0.08],
    ],
  ],
  submitted: [
    190,
    'billing',
    [
      ['pay', 'paid', 0.78],
      ['hold', 'onHold', 0.16],
      ['cancel', 'cancelled', 0.06],
    ],
  ],
  onHold: [
    420,
    'support',
    [
      ['release', 'submitted', 0.75],
      ['cancel', 'cancelled', 0.25],
    ],
  ],
  paid: [150, 'warehouse', [['ship', 'shipped', 1]]],
  shipped: [
    220,
    'carrier',
    [
      ['deliver', 'delivered', 0.9],
      ['return', 'returned', 0.1],
    ],
  ],
};

/** Half a year of orders, each step backdated to when it happened. */
export async function playOrders(engine: Engine): Promise<void> {
  await engine.publisher.publish({ value: DEFINITION });
  await engine.batch(sample(engine.clock()));
}

function sample(now: number): Command[] {
  const random = seeded();
  const steps: { at: number; command: Command }[] = [];

  for (let n = 0; n < ORDERS; n++) {
    const order = { model: DEMO_MODEL, id: `A-${1001 + n}` };
    let at = now - SPAN + (SPAN * (n + random())) / ORDERS;
    const data = { total: (5 + random() * 400).toFixed(2) };
    steps.push({
      at,
      command: { op: 'create', ...order, data, actor: { id: 'web-shop' }, occurredAt: iso(at) },
    });

    for (let habit = HABITS.draft; habit;) {
      const [hours, actor, ways] = habit;
      let draw = random();
      const way = ways.find(([, , chance]) => (draw -= chance) <= 0);
      at -= Math.log(random()) * hours * HOUR;
      if (!way || at > now) break;
      const [transition, to] = way;
      const comment = transition === 'hold' ? 'The address could not be confirmed' : undefined;
      steps.push({
        at,
        command: {
          op: 'transition',
          ...order,
          transition,
          comment,
          actor: { id: actor },
          occurredAt: iso(at),
        },
      });
      habit = HABITS[to];
    }
  }
  return steps.sort((a, b) => a.at - b.at).map(({ command }) => command);
}
