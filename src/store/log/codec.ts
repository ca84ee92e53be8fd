import { hash as digest } from 'node:crypto';
import type { EntityEvent } from '../../core/machine/event';
import { newerFormat, StoreSetupError } from '../dialects/errors';
import type { NewEvent, StoredEvent } from './log';

/** The version of the events' envelope. A change in the meaning of any of its members needs a new one. */
export const EVENT_FORMAT = 1;
/** Only for an event that version 0.1 would misread: an amendment, or a definition with a renamed field. */
export const LATEST_FORMAT = 2;

export function sha256(text: string): string {
  return digest('sha256', text);
}

/** A hash in the form of a UUID, for an id that must come out the same each time. */
export function uuidFrom(hash: string): string {
  return hash.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

/** An event's hash is that of its text, exactly as stored. */
export function encode(event: { type: string }): NewEvent {
  const body = JSON.stringify(event);
  return { type: event.type, hash: sha256(body), body };
}

/** An event as an export and a proof have it. */
export function lineOf({ hash, body }: Pick<StoredEvent, 'hash' | 'body'>): string {
  return `{"hash":"${hash}","event":${body}}`;
}

/** The caller knows which kind of event a stream holds. */
export function decode<Event extends { format: number }>({ body }: Pick<StoredEvent, 'body'>): Event {
  const event = JSON.parse(body) as Event;
  if (event.format > LATEST_FORMAT) throw newerFormat('An event in this store', event.format, LATEST_FORMAT);
  return event;
}

/** The event, unless its body is damaged. One from a newer release is refused, not reported as damage. */
export function readable(stored: Pick<StoredEvent, 'hash' | 'body'>): EntityEvent | undefined {
  try {
    return decode<EntityEvent>(stored);
  } catch (error) {
    if (error instanceof StoreSetupError && sha256(stored.body) === stored.hash) throw error;
    return undefined;
  }
}
