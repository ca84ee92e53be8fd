import { findState, type Machine } from '../../core/definition/machine';
import { placesOf } from '../../core/definition/marking';
import type { EntityEvent, RecordedChange } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { asInternal, crossing, through, transitionsOf } from '../../core/machine/passage';
import { nameOf, stepsIn, viewEntity } from '../../core/machine/view';
import type { Json, JsonObject } from '../../core/values/json';
import type { RecordedStep } from './hooks';

/** The steps of a committed event, as listeners and effects see them. `entity` and `data` are as after it. */
export function stepsOf(
  machine: Machine,
  event: EntityEvent,
  entity: EntityState,
  data: JsonObject,
  position: string,
  input: Json = null,
) {
  const { state } = viewEntity(machine, event.id, entity, data, entity.recordedAt);
  const steps = stepsIn(event);
  const changes = steps.slice(0, steps.length - (event.internal?.length ?? 0));
  const closing = closingChange(machine, entity, changes);
  return steps.map((change, index): RecordedStep => {
    const field = machine.storedAs(change.field);
    const staysOn = index < changes.length ? undefined : entity.fields[change.field];
    const occurredAt = change.occurredAt === undefined ? entity.occurredAt : Date.parse(change.occurredAt);
    const step: RecordedStep = {
      model: event.model,
      id: event.id,
      field: field?.name ?? change.field,
      transition: change.transition ?? null,
      from: nameOf(field, change.from),
      to: nameOf(field, change.to),
      state,
      data: structuredClone(data),
      parent: entity.parent ?? null,
      actor: event.actor ?? null,
      input,
      meta: event.meta ?? {},
      comment: event.comment ?? null,
      now: new Date(occurredAt),
      occurredAt: new Date(occurredAt),
      enteredAt: new Date(staysOn?.since ?? occurredAt - (change.durationMs ?? 0)),
      version: event.version,
      position,
      forced: event.forced ?? false,
      started: event.type === 'Created' && index === 0,
      closed: change === closing,
    };
    if (event.tenant !== undefined) step.tenant = event.tenant;
    if (change.approvedBy) step.approvedBy = [...change.approvedBy];
    if (staysOn) asInternal(step);
    return through(crossing(step, field, change.nesting), transitionsOf(change));
  });
}

/** The change that finishes an entity: after it, every field that has final states is in nothing else. */
function closingChange(machine: Machine, entity: EntityState, changes: RecordedChange[]) {
  const ending = machine.stateFields.filter(({ states }) => states.some(({ final }) => final));
  const isFinished = ending.every((field) => {
    const places = placesOf(entity.fields[field.key]?.value ?? null);
    return places.length > 0 && places.every((place) => findState(field, place)?.final);
  });
  return isFinished ? changes.findLast(({ field }) => ending.some(({ key }) => key === field)) : undefined;
}
