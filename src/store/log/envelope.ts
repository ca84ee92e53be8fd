import { randomUUID } from 'node:crypto';
import type { Actor, EntityRef, Envelope } from '../../core/machine/event';
import { modelOf, tenantOf, withTenant } from '../../core/values/tenants';
import { iso } from '../../core/values/time';
import { appendForCertain } from './certain-append';
import { encode, EVENT_FORMAT } from './codec';
import type { Log } from './log';

/** The last event of a stream. */
export interface Head {
  version: number;
  hash: string | null;
}

export const NO_EVENTS: Head = { version: 0, hash: null };

/** Who did something. */
export interface Author {
  actor?: Actor;
  via?: string;
}

/** The envelope of the event that follows a stream's head. */
export function envelopeAfter(
  { model, id }: EntityRef,
  head: Head,
  occurredAt: number,
  recordedAt: number,
): Envelope {
  const recorded = iso(recordedAt);
  const envelope = {
    format: EVENT_FORMAT,
    eventId: randomUUID(),
    model: modelOf(model),
    id,
    version: head.version + 1,
    previous: head.hash,
    // Not by `iso`, which would forget the time of recording that the next event of a load shares.
    occurredAt: occurredAt === recordedAt ? recorded : new Date(occurredAt).toISOString(),
    recordedAt: recorded,
  };
  return withTenant(envelope, tenantOf(model));
}

/** Appends one event to a stream of Statebook's own. Returns the new head, or undefined if it had moved. */
export async function appendAfter(
  log: Log,
  stream: EntityRef,
  head: Head,
  now: number,
  facts: { type: string; format?: number; definitionVersion?: number },
) {
  const event = encode({ ...envelopeAfter(stream, head, now, now), ...facts });
  const position = await appendForCertain(log, { ...stream, expectedVersion: head.version, events: [event] });
  return position === undefined ? undefined : { version: head.version + 1, hash: event.hash };
}
