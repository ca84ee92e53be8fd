import type { Machine, Transition } from '../definition/machine';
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

/** The kept members to seal: those that any transition calls personal, and the namesakes of personal attributes. */
export function personalAmong(input: JsonObject | undefined, machine: Machine): string[] {
  if (!input) return [];
  const transitions = machine.stateFields.flatMap((field) => field.transitions);
  return Object.keys(input).filter(
    (name) => machine.personal.includes(name) || transitions.some((each) => each.input?.get(name)?.personal),
  );
}
