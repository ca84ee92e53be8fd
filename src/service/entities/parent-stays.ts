import type { Machine } from '../../core/definition/machine';
import type { EntityState } from '../../core/machine/evolve';
import { lacksParentStays, withParentStays } from '../../core/machine/parent-stays';
import type { StreamReader } from '../../store/log/log';
import { readTimeline } from '../../store/log/read-timeline';

/** The entity with the stays in its parents. Its history is read only if a transition needs what its fields have not kept. */
export async function regrouped(
  streams: StreamReader,
  machine: Machine,
  id: string,
  entity: EntityState,
): Promise<EntityState> {
  if (!lacksParentStays(machine, entity)) return entity;
  const ref = { model: machine.category, id };
  return withParentStays(machine, entity, await readTimeline(streams, ref, { version: entity.version }));
}
