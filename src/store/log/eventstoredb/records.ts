import type { RecordedEvent } from '@eventstore/db-client';
import { StoreSetupError } from '../../dialects/errors';
import type { Position, StoredEvent, StreamId } from '../log';
import { encodePosition, type StreamNames } from './names';

/** What the server leaves in a stream that was deleted for good. */
export const TOMBSTONE = '$streamDeleted';

/** The stream that a record is an event of, unless it is the server's own or another application's. */
export function streamOfEvent(names: StreamNames, record: RecordedEvent): StreamId | undefined {
  return record.type === TOMBSTONE ? undefined : names.streamOf(record.streamId);
}

/** Bodies are written by `JSON.stringify`, so parsing and writing them again gives the same bytes. */
export function stored({ model, id }: StreamId, record: RecordedEvent): StoredEvent {
  const { metadata } = record;
  const hash =
    typeof metadata === 'object' && metadata !== null && 'hash' in metadata ? String(metadata.hash) : '';
  return {
    model,
    id,
    version: Number(record.revision) + 1,
    position: positionOf(record),
    hash,
    body: JSON.stringify(record.data),
  };
}

export function positionOf({ position }: RecordedEvent): Position {
  if (position && position.commit < 2n ** 63n) return encodePosition(position);
  throw new StoreSetupError(
    'This EventStoreDB gives no positions with stream reads. Statebook needs version 22.10 or later.',
  );
}
