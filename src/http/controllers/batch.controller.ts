import { HttpCode, Post, Req, Res } from '@nestjs/common';
import type { BatchResult } from '../../core/api/commands';
import type { Command } from '../../core/machine/command';
import { invalidRequest } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { assertName } from '../../service/commands/well-formed';
import { withIndex } from '../../service/transactions/transactions';
import { sha256 } from '../../store/log/codec';
import { ByTenant, CurrentCaller, RequireScope } from '../access/access.guard';
import { authorize } from '../access/authorize';
import type { Admitted } from '../access/caller';
import { Permissions } from '../access/permissions';
import {
  BatchAddress,
  BatchCreate,
  BatchData,
  BatchObserve,
  BatchRequest,
  BatchTransition,
} from '../dto/commands.dto';
import { Operation } from '../openapi/operation.decorator';
import { headerOf, type HttpReply, type HttpRequest } from '../platform/transport';
import { RequestValidationPipe } from '../validation/request-validation.pipe';
import { conforms } from '../validation/shape';
import { ValidBody } from '../validation/valid.decorators';
import { ApiController } from './api-controller.decorator';
import { inTraceOf } from './headers';
import { Results } from './results';
import { Batches } from './use-cases';

const DTOS = new Map<unknown, new () => object>([
  ['create', BatchCreate],
  ['transition', BatchTransition],
  ['data', BatchData],
  ['observe', BatchObserve],
]);

@ApiController('v1/commands', 'Commands')
@ByTenant()
export class BatchController {
  constructor(
    private readonly batches: Batches,
    private readonly permissions: Permissions,
    private readonly results: Results,
  ) {}

  @Post()
  @HttpCode(200)
  @RequireScope('write', 'observe', 'admin')
  @Operation({
    summary: 'Send many commands, each by itself or all in one commit',
    parameters: [
      {
        in: 'header',
        name: 'Idempotency-Key',
        description: 'Each command with no key of its own gets one from this and its place in the batch.',
      },
    ],
    returns: 'Results',
  })
  async run(
    @CurrentCaller() caller: Admitted,
    @ValidBody() body: BatchRequest,
    @Req() request: HttpRequest,
    @Res() reply: HttpReply,
  ) {
    if (body.commands.length > LIMITS.batchCommands) {
      throw invalidRequest(
        'commands',
        `has ${body.commands.length}, past the batch limit of ${LIMITS.batchCommands}`,
      );
    }
    const batchKey = headerOf(request, 'idempotency-key');
    if (batchKey !== undefined) assertName('Idempotency-Key', batchKey);
    const items: (Command | BatchResult)[] = [];
    for (const item of body.commands) {
      try {
        const command = authorize(caller, isCommand(item) ? item : await explain(item));
        const asking = this.permissions.checkCommand(caller, command);
        if (asking) await asking;
        if (batchKey !== undefined)
          command.idempotencyKey ??= sha256(`${items.length}/${batchKey}`).slice(0, 32);
        items.push(command);
      } catch (reason) {
        if (body.atomic) throw withIndex(reason, items.length);
        items.push(this.results.refused(reason));
      }
    }
    return inTraceOf(request, async () => {
      if (!body.atomic) return this.results.answer(reply, this.results.of(caller, items));
      const commands = items.filter((item) => 'op' in item);
      const results = await this.batches.atomically(commands).catch(async (error: unknown) => {
        throw await this.permissions.refusalFor(caller, error);
      });
      return this.results.whole(
        reply,
        commands.flatMap((command, n) =>
          results[n] ? [this.results.accepted(caller, command, results[n])] : [],
        ),
      );
    });
  }
}

function isCommand(item: unknown): item is Command {
  const dto = isRecord(item) && DTOS.get(item.op);
  return Boolean(dto && conforms(dto, item));
}

/** Refuses a command by itself, so that the others of its batch still run. */
async function explain(item: unknown): Promise<never> {
  if (!isRecord(item)) throw invalidRequest('', 'a command must be a JSON object');
  const dto = DTOS.get(item.op);
  throw await new RequestValidationPipe(dto ?? BatchAddress).refusalOf(dto ? item : { op: item.op });
}
