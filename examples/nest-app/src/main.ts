import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { StatebookModule } from 'statebook';
import { Order } from './order.model';
import { CreditService, OrderRules } from './order.rules';
import { OrdersController } from './orders.controller';

@Module({
  imports: [
    EventEmitterModule.forRoot(),
    StatebookModule.forRoot({ store: process.env.STATEBOOK_STORE, http: true }),
    StatebookModule.forFeature([Order]),
  ],
  controllers: [OrdersController],
  providers: [CreditService, OrderRules],
})
class ShopModule {}

async function main() {
  const app = await NestFactory.create(ShopModule);
  app.enableShutdownHooks();
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
  console.log(`The shop is at ${await app.getUrl()}`);
}

void main();
