import { createParser } from 'eventsource-parser';
import type { FeedEvent } from '../core/api/feed';
import { type Connection, isPassing, pause } from './connection';
import { queryString } from './encoding';

export interface FollowOptions {
  /** A position, or `now`. From the first event if left out. */
  after?: string;
  model?: string;
  /** Ends the iteration. */
  signal?: AbortSignal;
  /** Called each time that the feed is connected. */
  onOpen?: () => void;
  /** Called each time that the connection drops or cannot be made. */
  onClose?: () => void;
}

/** The service writes at least a comment every 15 seconds. */
const SILENCE_MS = 45_000;

/** The live feed, picked up where it left off whenever the connection drops. */
export async function* follow(
  connection: Connection,
  { after, model, signal, onOpen, onClose }: FollowOptions,
): AsyncGenerator<FeedEvent> {
  // What cannot be sent would otherwise be tried for ever, like a connection that failed.
  queryString({ after, model });
  while (!signal?.aborted) {
    const hangUp = new AbortController();
    try {
      const response = await connection.send('GET', '/v1/events', {
        query: { after, model },
        headers: { accept: 'text/event-stream' },
        signal: signal ? AbortSignal.any([signal, hangUp.signal]) : hangUp.signal,
      });
      // Only once the place is known can a reader count on getting all that follows.
      const onStart = (position = after) => {
        after = position;
        onOpen?.();
      };
      for await (const message of messagesOf(response, onStart, () => hangUp.abort())) {
        const event = JSON.parse(message) as FeedEvent;
        after = event.position;
        yield event;
      }
    } catch (error) {
      if (!isPassing(error)) throw error;
    } finally {
      hangUp.abort();
    }
    if (signal?.aborted) return;
    onClose?.();
    await pause(250);
  }
}

/**
 * The data of each message. Anything that arrives, a comment too, shows that the connection is alive. The first message
 * has no data, so the parser passes over its id, which is the position that `now` stands for.
 */
async function* messagesOf(
  { body }: Response,
  onStart: (position?: string) => void,
  onSilence: () => void,
): AsyncGenerator<string> {
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  const messages: string[] = [];
  const parser = createParser({ onEvent: ({ data }) => void messages.push(data) });
  let opening: string | undefined = '';
  while (reader) {
    const timer = setTimeout(onSilence, SILENCE_MS);
    const { done, value } = await reader.read().finally(() => clearTimeout(timer));
    if (done) return;
    if (opening !== undefined && (opening += value).includes('\n\n')) {
      onStart(/^id: (.+)$/m.exec(opening.slice(0, opening.indexOf('\n\n')))?.[1]);
      opening = undefined;
    }
    parser.feed(value);
    yield* messages.splice(0);
  }
}
