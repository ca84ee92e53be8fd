import { type Address, type EntityEvent, refOf } from '../../../core/machine/event';
import { type EntityState, evolveInPlace } from '../../../core/machine/evolve';
import { Timeline } from '../../../core/machine/timeline';
import type { Log, StoredEvent } from '../../../store/log/log';
import { readTimeline } from '../../../store/log/read-timeline';

/** As much of what an entity has on record as tells a new row from one that is already there. */
export interface History {
  entity?: EntityState;
  /** The time of its last event, of whatever kind. */
  occurredAt: number;
  timeline: Timeline;
}

export const NO_HISTORY: History = { occurredAt: -Infinity, timeline: new Timeline() };

export async function readHistory(log: Log, address: Address): Promise<History> {
  let entity: EntityState | undefined;
  const fold = (event: EntityEvent, { hash }: StoredEvent) => (entity = evolveInPlace(entity, event, hash));
  const timeline = await readTimeline(log, refOf(address), {}, fold);
  return { entity, timeline, occurredAt: entity?.occurredAt ?? -Infinity };
}
