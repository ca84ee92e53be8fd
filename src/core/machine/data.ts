import type { Raw } from '../definition/definition';
import type { Attribute, ValueField } from '../definition/machine';
import { type Fault, messageOf, refusal, StatebookError } from '../values/errors';
import { type Json, type JsonObject, mergePatch, own, sortedJson } from '../values/json';
import { LIMITS } from '../values/limits';

/** A value field is indexed, and an index entry is bounded. */
const LONGEST_VALUE_BYTES = 600;

export function invalidData(errors: Fault[]): StatebookError {
  return new StatebookError(
    'invalid_data',
    errors.map((fault) => `${fault.path} ${fault.message}`).join('; '),
    {
      errors,
    },
  );
}

/** The stored form of a value for an attribute, which may be undeclared. */
export function acceptValue(attribute: Attribute | undefined, value: Json, path: string): Json {
  try {
    if (value === null && attribute?.required) throw new Error('is required');
    return attribute && value !== null ? attribute.type.accept(value) : value;
  } catch (error) {
    throw invalidData([{ path, message: messageOf(error) }]);
  }
}

/** The data with one attribute replaced, or removed by null. */
export function assign(
  attributes: ReadonlyMap<string, Attribute>,
  data: JsonObject,
  name: string,
  value: Json,
) {
  const accepted = acceptValue(attributes.get(name), value, `data.${name}`);
  const next = { ...data, [name]: accepted };
  if (accepted === null) delete next[name];
  return next;
}

export function patchData(attributes: ReadonlyMap<string, Attribute>, data: JsonObject, patch: JsonObject) {
  const next = { ...data };
  for (const [name, value] of Object.entries(patch)) {
    if (value === undefined) continue;
    const merged = mergePatch(own(data, name), value, attributes.has(name));
    const accepted = acceptValue(attributes.get(name), merged, `data.${name}`);
    if (accepted === null) delete next[name];
    else next[name] = accepted;
  }
  return next;
}

/** The attributes that differ, as an event records them; undefined if none does. An equal value keeps its stored spelling. */
export function dataChanges(
  attributes: ReadonlyMap<string, Attribute>,
  before: JsonObject,
  after: JsonObject,
): JsonObject | undefined {
  if (before === after) return undefined;
  if (Buffer.byteLength(JSON.stringify(after)) > LIMITS.dataBytes) {
    throw refusal(
      'too_large',
      `The entity's data would pass the data size limit of ${LIMITS.dataBytes} bytes.`,
    );
  }
  const changes: JsonObject = {};
  for (const name of new Set([...Object.keys(before), ...Object.keys(after)])) {
    const was = own(before, name) ?? null;
    const is = own(after, name) ?? null;
    if (was === is || sortedJson(was) === sortedJson(is)) continue;
    if (!attributes.get(name)?.type.equals(was, is)) changes[name] = is;
  }
  return Object.keys(changes).length > 0 ? changes : undefined;
}

/** The stored form of a value for a field that has no states. JSON is kept as its text. */
export function acceptFieldValue({ name, type }: ValueField, value: Json): Raw {
  if (value === null) return null;
  const accepted = acceptValue({ type, personal: false, required: false }, value, name);
  const raw = type.name === 'json' ? sortedJson(accepted) : accepted;
  const fault = (message: string) => invalidData([{ path: name, message }]);
  if (typeof raw === 'object') throw fault('has a cast that must store text, a number or a boolean');
  if (typeof raw !== 'string') return raw;
  if (Buffer.byteLength(raw) > LONGEST_VALUE_BYTES)
    throw fault(`is past the limit of ${LONGEST_VALUE_BYTES} bytes`);
  if (raw.includes('\0') || !raw.isWellFormed()) throw fault('must not hold NUL or a lone surrogate');
  return raw;
}
