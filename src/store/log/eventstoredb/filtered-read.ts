import {
  BACKWARDS,
  END,
  FORWARDS,
  type ReadPosition,
  type RecordedEvent,
  START as FIRST,
} from '@eventstore/db-client';
import { type Position, START } from '../log';
import { type Connection, gather, type Gathering, LEADER } from './connection';
import { decodePosition } from './names';
import { positionOf } from './records';

/** Reads grow to this many records while other applications' are being passed over. */
const LONGEST_READ = 4096;

export interface FilteredRead extends Pick<Gathering, 'isEnough'> {
  /** The read includes the record at this position. From `'end'`, it goes backwards. */
  from: Position;
  /** What the names of the streams start with. */
  prefixes: string[];
  maxCount: number;
}

/** Reads the records of some streams from `$all`. The client's reads have no filter, so the others are dropped here. */
export async function readFiltered({ client }: Connection, read: FilteredRead): Promise<RecordedEvent[]> {
  const { from, prefixes, maxCount, isEnough } = read;
  const direction = from === 'end' ? BACKWARDS : FORWARDS;
  const found: RecordedEvent[] = [];
  let fromPosition: ReadPosition = from === 'end' ? END : from === START ? FIRST : decodePosition(from);
  let last: Position | undefined;
  for (let size = maxCount + 1; ; size = Math.max(size, Math.min(4 * size, LONGEST_READ))) {
    let [count, isDone] = [0, false];
    await gather(() => client.readAll({ fromPosition, direction, maxCount: size, ...LEADER }), {
      isWanted: () => false,
      isEnough(record) {
        count++;
        // A read may begin with the record that the one before ended with.
        if (positionOf(record) === last) return false;
        last = positionOf(record);
        if (!prefixes.some((prefix) => record.streamId.startsWith(prefix))) return false;
        found.push(record);
        return (isDone = isEnough?.(record) === true || found.length === maxCount);
      },
    });
    if (isDone || count < size || last === undefined) return found;
    fromPosition = decodePosition(last);
  }
}
