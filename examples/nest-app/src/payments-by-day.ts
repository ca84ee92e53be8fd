import { Injectable } from '@nestjs/common';
import { type EventOf, StateSubscription, type SubscriptionTransaction } from 'statebook';
import { Order, OrderStatus } from './order.model';

/** A read model. Its writes commit with the subscription's checkpoint, so each payment counts once. */
@Injectable()
@StateSubscription({ name: 'payments-by-day', models: [Order], version: 1 })
export class PaymentsByDay {
  async handle(events: EventOf<typeof Order>[], tx: SubscriptionTransaction) {
    for (const { changes, occurredAt } of events) {
      if (!changes.some(({ to }) => to === OrderStatus.Paid)) continue;
      await tx.query(
        'INSERT INTO payments_by_day AS p VALUES ($1, 1) ON CONFLICT (day) DO UPDATE SET orders = p.orders + 1',
        [occurredAt.slice(0, 10)],
      );
    }
  }

  async reset(tx: SubscriptionTransaction) {
    await tx.query('DELETE FROM payments_by_day');
  }
}
