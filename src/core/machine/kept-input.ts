import type { Machine, Transition } from '../definition/machine';
import { personalReach } from '../definition/personal';
import { isJsonObject, type Json, type JsonObject, own } from '../values/json';
import { acceptValue } from './data';

/** The members of a command's input that its transition keeps, in their stored form. */
export function keptInput(
  { source, input: declared }: Transition,
  input: Json | undefined,
): JsonObject | undefined {
  if (!source.input || !isJsonObject(input)) return undefined;
  const kept = Object.entries(source.input).flatMap(([name, member]): [string, Json][] => {
    const value = own(input, name) ?? null;
    const isKept = typeof member === 'object' && member.keep && value !== null;
    return isKept ? [[name, acceptValue(declared?.get(name), value, `input.${name}`)]] : [];
  });
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** The kept members to seal. */
export function personalAmong(input: JsonObject | undefined, machine: Machine): string[] {
  return input ? personalReach(machine).inputs.filter((name) => Object.hasOwn(input, name)) : [];
}
