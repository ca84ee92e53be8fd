import type { BatchResult, Result } from '../core/api/commands';
import type { Command } from '../core/machine/command';
import { runInParts } from '../service/commands/batch-parts';
import type { Engine } from '../service/engine';
import type { Logger } from '../service/runtime/logger';
import { shownTo } from './access/authorize';
import type { Caller } from './access/caller';
import { problemOf } from './problem';
import { type HttpReply, rawResponse, writeWhenReady } from './transport';

/** The header that says that an answer is the first one again. */
export const REPLAYED = 'idempotent-replayed';

const repeats = new WeakSet<BatchResult>();

/** A repeat has the same body as the first answer. */
export function asAtFirst(result: Result): Result {
  return result.replayed ? { ...result, replayed: undefined } : result;
}

export function resultFor(caller: Caller, command: Command, result: Result, engine: Engine): BatchResult {
  const body = shownTo(caller, command, asAtFirst(result), engine);
  const answer = { status: command.op === 'create' ? 201 : 200, body };
  if (result.replayed) repeats.add(answer);
  return answer;
}

/** Answers `{ results }` in one piece. It counts as replayed if all of them are. */
export function sendWhole(reply: HttpReply, results: BatchResult[]): void {
  if (results.length > 0 && results.every((result) => repeats.has(result))) reply.header(REPLAYED, 'true');
  reply.send({ results });
}

export function refusedResult(reason: unknown, logger: Logger): BatchResult {
  const body = problemOf(reason, logger);
  return { status: body.status, body };
}

/** Runs commands, and gives their results a part at a time. Those that are results already keep their places. */
export async function* resultsOf(
  engine: Engine,
  caller: Caller,
  items: (Command | BatchResult)[],
): AsyncGenerator<BatchResult[]> {
  const commands = items.filter((item) => 'op' in item);
  let next = 0;
  for await (const outcomes of runInParts(engine, commands)) {
    const results: BatchResult[] = [];
    for (let item; (item = items[next]); next++) {
      const outcome = 'op' in item ? outcomes.shift() : undefined;
      if (!('op' in item)) results.push(item);
      else if (!outcome) break;
      else if (outcome.status === 'rejected') results.push(refusedResult(outcome.reason, engine.logger));
      else results.push(resultFor(caller, item, outcome.value, engine));
    }
    yield results;
  }
  yield items.slice(next).filter((item) => 'status' in item);
}

/** Answers `{ results }`. Several parts are written as they come, so that only one is ever in memory. */
export async function sendResults(reply: HttpReply, parts: AsyncIterable<BatchResult[]>): Promise<void> {
  const response = rawResponse(reply);
  let held: BatchResult[] = [];
  const write = (results: BatchResult[]) => {
    const start = response.headersSent ? ',' : '{"results":[';
    if (!response.headersSent) {
      reply.hijack?.();
      response.writeHead(200, { 'content-type': 'application/json; charset=utf-8' });
    }
    return writeWhenReady(response, start + JSON.stringify(results).slice(1, -1));
  };
  for await (const part of parts) {
    if (part.length === 0) continue;
    if (held.length > 0) await write(held);
    held = part;
  }
  if (!response.headersSent) return sendWhole(reply, held);
  await write(held);
  response.end(']}');
}
