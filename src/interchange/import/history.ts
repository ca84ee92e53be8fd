import type { EntityRef } from '../../core/machine/event';
import { type EntityState, evolveInPlace } from '../../core/machine/evolve';
import { Timeline } from '../../core/machine/timeline';
import { type Head, NO_EVENTS } from '../../store/log/envelope';
import type { Log } from '../../store/log/log';
import { readTimeline } from '../../store/log/read-timeline';

/** As much of what an entity has on record as tells a new row from one that is already there. */
export interface History {
  head: Head;
  entity: EntityState | undefined;
  /** The times of its last event, of whatever kind. */
  occurredAt: number;
  recordedAt: number;
  createdAt: number;
  timeline: Timeline;
}

export const NO_HISTORY: History = {
  head: NO_EVENTS,
  entity: undefined,
  occurredAt: -Infinity,
  recordedAt: -Infinity,
  createdAt: Infinity,
  timeline: new Timeline(),
};

export async function readHistory(log: Log, ref: EntityRef): Promise<History> {
  let entity: EntityState | undefined;
  let createdAt = Infinity;
  const timeline = await readTimeline(log, ref, {}, (event, { hash }) => {
    entity = evolveInPlace(entity, event, hash);
    createdAt = Math.min(createdAt, entity.occurredAt);
  });
  const { occurredAt, recordedAt } = entity ?? NO_HISTORY;
  return { head: entity ?? NO_EVENTS, entity, occurredAt, recordedAt, createdAt, timeline };
}
