import type { Machine } from '../../core/definition/machine';
import { personalReach } from '../../core/definition/personal';
import { isJsonObject, type JsonObject } from '../../core/values/json';
import type { EffectStep } from '../hooks/hooks';

/** The attributes and the members of the input that were stored encrypted, whatever the definition says of them now. */
export interface SealedNames {
  data: readonly string[];
  input: readonly string[];
}

/** A step without the personal values that its effect does not ask for. With a `mask`, that stands in their place. */
export function withholding(
  step: EffectStep,
  machine: Machine,
  sealed: SealedNames,
  asked: readonly string[] = [],
  mask?: string,
): EffectStep {
  const { attributes, inputs } = personalReach(machine);
  const hide = (values: JsonObject, personal: readonly string[]): JsonObject =>
    Object.fromEntries(
      Object.entries(values).flatMap(([name, value]) => {
        if (asked.includes(name) || !personal.includes(name)) return [[name, value]];
        return mask === undefined ? [] : [[name, mask]];
      }),
    );
  return {
    ...step,
    data: hide(step.data, [...attributes, ...sealed.data]),
    input: isJsonObject(step.input) ? hide(step.input, [...inputs, ...sealed.input]) : step.input,
  };
}
