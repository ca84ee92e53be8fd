import { Injectable, Logger } from '@nestjs/common';
import { OnEvent } from '@nestjs/event-emitter';
import { type EffectStep, StateEffect, StateGuard, StateTransitioned, type StepOf } from 'statebook';
import { Order, OrderStatus } from './order.model';

@Injectable()
export class CreditService {
  async limit(): Promise<number> {
    return Number(process.env.CREDIT_LIMIT ?? 500);
  }
}

@Injectable()
export class OrderRules {
  private readonly logger = new Logger('Orders');

  constructor(private readonly credit: CreditService) {}

  @StateGuard('creditCheck')
  async checkCredit({ data }: StepOf<typeof Order>) {
    const limit = await this.credit.limit();
    return data.total.lte(limit) || { code: 'over_limit', message: `The credit limit is ${limit}` };
  }

  @StateEffect('sendReceipt', Order, { to: OrderStatus.Paid })
  sendReceipt({ id, data, effectId }: StepOf<typeof Order, EffectStep>) {
    this.logger.log(`Receipt ${effectId} for ${data.total.toFixed(2)} on order ${id}`);
  }

  @OnEvent(StateTransitioned.event)
  trace({ step }: StateTransitioned<StepOf<typeof Order>>) {
    this.logger.log(`Order ${step.id}: ${step.from} → ${step.to}`);
  }
}
