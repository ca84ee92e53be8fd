import { type EventPage, type Position, START, type StoredEvent } from './log';

/** The SQL logs number their events from 1, with no gaps. Padding makes the numbers compare as text. */
export function positionOf(number: number): Position {
  return number === 0 ? START : String(number).padStart(15, '0');
}

export function isNumberedPosition(text: string): boolean {
  return /^\d{15}$/.test(text);
}

export type EventRow = Omit<StoredEvent, 'position'> & { position: number };

export const EVENT_COLUMNS = 'position, model, id, version, hash, body';

export function eventOf({ position, model, id, version, hash, body }: EventRow): StoredEvent {
  return { position: positionOf(position), model, id, version, hash, body };
}

export function pageOf(events: StoredEvent[], after: Position): EventPage {
  return { events, checkpoint: events.at(-1)?.position ?? after };
}

/** The version of the SQL stores' tables. */
export const STORE_FORMAT = 3;
