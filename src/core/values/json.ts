import type { Fault } from './errors';
import { LIMITS } from './limits';

export type Json = null | boolean | number | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return isRecord(value);
}

/** A member of the object itself, so that a key such as `constructor` finds nothing inherited. */
export function own<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record !== undefined && Object.hasOwn(record, key) ? record[key] : undefined;
}

export function listOf<T>(value: T | readonly T[] | undefined): readonly T[] {
  if (value === undefined) return [];
  return isList(value) ? value : [value];
}

function isList<T>(value: T | readonly T[]): value is readonly T[] {
  return Array.isArray(value);
}

/**
 * RFC 7396. The result shares nothing with the patch, which its sender may go on to change. With `keepsNulls`, an
 * object that has none to merge into is taken as it is, and a null does not remove a member that is null.
 */
export function mergePatch(target: Json | undefined, patch: Json, keepsNulls = false): Json {
  if (typeof patch !== 'object' || patch === null) return patch;
  if (Array.isArray(patch) || (keepsNulls && !isJsonObject(target)))
    return JSON.parse(JSON.stringify(patch)) as Json;
  const merged: JsonObject = isJsonObject(target) ? { ...target } : {};
  for (const [key, value] of Object.entries(patch)) {
    if (value === null && !(keepsNulls && own(merged, key) === null)) delete merged[key];
    else if (value !== undefined) merged[key] = mergePatch(own(merged, key), value, keepsNulls);
  }
  return merged;
}

/** The same text for equal values, whatever the order of their keys. */
export function sortedJson(value: unknown): string {
  return JSON.stringify(withSortedKeys(value));
}

function withSortedKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (!isRecord(value) || typeof value.toJSON === 'function') return value;
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return Object.fromEntries(keys.sort().map((key) => [key, withSortedKeys(value[key])]));
}

/** Why a value could not be stored and read back exactly, if there is a reason. */
export function jsonFault(value: unknown, path: string, depth = 0): Fault | undefined {
  if (value === null || value === undefined || typeof value === 'string' || typeof value === 'boolean')
    return;
  if (typeof value === 'number')
    return Number.isFinite(value) ? undefined : { path, message: 'is not finite' };
  if (typeof value !== 'object' || !(Array.isArray(value) || isPlain(value))) {
    return { path, message: 'is not a JSON value' };
  }
  if (depth >= LIMITS.jsonDepth) {
    return { path, message: `is nested past the JSON depth limit of ${LIMITS.jsonDepth}` };
  }
  // A list can have a million members, so its entries are not made all at once.
  for (const [key, member] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    const inner = path ? `${path}.${key}` : String(key);
    if (key === '__proto__') return { path: inner, message: 'the key "__proto__" is reserved' };
    const fault = jsonFault(member, inner, depth + 1);
    if (fault) return fault;
  }
  return undefined;
}

export function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Why a text cannot serve as an id or a name, if there is a reason. Every store indexes the rest exactly. */
export function nameFault(text: unknown): string | undefined {
  if (typeof text !== 'string') return 'must be text';
  if (
    text === '' ||
    (text.length > LIMITS.nameLength && [...text.slice(0, 402)].length > LIMITS.nameLength)
  ) {
    return `must have 1 to ${LIMITS.nameLength} characters`;
  }
  if (text.includes('\0') || !text.isWellFormed()) return 'must not hold NUL or a lone surrogate';
  return undefined;
}
