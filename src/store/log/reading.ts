import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { refusal, StatebookError } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { decode } from './codec';
import { type Hole, isHole, PURGES } from './holes';
import {
  type EventPage,
  type Log,
  type LogReader,
  PAGE_BYTES,
  type Position,
  START,
  type StoredEvent,
  type StreamId,
  type StreamReader,
} from './log';
import { positionOf } from './numbered';

/** A read of a stream is bounded only by its count, so that starts low and follows the size of the events. */
const FIRST_PAGE = 32;
const MOST_OF_STREAM = 200;
const PAGE = 1000;

/** A stream's events after a version, a page at a time. */
export async function* streamPages(
  log: StreamReader,
  stream: StreamId,
  afterVersion = 0,
  firstPage = FIRST_PAGE,
): AsyncGenerator<StoredEvent[]> {
  for (let after = afterVersion, limit = Math.min(firstPage, FIRST_PAGE); ;) {
    const events = await log.readStream(stream, after, limit);
    const last = events.at(-1);
    if (!last) return;
    yield events;
    if (events.length < limit) return;
    after = last.version;
    const largest = Math.max(...events.map(({ body }) => body.length));
    limit = Math.min(Math.ceil(PAGE_BYTES / largest), MOST_OF_STREAM);
    // SQLite answers at once, and would otherwise hold the event loop to the end.
    await yieldToEventLoop();
  }
}

/** Every event in the log as it stands at the call, or up to `until`, a page at a time. */
export async function* allPages(log: Log, after = START, until?: Position): AsyncGenerator<StoredEvent[]> {
  const head = until ?? (await log.head());
  for (let position = after; position < head;) {
    const { events, checkpoint } = await log.readAll(position, PAGE);
    if (checkpoint === position) return;
    yield checkpoint > head ? events.filter((event) => event.position <= head) : events;
    position = checkpoint;
  }
}

/** The same for a backup, which must be of one moment. It refuses to go on if a purge has changed the log meanwhile. */
export async function* unchangedPages(log: Log, until?: Position): AsyncGenerator<StoredEvent[]> {
  const head = until ?? (await log.head());
  const earlier = new Set<string>();
  for await (const page of allPages(log, START, head)) {
    for (const hole of page) {
      if (!isHole(hole) || earlier.has(hole.id)) continue;
      const [record] = await log.readStream(hole, decode<Hole>(hole).of, 1);
      if (record && record.position > head) throw disturbedByPurge();
      earlier.add(hole.id);
    }
    yield page;
  }
}

export async function hasPurgeAfter(log: Log, position: Position): Promise<boolean> {
  for await (const page of allPages(log, position))
    if (page.some(({ model }) => model === PURGES)) return true;
  return false;
}

export function disturbedByPurge(): StatebookError {
  return refusal(
    'overloaded',
    'A purge removed events while the log was being read. Run this again when it has ended.',
  );
}

/** Whether the event that was at a position has been purged. */
export async function isPurged(
  log: LogReader,
  { position, hash }: Pick<StoredEvent, 'position' | 'hash'>,
): Promise<boolean> {
  const found = log.gapless
    ? (await log.readAll(positionOf(Number(position) - 1), 1)).events[0]
    : await log.holeAt?.(position);
  return found?.position === position && found.hash === hash && isHole(found);
}

/**
 * A page, and then the rest of the transaction that it ends in. Only one that an earlier release let pass
 * today's limit is left unfinished, since it might not fit in memory.
 */
export async function readTransactions(log: Log, after: Position, limit: number): Promise<EventPage> {
  const page = await log.readAll(after, limit);
  let { events, checkpoint } = page;
  let bytes = 0;
  for await (const rest of allPages(log, checkpoint, (await page.transactionEnd?.()) ?? checkpoint)) {
    events = events.concat(rest);
    checkpoint = rest.at(-1)?.position ?? checkpoint;
    for (const { body } of rest) bytes += body.length;
    if (bytes > LIMITS.transactionBytes) break;
  }
  return { events, checkpoint };
}

/**
 * Shares a read among its callers, giving each the result of one that began after it asked. So many requests
 * cost one round trip, and none sees less than was acknowledged before it arrived.
 */
export function sharedRead<T>(read: () => Promise<T>): () => Promise<T> {
  let running: Promise<unknown> | undefined;
  let next: Promise<T> | undefined;
  const start = async () => {
    await running;
    // Lets every request that the event loop already holds join in.
    await yieldToEventLoop();
    next = undefined;
    const reading = read();
    running = reading.catch(() => undefined);
    return reading;
  };
  return () => (next ??= start());
}

/** The same for work on items: those that arrive while it runs share its next run. */
export function batched<Item, T>(work: (items: Item[]) => Promise<T>): (item: Item) => Promise<T> {
  const waiting: Item[] = [];
  const run = sharedRead(() => work(waiting.splice(0)));
  return (item) => {
    waiting.push(item);
    return run();
  };
}
