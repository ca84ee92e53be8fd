import { Inject, Injectable } from '@nestjs/common';
import type { BatchResult, Result } from '../../core/api/commands';
import type { Command } from '../../core/machine/command';
import { Catalogue } from '../../service/catalogue/catalogue';
import type { Logger } from '../../service/runtime/logger';
import { shownTo } from '../access/authorize';
import type { Admitted, Caller } from '../access/caller';
import { Permissions } from '../access/permissions';
import { sendStream, writeWhenReady } from '../platform/streams';
import type { HttpReply } from '../platform/transport';
import { problemOf } from '../problems/problem';
import { LOGGER } from '../problems/problem.filter';
import { Batches } from './use-cases';

/** The header that says that an answer is the first one again. */
export const REPLAYED = 'idempotent-replayed';

/** Turns the outcomes of commands into answers. */
@Injectable()
export class Results {
  private readonly repeats = new WeakSet<BatchResult>();

  constructor(
    private readonly batches: Batches,
    private readonly catalogue: Catalogue,
    private readonly permissions: Permissions,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** A repeat has the same body as the first answer. */
  bodyOf(caller: Caller, command: Command, result: Result): Result {
    return shownTo(
      caller,
      command,
      result.replayed ? { ...result, replayed: undefined } : result,
      this.catalogue,
    );
  }

  accepted(caller: Caller, command: Command, result: Result): BatchResult {
    const answer = {
      status: command.op === 'create' ? 201 : 200,
      body: this.bodyOf(caller, command, result),
    };
    if (result.replayed) this.repeats.add(answer);
    return answer;
  }

  refused(reason: unknown): BatchResult {
    const body = problemOf(reason, this.logger);
    return { status: body.status, body };
  }

  /** Runs commands, and gives their results a part at a time. Those that are results already keep their places. */
  async *of(caller: Admitted, items: (Command | BatchResult)[]): AsyncGenerator<BatchResult[]> {
    let next = 0;
    for await (const outcomes of this.batches.inParts(items.filter((item) => 'op' in item))) {
      const results: BatchResult[] = [];
      for (let item, taken = 0; (item = items[next]); next++) {
        const outcome = 'op' in item ? outcomes[taken++] : undefined;
        if (!('op' in item)) results.push(item);
        else if (!outcome) break;
        else if (outcome.status === 'rejected')
          results.push(this.refused(await this.permissions.refusalFor(caller, outcome.reason)));
        else results.push(this.accepted(caller, item, outcome.value));
      }
      if (results.length > 0) yield results;
    }
    if (next < items.length) yield items.slice(next).filter((item) => 'status' in item);
  }

  /** The answer in one piece. It counts as replayed if all of them are. */
  whole(reply: HttpReply, results: BatchResult[]): { results: BatchResult[] } {
    if (results.length > 0 && results.every((result) => this.repeats.has(result)))
      reply.header(REPLAYED, 'true');
    return { results };
  }

  /** The answer, if it has one part. Several are streamed as they come, so that few are ever in memory. */
  async answer(reply: HttpReply, parts: AsyncGenerator<BatchResult[]>) {
    const held: BatchResult[][] = [];
    for (let part; held.length < 2 && !(part = await parts.next()).done;) held.push(part.value);
    if (held.length < 2) return this.whole(reply, held[0] ?? []);
    return sendStream(reply, { 'content-type': 'application/json; charset=utf-8' }, async (body) => {
      await writeWhenReady(body, `{"results":${JSON.stringify(held.splice(0).flat()).slice(0, -1)}`);
      for await (const part of parts) await writeWhenReady(body, `,${JSON.stringify(part).slice(1, -1)}`);
      await writeWhenReady(body, ']}');
    });
  }
}
