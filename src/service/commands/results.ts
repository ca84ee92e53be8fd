import type { Result } from '../../core/api/commands';
import type { DecisionContext } from '../../core/machine/draft';
import type { EntityState } from '../../core/machine/evolve';
import { showEntity } from '../../core/machine/outlook';
import { changesMade } from '../../core/machine/view';
import type { JsonObject } from '../../core/values/json';
import { type Position, START, type StreamReader } from '../../store/log/log';
import type { Decided } from './decide-events';

/** An entity's data after an event, with its personal values open. */
export function openData(after: EntityState, decided: Decided | undefined): JsonObject {
  return after.sealed ? (decided?.open.data ?? {}) : after.data;
}

export function resultOf(
  { machine, id, entity, clock }: DecisionContext,
  decided: Decided[],
  after: EntityState,
  data: JsonObject,
  position: Position,
): Result {
  const events = decided.map(({ plain }) => plain);
  // The decision may have been told of stays in parents that no event has.
  const fields = machine.isNested ? (decided.at(-1)?.open ?? entity)?.fields : undefined;
  const result: Result = {
    changed: decided.length > 0,
    entity: showEntity(machine, id, fields ? { ...after, fields } : after, data, clock),
    changes: changesMade(machine, events),
    position,
  };
  if (events[0]?.outcome) result.outcome = events[0].outcome;
  return result;
}

/** The result of a command that changes nothing, or of a dry run. */
export async function unrecordedResult(context: DecisionContext, decided: Decided[], streams: StreamReader) {
  const { machine, id, entity, data, dryRun } = context;
  if (!entity) throw new Error('Only a creation has no entity, and it always appends.');
  const shown = decided.at(-1)?.open ?? { ...entity, data };
  const [last] = await streams.readStream({ model: machine.category, id }, entity.version - 1, 1);
  const result = resultOf(context, decided, shown, shown.data, last?.position ?? START);
  if (dryRun) result.dryRun = true;
  return result;
}
