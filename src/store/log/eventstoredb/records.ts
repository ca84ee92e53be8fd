import type { RecordedEvent } from '@eventstore/db-client';
import { isRecord } from '../../../core/values/json';
import { StoreSetupError } from '../../dialects/errors';
import { PURGES } from '../holes';
import type { Position, StoredEvent, StreamId } from '../log';
import { encodePosition, type StreamNames } from './names';

/** What the server leaves in a stream that was deleted for good. */
export const TOMBSTONE = '$streamDeleted';
/** What a purge ends a stream with. */
export const SEAL = 'Sealed';
/** It commits a removal, and has the position of the purge's record. */
export const REMOVAL = 'Removal';

/** The stream that a record is an event of, unless it is the server's own or another application's. */
export function streamOfEvent(names: StreamNames, record: RecordedEvent): StreamId | undefined {
  const { type, streamId } = record;
  if (streamId === names.removals) return type === REMOVAL ? { model: PURGES, id: '' } : undefined;
  return type === TOMBSTONE || type === SEAL ? undefined : names.streamOf(streamId);
}

/** Revisions go on after a purge, where versions begin again. Such an event has its version in its metadata. */
export function versionOf({ metadata, revision }: RecordedEvent): number {
  return isRecord(metadata) && typeof metadata.version === 'number' ? metadata.version : Number(revision) + 1;
}

export function isSame(a: RecordedEvent, b: RecordedEvent): boolean {
  return a.id === b.id && positionOf(a) === positionOf(b);
}

/** Bodies are written by `JSON.stringify`, so parsing and writing them again gives the same bytes. */
export function stored({ model, id }: StreamId, record: RecordedEvent): StoredEvent {
  const { metadata } = record;
  const hash =
    typeof metadata === 'object' && metadata !== null && 'hash' in metadata ? String(metadata.hash) : '';
  return {
    model,
    id,
    version: versionOf(record),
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
