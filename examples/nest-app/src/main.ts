import { ClsPluginTransactional, TransactionHost } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { TypeOrmModule } from '@nestjs/typeorm';
import { ClsModule } from 'nestjs-cls';
import { StatebookModule } from 'statebook';
import { fromTypeorm } from 'statebook/orm';
import { DataSource } from 'typeorm';
import { Order } from './order.model';
import { CreditService, OrderRules } from './order.rules';
import { OrdersController } from './orders.controller';
import { OrdersService } from './orders.service';
import { PaymentsByDay } from './payments-by-day';
import { OrderRow, PaymentRow, Shop1700000000000 } from './tables';

const url = process.env.DATABASE_URL ?? 'postgres://localhost/shop';

@Module({
  imports: [
    EventEmitterModule.forRoot(),
    TypeOrmModule.forRoot({
      type: 'postgres',
      url,
      entities: [OrderRow, PaymentRow],
      migrations: [Shop1700000000000],
      migrationsRun: true,
    }),
    ClsModule.forRoot({
      global: true,
      plugins: [
        new ClsPluginTransactional({
          adapter: new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource }),
        }),
      ],
    }),
    StatebookModule.forRootAsync({
      inject: [TransactionHost],
      useFactory: (host: TransactionHost<TransactionalAdapterTypeOrm>) => ({
        store: url,
        transaction: () => (host.isTransactionActive() ? fromTypeorm(host.tx) : undefined),
      }),
      // Only for a demonstration on this machine. A real shop gives `authenticate`.
      http: { open: true },
    }),
    StatebookModule.forFeature([Order]),
  ],
  controllers: [OrdersController],
  providers: [CreditService, OrderRules, OrdersService, PaymentsByDay],
})
class ShopModule {}

async function main() {
  const app = await NestFactory.create(ShopModule);
  app.enableShutdownHooks();
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
  console.log(`The shop is at ${await app.getUrl()}`);
}

void main();
