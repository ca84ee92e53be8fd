import type { EntityRef } from '../../../core/machine/event';
import { type EntityState, evolveInPlace } from '../../../core/machine/evolve';
import { Timeline } from '../../../core/machine/timeline';
import type { Log } from '../../../store/log/log';
import { readTimeline } from '../../../store/log/read-timeline';

/** As much of what an entity has on record as tells a new row from one that is already there. */
export interface History {
  entity?: EntityState;
  /** The time of its last event, of whatever kind. */
  occurredAt: number;
  createdAt: number;
  timeline: Timeline;
}

export const NO_HISTORY: History = { occurredAt: -Infinity, createdAt: Infinity, timeline: new Timeline() };

export async function readHistory(log: Log, ref: EntityRef): Promise<History> {
  const history = { ...NO_HISTORY };
  history.timeline = await readTimeline(log, ref, {}, (event, { hash }) => {
    history.entity = evolveInPlace(history.entity, event, hash);
    history.occurredAt = history.entity.occurredAt;
    history.createdAt = Math.min(history.createdAt, history.occurredAt);
  });
  return history;
}
