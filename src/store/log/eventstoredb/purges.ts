import { END, BACKWARDS, jsonEvent, NO_STREAM, type RecordedEvent } from '@eventstore/db-client';
import { Mutex } from 'async-mutex';
import { isRecord } from '../../../core/values/json';
import { inGroups } from '../../../timing/in-groups';
import { StoreSetupError } from '../../dialects/errors';
import { holeFor, isLastHole, PURGES } from '../holes';
import type { Position, Removal, StoredEvent } from '../log';
import { appendTo, type Connection, readRecords } from './connection';
import { KnownHoles } from './known-holes';
import { isSame, positionOf, REMOVAL } from './records';
import { seal, truncateAt } from './truncation';

/** Well under the 1 MiB that an append takes, however it is escaped. */
const PIECE = 150_000;
const PIECES_AT_ONCE = 16;

/** What a removal keeps, as JSON in a stream of its own. It names no stream. */
interface Manifest {
  holes: [position: Position, hash: string, isLast: boolean][];
  record: { hash: string; body: string };
  /** The positions of the seals, which lead to the streams. */
  seals: Position[];
}

/**
 * EventStoreDB changes no event and commits to one stream at a time. So a removal seals its streams, writes a manifest, and
 * commits by one event in the stream of removals. From then on, readers get the manifest's holes in place of the events. Last
 * the streams are truncated, so that a scavenge deletes their events, and a second event says that this is done.
 */
export class Purges {
  private readonly known = new KnownHoles();
  private readonly turns = new Mutex();
  /** The stretch of the stream of removals that is known. It grows backwards only as far as somebody reads. */
  private span: { oldest: RecordedEvent; newest: RecordedEvent } | undefined;

  constructor(private readonly connection: Connection) {}

  async remove({ streams, holes, record }: Removal): Promise<boolean> {
    const { connection } = this;
    const expected = await this.finish();
    const positions = new Set(holes.map(({ position }) => position));
    const sealed = await inGroups(streams, (stream) => seal(connection, stream, positions));
    if (sealed.reduce((sum, each) => sum + (each?.events ?? NaN), 0) !== holes.length) return false;

    const manifest: Manifest = {
      holes: holes.map((hole) => [hole.position, hole.hash, isLastHole(hole)]),
      record: { hash: record.hash, body: record.body },
      seals: sealed.flatMap((each) => each?.position ?? []),
    };
    const text = JSON.stringify(manifest);
    for (let n = 0; n * PIECE < text.length; n++) {
      const piece = jsonEvent({ type: 'Piece', data: { text: text.slice(n * PIECE, (n + 1) * PIECE) } });
      const name = connection.names.manifestOf(record.id);
      if (!(await appendTo(connection, name, piece, n === 0 ? NO_STREAM : BigInt(n - 1)))) return false;
    }
    const removal = jsonEvent({ type: REMOVAL, data: { id: record.id } });
    if (!(await appendTo(connection, connection.names.removals, removal, expected))) return false;
    await this.finish();
    return true;
  }

  /** Each removal finishes the one before, so only the last can be unfinished. Gives the revision that the next one follows. */
  async finish(): Promise<bigint | typeof NO_STREAM> {
    const { connection } = this;
    for (let last = await this.last(); last; last = await this.last()) {
      if (last.type !== REMOVAL) return last.revision;
      const id = idIn(last);
      await truncateAt(connection, (await this.manifestOf(id)).seals, id);
      const done = jsonEvent({ type: 'Truncated', data: { id } });
      await appendTo(connection, connection.names.removals, done, last.revision);
    }
    return NO_STREAM;
  }

  /** A page that has just been read, with the holes that belong in it, whether or not their events have been scavenged. */
  async mergedInto(events: StoredEvent[], after: Position, limit: number): Promise<StoredEvent[]> {
    const end = events.at(-1)?.position;
    if (end === undefined) return events;
    const holes = await this.knowing(
      (from) => from <= after,
      () => this.known.between(after, end, limit),
    );
    if (holes.length === 0) return events;
    const merged = new Map([...events, ...holes].map((event) => [event.position, event]));
    return [...merged.values()].sort((a, b) => (a.position < b.position ? -1 : 1)).slice(0, limit);
  }

  /** The holes of one purge, and then its record. */
  read(id: string, afterVersion: number, limit: number): Promise<StoredEvent[]> {
    return this.knowing(
      () => this.known.of(id, 0, 1).length > 0,
      () => this.known.of(id, afterVersion, limit),
    );
  }

  holeAt(position: Position): Promise<StoredEvent | undefined> {
    return this.knowing(
      (from) => from <= position,
      () => this.known.at(position),
    );
  }

  close(): void {
    this.known.clear();
  }

  /** Takes in every new removal, and older ones until `isEnough`. A removal comes after all of its holes. */
  private async knowing<T>(isEnough: (from: Position) => boolean, ask: () => T): Promise<T> {
    const seen = await this.last();
    if (!seen && !this.span) return ask();
    return this.turns.runExclusive(async () => {
      const span = seen && this.span && isSame(seen, this.span.newest) ? this.span : await this.catchUp();
      while (span && span.oldest.revision > 0n && !isEnough(positionOf(span.oldest)))
        span.oldest = await this.load(span.oldest.revision - 1n);
      return ask();
    });
  }

  private async catchUp(): Promise<Purges['span']> {
    const last = await this.last();
    const kept = this.span && (await this.at(this.span.newest.revision));
    // A restore of the server takes removals back.
    if (!kept || !this.span || !isSame(kept, this.span.newest)) {
      this.span = undefined;
      this.known.clear();
      if (!last) return undefined;
      this.span = { oldest: await this.load(last.revision), newest: last };
    }
    const { span } = this;
    while (last && span.newest.revision < last.revision)
      span.newest = await this.load(span.newest.revision + 1n);
    return span;
  }

  private async load(revision: bigint): Promise<RecordedEvent> {
    const entry = await this.at(revision);
    if (!entry) throw tampered(this.connection.names.removals);
    if (entry.type !== REMOVAL) return entry;
    const id = idIn(entry);
    const { holes, record } = await this.manifestOf(id);
    const of = holes.length;
    this.known.add([
      ...holes.map(([position, hash, isLast], n) =>
        holeFor({ position, hash }, { id, version: n + 1, of, last: isLast || undefined }),
      ),
      { model: PURGES, id, version: of + 1, position: positionOf(entry), ...record },
    ]);
    return entry;
  }

  private async manifestOf(id: string): Promise<Manifest> {
    const name = this.connection.names.manifestOf(id);
    const pieces: string[] = [];
    for (let found = PIECES_AT_ONCE; found === PIECES_AT_ONCE;) {
      const from = { fromRevision: BigInt(pieces.length), maxCount: PIECES_AT_ONCE };
      const records = await readRecords(this.connection, name, from);
      pieces.push(...records.map(({ data }) => (isRecord(data) ? String(data.text) : '')));
      found = records.length;
    }
    try {
      return JSON.parse(pieces.join('')) as Manifest;
    } catch {
      throw tampered(name);
    }
  }

  private async last(): Promise<RecordedEvent | undefined> {
    const from = { fromRevision: END, direction: BACKWARDS, maxCount: 1 } as const;
    return (await readRecords(this.connection, this.connection.names.removals, from))[0];
  }

  private async at(revision: bigint): Promise<RecordedEvent | undefined> {
    const from = { fromRevision: revision, maxCount: 1 };
    const [entry] = await readRecords(this.connection, this.connection.names.removals, from);
    return entry?.revision === revision ? entry : undefined;
  }
}

function idIn({ data }: RecordedEvent): string {
  return isRecord(data) ? String(data.id) : '';
}

function tampered(name: string): StoreSetupError {
  return new StoreSetupError(
    `The stream ${name}, which says what a purge has removed, was deleted or truncated on the server. Restore it from a backup.`,
  );
}
