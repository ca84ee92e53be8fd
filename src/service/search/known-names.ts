import type { ChangeFilter } from '../../core/api/search';
import { type Definition, type FieldDefinition, allStatesOf } from '../../core/definition/definition';
import { didYouMean } from '../../core/values/did-you-mean';
import { type ErrorCode, refusal } from '../../core/values/errors';
import { listOf } from '../../core/values/json';

/** Refuses a name that none of these definitions has, since an empty answer would pass for "it never happened". */
export function assertKnownNames(
  definitions: readonly Definition[],
  { model, field, transition, from, to }: ChangeFilter,
): void {
  const assertAmong = (code: ErrorCode, what: string, given: string | undefined, names: string[]) => {
    if (given === undefined || names.includes(given)) return;
    const whose = model === undefined ? 'No model has a' : `${model} has no`;
    throw refusal(code, `${whose} ${what} "${given}"${didYouMean(given, [...new Set(names)]) || '.'}`);
  };
  const entries = definitions.flatMap(({ fields }) => Object.entries(fields));
  assertAmong(
    'unknown_field',
    'field',
    field,
    entries.flatMap(([name, { was }]) => [name, ...listOf(was)]),
  );
  const fields = entries
    .filter(([name, { was }]) => [name, ...listOf(was)].includes(field ?? name))
    .map(([, declared]): FieldDefinition => declared);
  const machines = fields.filter((declared) => 'states' in declared);
  assertAmong(
    'unknown_transition',
    'transition',
    transition,
    machines.flatMap(({ transitions = [] }) => transitions.flatMap(({ name }) => name ?? [])),
  );
  if (machines.length < fields.length) return;
  const states = machines
    .flatMap((field) => allStatesOf(field))
    .flatMap(([name, { value, was }]) => [name, ...listOf(value), ...listOf(was)].map(String));
  for (const state of [from, to])
    if (state !== undefined) assertAmong('unknown_state', 'state', String(state), [...states, 'null']);
}
