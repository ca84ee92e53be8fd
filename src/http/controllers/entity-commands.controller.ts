import { Delete, HttpCode, Param, Patch, Post, Put, Req, Res } from '@nestjs/common';
import type { Result } from '../../core/api/commands';
import type { Command } from '../../core/machine/command';
import type { EntityName } from '../../core/machine/event';
import { categoryOf } from '../../core/values/tenants';
import { Catalogue } from '../../service/catalogue/catalogue';
import { Commands } from '../../service/commands/commands';
import { Queries } from '../../service/queries/queries';
import { pagesOf } from '../../service/search/paging';
import { ByTenant, CurrentCaller, RequireScope, type SignedRequest } from '../access/access.guard';
import { authorize } from '../access/authorize';
import type { Admitted } from '../access/caller';
import { Permissions } from '../access/permissions';
import {
  AmendRequest,
  CommandRequest,
  CreateRequest,
  DataRequest,
  LockRequest,
  ObserveRequest,
  PauseRequest,
  TransitionRequest,
  UnlockRequest,
} from '../dto/commands.dto';
import { ChildrenQuery } from '../dto/queries.dto';
import { Operation } from '../openapi/operation.decorator';
import type { HttpReply, HttpRequest } from '../platform/transport';
import { ValidBody, ValidQuery } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { entityTag } from './entity-tag';
import { COMMAND_HEADERS, fromHeaders, inTraceOf } from './headers';
import { REPLAYED, Results } from './results';

const does = (summary: string) => ({ summary, parameters: COMMAND_HEADERS, returns: 'Result' }) as const;

/** `force` needs the admin scope in place of write, which only the body can tell. */
const WRITE_OR_FORCE = ['write', 'admin'] as const;

/** Nest spends several promises on each `@Param()`, and these are the busiest routes. */
type EntityRequest = SignedRequest & { params: EntityName };

// A body is spread last: an object that starts as a spread and then grows gets a hidden class of its own each
// time, which slows every function that it passes through.
@ApiController('v1/entities', 'Commands')
@ByTenant()
export class EntityCommandsController {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly queries: Queries,
    private readonly commands: Commands,
    private readonly results: Results,
    private readonly permissions: Permissions,
  ) {}

  @Post(':model')
  @RequireScope('write')
  @Operation(does('Create an entity'))
  create(@ValidBody() body: CreateRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    return this.run(request, reply, { op: 'create', model: request.params.model, ...body });
  }

  @Post(':model/:id/transitions')
  @HttpCode(200)
  @RequireScope(...WRITE_OR_FORCE)
  @Operation(does('Take a transition'))
  transition(@ValidBody() body: TransitionRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'transition', model, id, ...body });
  }

  @Delete(':model/:id/approvals/:transition')
  @RequireScope('write')
  @Operation(does("Withdraw one's own approval"))
  withdrawApproval(
    @ValidBody() body: CommandRequest,
    @Param('transition') transition: string,
    @Req() request: EntityRequest,
    @Res() reply: HttpReply,
  ) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'withdraw', model, id, transition, ...body });
  }

  @Patch(':model/:id/data')
  @RequireScope(...WRITE_OR_FORCE)
  @Operation(does('Change data'))
  data(@ValidBody() body: DataRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'data', model, id, ...body });
  }

  @Post(':model/:id/amendments')
  @HttpCode(200)
  @RequireScope('admin')
  @Operation(does('Correct the past, without rewriting it'))
  amend(@ValidBody() body: AmendRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'amend', model, id, ...body });
  }

  @Post(':model/:id/observations')
  @HttpCode(200)
  @RequireScope('observe')
  @Operation(does('Record a state that another system reports'))
  observe(@ValidBody() body: ObserveRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'observe', model, id, ...body });
  }

  @Put(':model/:id/lock')
  @RequireScope(...WRITE_OR_FORCE)
  @Operation(does('Take or renew a lock'))
  lock(@ValidBody() body: LockRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'lock', model, id, ...body });
  }

  @Delete(':model/:id/lock')
  @RequireScope(...WRITE_OR_FORCE)
  @Operation(does('Release a lock'))
  unlock(@ValidBody() body: UnlockRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'unlock', model, id, ...body });
  }

  @Post(':model/:id/pause')
  @HttpCode(200)
  @RequireScope('write')
  @Operation(does('Make commands and timers wait'))
  pause(@ValidBody() body: PauseRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'pause', model, id, ...body });
  }

  @Post(':model/:id/resume')
  @HttpCode(200)
  @RequireScope('write')
  @Operation(does('End a pause'))
  resume(@ValidBody() body: CommandRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'resume', model, id, ...body });
  }

  @Post(':model/:id/archive')
  @HttpCode(200)
  @RequireScope('write')
  @Operation(does('Leave an entity out of lists, keeping its history'))
  archive(@ValidBody() body: CommandRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'archive', model, id, ...body });
  }

  @Post(':model/:id/restore')
  @HttpCode(200)
  @RequireScope('write')
  @Operation(does('Bring an archived entity back'))
  restore(@ValidBody() body: CommandRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'restore', model, id, ...body });
  }

  @Post(':model/:id/erase')
  @HttpCode(200)
  @RequireScope('admin')
  @Operation(does('Make personal values unreadable for good'))
  erase(@ValidBody() body: CommandRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'erase', model, id, ...body });
  }

  @Put(':model/:id/hold')
  @RequireScope('admin')
  @Operation(does('Place a legal hold, which keeps an entity from being purged or erased'))
  hold(@ValidBody() body: CommandRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'hold', model, id, ...body });
  }

  @Delete(':model/:id/hold')
  @RequireScope('admin')
  @Operation(does('Release a legal hold'))
  release(@ValidBody() body: CommandRequest, @Req() request: EntityRequest, @Res() reply: HttpReply) {
    const { model, id } = request.params;
    return this.run(request, reply, { op: 'release', model, id, ...body });
  }

  @Patch(':model')
  @RequireScope('write')
  @Operation({
    summary: 'Change the data of every child of a parent',
    parameters: COMMAND_HEADERS,
    returns: 'Results',
  })
  async broadcast(
    @CurrentCaller() caller: Admitted,
    @Param('model') model: string,
    @ValidQuery() query: ChildrenQuery,
    @ValidBody() body: DataRequest,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    const parent = { model: query['parent.model'], id: query['parent.id'] };
    const command = authorize(caller, { ...body, ...fromHeaders(request, body), op: 'data', model, id: '' });
    await this.permissions.checkCommand(caller, command);
    return inTraceOf(request, () => this.results.answer(reply, this.forEachChild(caller, command, parent)));
  }

  private async *forEachChild(caller: Admitted, command: Command, parent: EntityName) {
    for await (const items of pagesOf((paging) =>
      this.queries.list(categoryOf(command.model, command.tenant), { parent, ...paging }),
    )) {
      yield* this.results.of(
        caller,
        items.splice(0).map(({ id }) => ({ ...command, id })),
      );
    }
  }

  private async run(request: SignedRequest, reply: HttpReply, command: Command): Promise<Result> {
    const { statebookCaller: caller } = request;
    authorize(caller, Object.assign(command, fromHeaders(request, command)));
    const asking = this.permissions.checkCommand(caller, command);
    if (asking) await asking;
    let result: Result;
    try {
      result = await inTraceOf(request, () => this.commands.execute(command));
    } catch (error) {
      throw await this.permissions.refusalFor(caller, error);
    }
    const body = this.results.bodyOf(caller, command, result);
    if (result.replayed) reply.header(REPLAYED, 'true');
    if (!result.dryRun)
      reply.header('etag', entityTag(body.entity, this.catalogue.require(command.model).version));
    if (command.op === 'create')
      reply.header('location', `${request.url.replace(/\/?\??$/, '')}/${encodeURIComponent(body.entity.id)}`);
    return body;
  }
}
