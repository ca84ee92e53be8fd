import { Res } from '@nestjs/common';
import type { Result } from '../../core/api/commands';
import type { Command, CommandDetails } from '../../core/machine/command';
import { LIMITS } from '../../core/values/limits';
import { Engine } from '../../service/engine';
import { authorize, shownTo } from '../access/authorize';
import { entityTag } from '../entity-tag';
import {
  AmendRequest,
  CommandRequest,
  CreateRequest,
  DataRequest,
  LockRequest,
  PauseRequest,
  TransitionRequest,
  UnlockRequest,
} from '../requests/bodies';
import { fromHeaders, inTraceOf } from '../requests/headers';
import { ChildrenQuery } from '../requests/queries';
import { asAtFirst, REPLAYED, resultsOf, sendResults } from '../results';
import { Given, Route, Routes } from '../route';
import type { Call, RouteSpec } from '../route-spec';
import type { HttpReply } from '../transport';

const HEADERS: RouteSpec['parameters'] = [
  {
    in: 'header',
    name: 'Idempotency-Key',
    description:
      'A repeat returns the first result, with the header Idempotent-Replayed, and appends nothing.',
  },
  { in: 'header', name: 'If-Match', description: 'The ETag that the entity must still have.' },
];

const does = (summary: string, body: RouteSpec['body'], scope: RouteSpec['scope'] = 'write'): RouteSpec => ({
  summary,
  body,
  scope,
  parameters: HEADERS,
  returns: 'Result',
});

/** `force` needs the admin scope in place of write, which only the body can tell. */
const WRITE_OR_FORCE: RouteSpec['scope'] = ['write', 'admin'];

// A body is spread last: an object that starts as a spread and then grows gets a hidden class of its own each
// time, which slows every function that it passes through.
@Routes('v1/entities', 'Commands')
export class EntityCommandsController {
  constructor(private readonly engine: Engine) {}

  @Route('POST', ':model', { ...does('Create an entity', CreateRequest), status: 201 })
  async create(@Given() call: Call<CreateRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    const result = await this.run(call, reply, { op: 'create', model: call.model, ...call.body });
    reply.header(
      'location',
      `${call.request.url.replace(/\/?\??$/, '')}/${encodeURIComponent(result.entity.id)}`,
    );
    return result;
  }

  @Route('POST', ':model/:id/transitions', does('Take a transition', TransitionRequest, WRITE_OR_FORCE))
  transition(@Given() call: Call<TransitionRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.run(call, reply, { op: 'transition', model: call.model, id: call.id, ...call.body });
  }

  @Route('PATCH', ':model/:id/data', does('Change data', DataRequest, WRITE_OR_FORCE))
  data(@Given() call: Call<DataRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.run(call, reply, { op: 'data', model: call.model, id: call.id, ...call.body });
  }

  @Route(
    'POST',
    ':model/:id/amendments',
    does('Correct the past, without rewriting it', AmendRequest, 'admin'),
  )
  amend(@Given() call: Call<AmendRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.run(call, reply, { op: 'amend', model: call.model, id: call.id, ...call.body });
  }

  @Route('PUT', ':model/:id/lock', does('Take or renew a lock', LockRequest, WRITE_OR_FORCE))
  lock(@Given() call: Call<LockRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.plain('lock', call, reply);
  }

  @Route('DELETE', ':model/:id/lock', does('Release a lock', UnlockRequest, WRITE_OR_FORCE))
  unlock(@Given() call: Call<UnlockRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.plain('unlock', call, reply);
  }

  @Route('POST', ':model/:id/pause', does('Make commands and timers wait', PauseRequest))
  pause(@Given() call: Call<PauseRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.plain('pause', call, reply);
  }

  @Route('POST', ':model/:id/resume', does('End a pause', CommandRequest))
  resume(@Given() call: Call<CommandRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.plain('resume', call, reply);
  }

  @Route(
    'POST',
    ':model/:id/archive',
    does('Leave an entity out of lists, keeping its history', CommandRequest),
  )
  archive(@Given() call: Call<CommandRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.plain('archive', call, reply);
  }

  @Route('POST', ':model/:id/restore', does('Bring an archived entity back', CommandRequest))
  restore(@Given() call: Call<CommandRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.plain('restore', call, reply);
  }

  @Route(
    'POST',
    ':model/:id/erase',
    does('Make personal values unreadable for good', CommandRequest, 'admin'),
  )
  erase(@Given() call: Call<CommandRequest>, @Res({ passthrough: true }) reply: HttpReply) {
    return this.plain('erase', call, reply);
  }

  @Route('PATCH', ':model', {
    summary: 'Change the data of every child of a parent',
    scope: 'write',
    body: DataRequest,
    query: ChildrenQuery,
    parameters: HEADERS,
    returns: 'Results',
  })
  async broadcast(
    @Given() { caller, model, body, query, request }: Call<DataRequest, ChildrenQuery>,
    @Res() reply: HttpReply,
  ) {
    const parent = { model: query['parent.model'], id: query['parent.id'] };
    const command = authorize(caller, { ...body, ...fromHeaders(request, body), op: 'data', model, id: '' });
    const { engine } = this;
    async function* parts() {
      for (let cursor: string | null | undefined; cursor !== null;) {
        const page = await engine.queries.list(model, { parent, cursor, limit: LIMITS.pageSize });
        cursor = page.next;
        yield* resultsOf(
          engine,
          caller,
          page.items.splice(0).map(({ id }) => ({ ...command, id })),
        );
      }
    }
    await inTraceOf(request, () => sendResults(reply, parts()));
  }

  private plain(
    op: 'lock' | 'unlock' | 'pause' | 'resume' | 'archive' | 'restore' | 'erase',
    call: Call<CommandDetails>,
    reply: HttpReply,
  ) {
    return this.run(call, reply, { op, model: call.model, id: call.id, ...call.body });
  }

  private async run({ caller, request }: Call<unknown>, reply: HttpReply, command: Command): Promise<Result> {
    authorize(caller, Object.assign(command, fromHeaders(request, command)));
    const result = await inTraceOf(request, () => this.engine.commands.execute(command));
    if (result.replayed) reply.header(REPLAYED, 'true');
    const shown = shownTo(caller, command, asAtFirst(result), this.engine);
    if (!result.dryRun)
      reply.header('etag', entityTag(shown.entity, this.engine.catalogue.require(command.model).version));
    return shown;
  }
}
