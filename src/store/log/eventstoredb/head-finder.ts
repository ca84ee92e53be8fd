import type { RecordedEvent } from '@eventstore/db-client';
import { UnknownPositionError } from '../errors';
import { type Position, START } from '../log';
import { sharedRead } from '../reading';
import { type Connection, gather, lastRecord, LEADER } from './connection';
import { readFiltered } from './filtered-read';
import { decodePosition } from './names';
import { isSame, positionOf, streamOfEvent } from './records';

/**
 * Finds the position of our last event. The server's own end will not do: a restore can take away other
 * applications' records and give their positions to later events of ours, behind a checkpoint that had passed them.
 */
export class HeadFinder {
  /** The last answer, and the record up to which nothing of ours follows it. It saves searching that part again. */
  private known: { head: Position; upTo: RecordedEvent } | undefined;

  constructor(private readonly connection: Connection) {}

  /** The last answer, which costs nothing and may be behind. */
  get last(): Position {
    return this.known?.head ?? START;
  }

  readonly find = sharedRead(async (): Promise<Position> => {
    const { connection, known } = this;
    const last = await lastRecord(connection);
    if (!last) return START;
    let head: Position;
    if (this.isOurs(last)) head = positionOf(last);
    else if (known && (isSame(known.upTo, last) || (await this.isQuietSince(known.upTo)))) head = known.head;
    else head = await this.searchBack();
    this.known = { head, upTo: last };
    return head;
  });

  private readonly isOurs = (record: RecordedEvent) =>
    streamOfEvent(this.connection.names, record) !== undefined;

  /** Whether this record is still in its place, with no event of ours after it. */
  private async isQuietSince(mark: RecordedEvent): Promise<boolean> {
    const { client, names } = this.connection;
    const from = positionOf(mark);
    try {
      const there = await gather(() =>
        client.readAll({ fromPosition: decodePosition(from), maxCount: 1, ...LEADER }),
      );
      if (typeof there === 'string' || !there[0] || !isSame(there[0], mark)) return false;
      const ours = await readFiltered(this.connection, { from, prefixes: [names.prefix], maxCount: 2 });
      return ours.every((record) => isSame(record, mark));
    } catch (error) {
      if (error instanceof UnknownPositionError) return false;
      throw error;
    }
  }

  private async searchBack(): Promise<Position> {
    const prefixes = [this.connection.names.prefix];
    // Nearly always the first record will do. The others are asked for only if it is a tombstone.
    for (let maxCount = 1; ; maxCount *= 16) {
      const read = { from: 'end', prefixes, maxCount, isEnough: this.isOurs };
      const records = await readFiltered(this.connection, read);
      const last = records.find(this.isOurs);
      if (last || records.length < maxCount) return last ? positionOf(last) : START;
    }
  }
}
