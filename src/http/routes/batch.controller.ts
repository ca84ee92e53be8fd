import { Res } from '@nestjs/common';
import type { BatchResult } from '../../core/api/commands';
import type { Command } from '../../core/machine/command';
import { invalidRequest } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { assertFitsOneCommit } from '../../service/commands/batch-parts';
import { assertName } from '../../service/commands/well-formed';
import { Engine } from '../../service/engine';
import { withIndex } from '../../service/transactions/transactions';
import { sha256 } from '../../store/log/codec';
import { authorize } from '../access/authorize';
import type { Caller } from '../access/caller';
import {
  BatchAddress,
  BatchRequest,
  CreateRequest,
  DataRequest,
  TransitionRequest,
} from '../requests/bodies';
import { inTraceOf } from '../requests/headers';
import { validated } from '../requests/validation';
import { refusedResult, resultFor, resultsOf, sendResults, sendWhole } from '../results';
import { Given, Route, Routes } from '../route';
import type { Call } from '../route-spec';
import { headerOf, type HttpReply } from '../transport';

@Routes('v1/commands', 'Commands')
export class BatchController {
  constructor(private readonly engine: Engine) {}

  @Route('POST', '', {
    summary: 'Send many commands, each by itself or all in one commit',
    scope: ['write', 'admin'],
    body: BatchRequest,
    parameters: [
      {
        in: 'header',
        name: 'Idempotency-Key',
        description: 'Each command with no key of its own gets one from this and its place in the batch.',
      },
    ],
    returns: 'Results',
  })
  async run(@Given() { caller, body, request }: Call<BatchRequest>, @Res() reply: HttpReply): Promise<void> {
    const { logger } = this.engine;
    if (body.commands.length > LIMITS.batchCommands) {
      throw invalidRequest(
        'commands',
        `has ${body.commands.length}, past the batch limit of ${LIMITS.batchCommands}`,
      );
    }
    const batchKey = headerOf(request, 'idempotency-key');
    if (batchKey !== undefined) assertName('Idempotency-Key', batchKey);
    const items = body.commands.map((item, index) => {
      try {
        const command = authorize(caller, commandIn(item));
        if (batchKey !== undefined) command.idempotencyKey ??= sha256(`${index}/${batchKey}`).slice(0, 32);
        return command;
      } catch (reason) {
        if (body.atomic) throw withIndex(reason, index);
        return refusedResult(reason, logger);
      }
    });
    await inTraceOf(request, async () => {
      if (!body.atomic) return sendResults(reply, resultsOf(this.engine, caller, items));
      const commands = items.filter((item) => 'op' in item);
      sendWhole(reply, await this.atomically(caller, commands));
    });
  }

  private async atomically(caller: Caller, commands: Command[]): Promise<BatchResult[]> {
    await assertFitsOneCommit(this.engine, commands);
    const results = await this.engine.transactions.atomically(commands);
    return commands.flatMap((command, n) =>
      results[n] ? [resultFor(caller, command, results[n], this.engine)] : [],
    );
  }
}

function commandIn(item: unknown): Command {
  if (!isRecord(item)) throw invalidRequest('', 'a command must be a JSON object');
  const { op: givenOp, model: givenModel, id: givenId, idempotencyKey: givenKey, ...body } = item;
  const { op, model, id, idempotencyKey } = validated(BatchAddress, {
    op: givenOp,
    model: givenModel,
    id: givenId,
    idempotencyKey: givenKey,
  });
  if (op === 'create')
    return Object.assign(validated(CreateRequest, body), { op, model, id, idempotencyKey });
  if (id === undefined) throw invalidRequest('id', 'is required');
  return op === 'data'
    ? Object.assign(validated(DataRequest, body), { op, model, id, idempotencyKey })
    : Object.assign(validated(TransitionRequest, body), { op, model, id, idempotencyKey });
}
