import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Logger } from '../../service/runtime/logger';
import { sendStream, UNBUFFERED, writeWhenReady } from '../platform/streams';
import { headerOf, type HttpReply, type HttpRequest, rawResponse } from '../platform/transport';
import { problemOf } from '../problems/problem';

export const NDJSON = 'application/x-ndjson';
const PROGRESS_MS = 100;

interface Progress {
  phase?: string;
  done: number;
  total?: number;
}

/** Sends text as a file to download, a piece at a time. */
export function sendDownload(
  reply: HttpReply,
  name: string,
  type: string,
  pieces: AsyncIterable<string>,
): Promise<void> {
  const headers = {
    'content-type': `${type}; charset=utf-8`,
    'content-disposition': `attachment; filename="${name.replace(/[^\w.-]/g, '_')}"`,
    'x-content-type-options': 'nosniff',
  };
  return sendStream(reply, headers, async (body) => {
    for await (const text of pieces) {
      if (body.destroyed) return;
      await writeWhenReady(body, text);
      // SQLite answers at once, and would otherwise hold the event loop to the end.
      await yieldToEventLoop();
    }
  });
}

/** Aborts when the caller hangs up. */
export function hangUpOf(reply: HttpReply): AbortSignal {
  const gone = new AbortController();
  rawResponse(reply).on('close', () => gone.abort());
  return gone.signal;
}

/** The result of a long job, to answer with. If the caller accepts lines of JSON, it is streamed after its progress. */
export async function sendOutcome(
  {
    request,
    reply,
    logger,
    signal,
  }: { request: HttpRequest; reply: HttpReply; logger: Logger; signal: AbortSignal },
  job: (onProgress?: (progress: Progress) => void) => Promise<object>,
): Promise<object | void> {
  if (!headerOf(request, 'accept')?.includes(NDJSON)) {
    try {
      return await job();
    } catch (error) {
      if (signal.aborted) return;
      throw error;
    }
  }
  return sendStream(reply, { 'content-type': NDJSON, ...UNBUFFERED }, async (body) => {
    const send = (line: object) => body.write(`${JSON.stringify(line)}\n`);
    let last: { phase?: string; at: number } = { at: -Infinity };
    const onProgress = (progress: Progress) => {
      const { phase, done, total } = progress;
      if (phase === last.phase && done !== total && performance.now() < last.at + PROGRESS_MS) return;
      last = { phase, at: performance.now() };
      send({ progress });
    };
    try {
      send({ result: await job(onProgress) });
    } catch (error) {
      if (!signal.aborted) send({ problem: problemOf(error, logger) });
    }
  });
}
