import { findState, type Machine } from '../../core/definition/machine';
import type { TemplateScope } from '../../core/expression/template';
import { type Json, type JsonObject, listOf } from '../../core/values/json';
import type { EffectStep } from '../hooks/hooks';

/** What templates see of a step. Its `values` are also the body of a webhook. */
export function scopeOf(step: EffectStep, machine: Machine): TemplateScope {
  const { parent, actor, input } = step;
  const values = {
    model: step.model,
    ...(step.tenant !== undefined && { tenant: step.tenant }),
    id: step.id,
    version: step.version,
    field: step.field,
    transition: step.transition,
    from: step.from,
    to: step.to,
    state: step.state,
    data: step.data,
    parent: parent && { ...parent },
    actor: actor && { ...actor },
    ...(step.approvedBy && { approvedBy: step.approvedBy }),
    comment: step.comment,
    meta: step.meta,
    ...(input !== null && { input }),
    occurredAt: step.now.toISOString(),
  };
  return {
    values,
    descriptions: descriptionsOf(step, machine),
    fieldName: (given) => machine.findField(given)?.name,
  };
}

/** Labels come from the definition in force. What has none is labelled by its name. */
function descriptionsOf(step: EffectStep, machine: Machine): JsonObject {
  const described = (
    name: string,
    { label = name, meta = {} }: { label?: string; meta?: JsonObject } = {},
  ) => ({
    name,
    label,
    meta,
  });
  const states = (fieldName: string, held: Json): Json => {
    const field = machine.stateFields.find(({ name }) => name === fieldName);
    const all = listOf(held ?? undefined).map((name) =>
      described(
        typeof name === 'string' ? name : JSON.stringify(name),
        field && findState(field, name)?.source,
      ),
    );
    if (all.length < 2) return all[0] ?? null;
    return { name: all.map(({ name }) => name).join(', '), label: all.map(({ label }) => label).join(', ') };
  };
  const touches = (ends: { name: string }[], held: Json) =>
    ends.some(({ name }) => listOf(held).includes(name));
  const namesakes = machine.stateFields
    .flatMap(({ name, transitions }) => (name === step.field ? transitions : []))
    .filter(
      ({ name, from, fromNull }) =>
        name === step.transition && (step.from === null ? fromNull : touches(from, step.from)),
    );
  const taken = namesakes.find(({ to }) => touches(to, step.to)) ?? namesakes[0];
  return {
    model: described(step.model, machine.definition),
    field: described(step.field, machine.definition.fields[step.field]),
    transition: described(step.transition ?? '', taken?.source),
    from: states(step.field, step.from),
    to: states(step.field, step.to),
    state: Object.fromEntries(
      Object.entries(step.state).map(([field, held]) => [field, states(field, held)]),
    ),
  };
}
