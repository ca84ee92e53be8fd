import { Delete, Get, Param } from '@nestjs/common';
import { Subscriptions } from '../../service/subscriptions/subscriptions';
import { RequireScope } from '../access/access.guard';
import { PageQuery } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';

@ApiController('v1/subscriptions', 'Events')
export class SubscriptionsController {
  constructor(private readonly subscriptions: Subscriptions) {}

  @Get()
  @RequireScope('read')
  @Operation({ summary: 'How far each subscription has got', returns: 'SubscriptionPage' })
  list(@ValidQuery() query: PageQuery) {
    return this.subscriptions.list(query);
  }

  @Delete(':id')
  @RequireScope('admin')
  @Operation({ summary: 'Forget a subscription that no longer runs', returns: 'Subscription' })
  remove(@Param('id') id: string) {
    return this.subscriptions.remove(id);
  }
}
