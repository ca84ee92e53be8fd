import type { ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { type BeforeApplicationShutdown, Get, Inject, Req, Res } from '@nestjs/common';
import type { FeedEvent } from '../../core/api/feed';
import { ForbiddenError, refusal } from '../../core/values/errors';
import { sortedJson } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import type { Selection } from '../../core/values/tenants';
import { Feed } from '../../service/queries/feed';
import type { Logger } from '../../service/runtime/logger';
import { START } from '../../store/log/log';
import { Access, assertScope } from '../access/access';
import { ByTenant, CurrentCaller, RequireScope } from '../access/access.guard';
import type { Admitted } from '../access/caller';
import { Permissions } from '../access/permissions';
import { EventsQuery } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import { sendStream, UNBUFFERED, writeWhenReady } from '../platform/streams';
import { headerOf, type HttpReply, type HttpRequest, rawResponse } from '../platform/transport';
import { problemOf } from '../problems/problem';
import { LOGGER } from '../problems/problem.filter';
import { ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';

const HEARTBEAT_MS = 15_000;
/** The id of the place before the first event. An empty one would not be sent back. */
const START_ID = 'start';
const RECHECK_ACCESS_MS = 1000;

@ApiController('v1/events', 'Events')
@ByTenant()
export class EventsController implements BeforeApplicationShutdown {
  /** Each with the tenant of its credential. */
  private readonly readers = new Map<ServerResponse, string | undefined>();

  constructor(
    private readonly feed: Feed,
    private readonly access: Access,
    private readonly permissions: Permissions,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  @Get()
  @RequireScope('read')
  @Operation({
    summary: 'All events in order; live with Accept: text/event-stream',
    returns: 'EventPage',
    produces: ['application/json', 'text/event-stream'],
  })
  async events(
    @CurrentCaller() caller: Admitted,
    @ValidQuery() given: EventsQuery,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    const query = { ...given, ...caller.reach };
    if (!headerOf(request, 'accept')?.includes('text/event-stream')) return this.feed.page(query);

    const asked = headerOf(request, 'last-event-id') ?? query.cursor ?? query.after;
    const after = await this.feed.start({ ...query, after: asked === START_ID ? START : asked });
    this.assertRoomFor(caller.tenant);
    const response = rawResponse(reply);
    const headers = {
      'content-type': 'text/event-stream',
      ...UNBUFFERED,
      connection: 'close',
      'statebook-position': after,
    };
    this.readers.set(response, caller.tenant);
    return sendStream(reply, headers, async (body) => {
      // An EventSource that reconnects before its first event would otherwise ask for another "now".
      body.write(asked === 'now' ? `: live\nid: ${after || START_ID}\n\n` : ': live\n\n');
      try {
        await this.stream(request, body, after, { model: query.model, ...caller.reach });
      } catch (error) {
        body.write(`: ${problemOf(error, this.logger).code}\n\n`);
      }
    }).finally(() => this.readers.delete(response));
  }

  beforeApplicationShutdown(): void {
    this.endFeeds();
  }

  /** A live feed never ends by itself, and would keep the server from closing. */
  endFeeds(): void {
    for (const response of this.readers.keys()) response.destroy();
  }

  private assertRoomFor(tenant: string | undefined): void {
    if (this.readers.size >= LIMITS.liveReaders)
      throw refusal('overloaded', `The limit of ${LIMITS.liveReaders} live readers is reached.`);
    const most = LIMITS.liveReadersOfTenant;
    if (tenant !== undefined && [...this.readers.values()].filter((each) => each === tenant).length >= most)
      throw refusal('overloaded', `The limit of ${most} live readers of one tenant is reached.`);
  }

  private async assertStillAllowed(request: HttpRequest, { model, ...reach }: Selection): Promise<void> {
    const caller = this.permissions.admit(await this.access.identify(request), request);
    assertScope(caller, 'read');
    if (sortedJson(caller.reach) !== sortedJson(reach))
      throw new ForbiddenError('What this credential can reach has changed.');
    await this.permissions.check(caller, { action: 'read', model });
  }

  /** Reads the next batch only when the reader has room for it, so a slow one costs little memory. */
  private async stream(request: HttpRequest, body: Writable, after: string, among: Selection) {
    const gone = new AbortController();
    body.on('close', () => gone.abort());
    let wroteAt = performance.now();
    let checkedAt = wroteAt;
    for await (const batch of this.feed.follow(after, among, gone.signal)) {
      const now = performance.now();
      if (batch.length > 0 || now - checkedAt > RECHECK_ACCESS_MS) {
        await this.assertStillAllowed(request, among);
        checkedAt = now;
      }
      if (batch.length === 0 && now - wroteAt < HEARTBEAT_MS) continue;
      wroteAt = now;
      // While a slow reader is waited for, its batch is kept once, and off the heap.
      await writeWhenReady(body, messagesOf(batch.splice(0)));
    }
  }
}

function messagesOf(events: FeedEvent[]): Buffer {
  const messages = events.map((event) => `id: ${event.position}\ndata: ${JSON.stringify(event)}\n\n`);
  return Buffer.from(messages.join('') || ': quiet\n\n');
}
