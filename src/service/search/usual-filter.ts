import type { Filter } from '../../core/api/search';
import type { Machine } from '../../core/definition/machine';
import type { ValueType } from '../../core/values/casts';
import { isJsonObject, type Json, type JsonObject } from '../../core/values/json';
import { INSTANT, usualValue } from '../commands/respelling';

/** A filter with each typed value in its usual spelling, by which a retry is known. */
export function usualFilter(filter: Filter, machine: Machine): object {
  const fieldType = (name: string) => {
    const field = machine.findField(name);
    return field?.kind === 'value' ? field.type : undefined;
  };
  // A name may carry its operator, as in `total.gte`.
  const attributeType = (name: string) =>
    (machine.attributes.get(name) ?? machine.attributes.get(name.replace(/\.\w+$/, '')))?.type;
  const { state, notState, data, at, knownAt, enteredBefore, dueBefore } = filter;
  return {
    ...filter,
    ...usualMembers({ at, knownAt, enteredBefore, dueBefore }, () => INSTANT),
    state: state && usualMembers(state, fieldType),
    notState: notState && usualMembers(notState, fieldType),
    data: data && usualMembers(data, attributeType),
  };
}

function usualMembers(matches: object, typeOf: (name: string) => ValueType | undefined): JsonObject {
  return Object.fromEntries(
    Object.entries(matches).flatMap(([name, match]: [string, Json | undefined]) =>
      match === undefined ? [] : [[name, usualMatch(match, typeOf(name))]],
    ),
  );
}

/** A value, a list of them, or a range. */
function usualMatch(match: Json, type: ValueType | undefined): Json {
  if (Array.isArray(match)) return match.map((value) => usualValue(value, type));
  return isJsonObject(match) ? usualMembers(match, () => type) : usualValue(match, type);
}
