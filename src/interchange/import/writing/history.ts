import { type Address, refOf } from '../../../core/machine/event';
import { type EntityState, evolveInPlace } from '../../../core/machine/evolve';
import { Timeline } from '../../../core/machine/timeline';
import type { Log } from '../../../store/log/log';
import { readTimeline } from '../../../store/log/read-timeline';

/** As much of what an entity has on record as tells a new row from one that is already there. */
export interface History {
  entity?: EntityState;
  /** The time of its last event, of whatever kind. */
  occurredAt: number;
  timeline: Timeline;
  /** The data that the events of that time have replaced. */
  replaced: Pick<EntityState, 'data' | 'sealed' | 'keyId'>[];
}

export const NO_HISTORY: History = { occurredAt: -Infinity, timeline: new Timeline(), replaced: [] };

export async function readHistory(log: Log, address: Address): Promise<History> {
  let entity: EntityState | undefined;
  let replaced: History['replaced'] = [];
  const timeline = await readTimeline(log, refOf(address), {}, (event, { hash }) => {
    if (Date.parse(event.occurredAt) !== entity?.occurredAt) replaced = [];
    if (entity && (event.data ?? event.sealed)) replaced.push({ ...entity });
    entity = evolveInPlace(entity, event, hash);
  });
  return { entity, timeline, replaced, occurredAt: entity?.occurredAt ?? -Infinity };
}
