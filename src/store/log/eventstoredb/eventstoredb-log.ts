import {
  BACKWARDS,
  END,
  jsonEvent,
  type JSONType,
  NO_STREAM,
  type RecordedEvent,
  StreamDeletedError,
} from '@eventstore/db-client';
import { isEntityStream } from '../../../core/machine/event';
import { StoreUnavailableError } from '../../dialects/errors';
import { uuidFrom } from '../codec';
import { HistoryRemovedError, noneIfRemoved } from '../errors';
import { PURGES } from '../holes';
import {
  type Append,
  type EventPage,
  type Log,
  PAGE_BYTES,
  type Position,
  type Removal,
  type StoredEvent,
  type StreamId,
} from '../log';
import { sharedRead } from '../reading';
import { connect, type Connection, explain, gather, LEADER, onLeader } from './connection';
import { readFiltered } from './filtered-read';
import { HeadFinder } from './head-finder';
import { encodePosition, isEncodedPosition } from './names';
import { Purges } from './purges';
import { positionOf, SEAL, stored, streamOfEvent, versionOf } from './records';
import { Subscription } from './subscription';
import { startOf, tamperedStreams } from './truncation';

/** An append is atomic for one stream only, so there is no group commit: this many go side by side instead. */
const PIPELINE = 64;

/** The log in EventStoreDB: one stream an entity, with each event's hash in its metadata. */
export class EventStoreDbLog implements Log {
  /** The precondition is read before the append, whose deadline is what is left of this. */
  readonly lateCommitMs = 4000;
  readonly gapless = false;
  private readonly heads: HeadFinder;
  private readonly purges: Purges;
  private readonly subscription: Subscription;
  private readonly versionReads = new Map<string, () => Promise<number>>();
  private readonly waiting: { resolve: () => void; reject: (error: Error) => void }[] = [];
  private inFlight = 0;

  private constructor(private readonly connection: Connection) {
    this.heads = new HeadFinder(connection);
    this.purges = new Purges(connection);
    this.subscription = new Subscription(connection);
  }

  static async open(url: string): Promise<EventStoreDbLog> {
    const log = new EventStoreDbLog(connect(url));
    try {
      await log.head();
      return log;
    } catch (error) {
      await log.close();
      throw error;
    }
  }

  async append(append: Append): Promise<Position | undefined> {
    if (this.inFlight < PIPELINE) this.inFlight++;
    else await new Promise<void>((resolve, reject) => this.waiting.push({ resolve, reject }));
    try {
      return await this.send(append);
    } catch (error) {
      // Those in line would each wait out a deadline of their own, only to hear the same.
      if (error instanceof StoreUnavailableError && !error.outcomeUnknown) {
        for (const { reject } of this.waiting.splice(0)) reject(error);
      }
      throw error;
    } finally {
      const next = this.waiting.shift();
      if (next) next.resolve();
      else this.inFlight--;
    }
  }

  remove(removal: Removal): Promise<boolean> {
    return this.purges.remove(removal);
  }

  async finishRemoval(): Promise<void> {
    await this.purges.finish();
  }

  holeAt(position: Position): Promise<StoredEvent | undefined> {
    return this.purges.holeAt(position);
  }

  async readStream(stream: StreamId, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    const records = await this.recordsOf(stream, afterVersion, limit);
    // Only holes that were copied from another store have a stream on the server.
    if (records.length === 0 && stream.model === PURGES)
      return this.purges.read(stream.id, afterVersion, limit);
    return records.map((record) => stored(stream, record));
  }

  /** `start` is the revision of version 1. If it is not 0, the first read shows that. */
  private async recordsOf(
    stream: StreamId,
    afterVersion: number,
    limit: number,
    start = 0,
  ): Promise<RecordedEvent[]> {
    const { client, names } = this.connection;
    const from = { fromRevision: BigInt(start + afterVersion), maxCount: limit, ...LEADER };
    const records = await gather(() => client.readStream(names.nameOf(stream), from));
    if (records === 'deleted') throw new HistoryRemovedError(stream);
    if (records === 'not found') {
      // Statebook's own streams are often missing, and asked for with each request.
      const isWorthAsking = afterVersion > 0 || isEntityStream(stream);
      if (isWorthAsking && !(await startOf(this.connection, stream))) throw new HistoryRemovedError(stream);
      return [];
    }
    const events = records.filter(({ type }) => type !== SEAL);
    const [first] = events;
    if (!first || versionOf(first) === afterVersion + 1) return events;
    if (startBefore(first) <= start) throw new HistoryRemovedError(stream);
    return this.recordsOf(stream, afterVersion, limit, startBefore(first));
  }

  head(): Promise<Position> {
    return this.heads.find();
  }

  /** Nothing is asked for past the head, where there are only other applications' records. */
  async readAll(after: Position, limit: number): Promise<EventPage> {
    let found = await this.readUpTo(this.heads.last, after, limit);
    if (found.length === 0) found = await this.readUpTo(await this.head(), after, limit);
    const events = await this.purges.mergedInto(found, after, limit);
    return { events, checkpoint: events.at(-1)?.position ?? after };
  }

  private async readUpTo(head: Position, after: Position, limit: number): Promise<StoredEvent[]> {
    const { names } = this.connection;
    const events: StoredEvent[] = [];
    let bytes = 0;
    const isEnough = (record: RecordedEvent) => {
      const stream = streamOfEvent(names, record);
      // The server starts at the position, not after it.
      if (!stream || positionOf(record) <= after) return false;
      const event = stored(stream, record);
      events.push(event);
      return event.position >= head || events.length === limit || (bytes += event.body.length) > PAGE_BYTES;
    };
    // Tombstones count towards what the server sends, and may be all of it.
    for (let from = after; from < head && events.length === 0;) {
      const read = { from, prefixes: [names.prefix], maxCount: limit + 1, isEnough };
      const last = (await readFiltered(this.connection, read)).at(-1);
      from = last && positionOf(last) > from ? positionOf(last) : head;
    }
    return events;
  }

  async *removedStreams(): AsyncGenerator<StreamId> {
    for await (const stream of tamperedStreams(this.connection)) {
      const [first] = await this.readStream(stream, 0, 1).catch(noneIfRemoved);
      if (first) continue;
      const { purge } = (await startOf(this.connection, stream)) ?? {};
      if (purge === undefined || (await this.purges.read(purge, 0, 1)).length === 0) yield stream;
    }
  }

  isPosition = isEncodedPosition;

  watch(listener: () => void): () => void {
    this.subscription.open();
    return this.subscription.listeners.add(listener);
  }

  async close(): Promise<void> {
    this.subscription.close();
    await this.connection.client.dispose();
    this.purges.close();
  }

  private async send(append: Append): Promise<Position | undefined> {
    const { client, credentials, names } = this.connection;
    const { precondition, expectedVersion, events } = append;
    const began = performance.now();
    const [start, version] = await Promise.all([
      this.startIfFollows(append),
      precondition && this.lastVersionOf(precondition),
    ]);
    if (start === undefined || version !== precondition?.version) return undefined;

    const proposed = events.map(({ type, hash, body }, n) => {
      const metadata = { hash, ...(start > 0 && { version: expectedVersion + n + 1 }) };
      return jsonEvent({ id: uuidFrom(hash), type, data: JSON.parse(body) as JSONType, metadata });
    });
    const next = start + expectedVersion;
    const expectedRevision = next === 0 ? NO_STREAM : BigInt(next - 1);
    const result = await onLeader(async () => {
      const deadline = Math.floor(this.lateCommitMs - (performance.now() - began));
      if (deadline <= 0) return 'late';
      return client.appendToStream(names.nameOf(append), proposed, {
        expectedRevision,
        deadline,
        credentials,
        ...LEADER,
      });
    }).catch((error: unknown) => {
      throw error instanceof StreamDeletedError ? new HistoryRemovedError(append) : explain(error, true);
    });
    if (result === 'late') throw new StoreUnavailableError('EventStoreDB is answering too slowly');
    if (!result.success) return undefined;
    const lastRevision = next + events.length - 1;
    // The stream was deleted softly after it was looked at, or its metadata may not be read.
    if (result.nextExpectedRevision > lastRevision) throw new HistoryRemovedError(append);
    if (result.position) return encodePosition(result.position);
    // The server recognised a repeat, for which it need not name the position.
    const [last] = await this.readStream(append, lastRevision - start, 1).catch((error: unknown) =>
      Promise.reject(explain(error, true)),
    );
    return last?.position;
  }

  /**
   * The revision of the stream's version 1, if the event that an append is to follow is there. The server checks only the revision, and would also
   * accept one that it has hidden. An event never changes, so looking just before is enough.
   */
  private async startIfFollows(append: Append): Promise<number | undefined> {
    if (append.expectedVersion === 0) {
      const start = await startOf(this.connection, append);
      if (!start) throw new HistoryRemovedError(append);
      return start.revision;
    }
    const [last] = await this.recordsOf(append, append.expectedVersion - 1, 1);
    const hash = last && stored(append, last).hash;
    return last && hash === (append.previous ?? hash) ? startBefore(last) : undefined;
  }

  private lastVersionOf(stream: StreamId): Promise<number> {
    const { client, names } = this.connection;
    const name = names.nameOf(stream);
    const read =
      this.versionReads.get(name) ??
      sharedRead(async () => {
        const records = await gather(() =>
          client.readStream(name, { fromRevision: END, direction: BACKWARDS, maxCount: 1, ...LEADER }),
        );
        if (records === 'deleted') throw new HistoryRemovedError(stream);
        return records === 'not found' || !records[0] ? 0 : versionOf(records[0]);
      });
    this.versionReads.set(name, read);
    return read();
  }
}

/** The revision of version 1 in an event's stream. */
function startBefore(record: RecordedEvent): number {
  return Number(record.revision) + 1 - versionOf(record);
}
