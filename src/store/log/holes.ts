import type { Envelope } from '../../core/machine/event';
import { decode, EVENT_FORMAT, sha256 } from './codec';
import type { StoredEvent } from './log';

/**
 * A purge moves its events into a stream of this model. Each keeps its position and its hash, and loses all else. The
 * stream ends with the record of the purge.
 */
export const PURGES = '$purges';

/** What stands in place of a purged event. Its hash is that event's, and not its own. */
export interface Hole {
  format: number;
  type: 'Hole';
  model: typeof PURGES;
  id: string;
  version: number;
  /** How many holes its stream has. */
  of: number;
  /** It stands for the `Purged` event of an entity. */
  last?: true;
}

/** It follows the holes that it explains, and its `previous` is their digest. It names no entity. */
export interface PurgeRecord extends Envelope {
  type: 'EventsRemoved';
  /** The model. */
  of: string;
  comment?: string;
  entities: number;
  events: number;
  /** For each entity, the hash of its first event. */
  firstHashes: string[];
  /** The hashes of the `Purged` events and the receipts, by which a view finds its own rows. */
  settles: string[];
}

const HOLE_START = `{"format":${EVENT_FORMAT},"type":"Hole",`;

export function isHole({ model, body }: Pick<StoredEvent, 'model' | 'body'>): boolean {
  return model === PURGES && body.startsWith(HOLE_START);
}

export function isLastHole(stored: Pick<StoredEvent, 'model' | 'body'>): boolean {
  return isHole(stored) && stored.body.endsWith('"last":true}');
}

export function purgeRecordIn(stored: StoredEvent): PurgeRecord | undefined {
  return stored.model === PURGES && !isHole(stored) ? decode<PurgeRecord>(stored) : undefined;
}

export function holeFor(
  { position, hash }: Pick<StoredEvent, 'position' | 'hash'>,
  place: Pick<Hole, 'id' | 'version' | 'of' | 'last'>,
): StoredEvent {
  const { id, version, of, last } = place;
  const hole: Hole = { format: EVENT_FORMAT, type: 'Hole', model: PURGES, id, version, of, last };
  return { model: PURGES, id, version, position, hash, body: JSON.stringify(hole) };
}

/** The digest of a purge's holes, with one more. */
export function digestWith(
  digest: string | undefined,
  { hash, body }: Pick<StoredEvent, 'hash' | 'body'>,
): string {
  return sha256((digest ?? '') + hash + body);
}
