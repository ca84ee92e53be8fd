import type { ChangeFilter } from '../../core/api/search';
import { type Definition, type FieldDefinition, statesOf } from '../../core/definition/definition';
import { findState, type Machine } from '../../core/definition/machine';
import { didYouMean } from '../../core/values/did-you-mean';
import { type ErrorCode, refusal } from '../../core/values/errors';
import { listOf } from '../../core/values/json';
import { IS_IRREGULAR, MARK } from '../../store/views/history/changes';
import { anyOf, type Fragment, isIn, raw, sql } from '../../store/dialects/fragment';

/** The parts of a filter that no index is in the order of, for one model's rows of `changes`. */
export function changeConditions(machine: Machine, filter: ChangeFilter): Fragment[] {
  const { field, transition, from, to, forced, violation } = filter;
  const marked = (mark: number, wanted: boolean) => raw(`(marks & ${mark}) ${wanted ? '<>' : '='} 0`);
  return [
    field !== undefined && sql`field = ${machine.findField(field)?.key ?? field}`,
    transition !== undefined && sql`transition = ${transition}`,
    from !== undefined && sideIs(machine, from, sql`from_value`, sql`to_value`),
    to !== undefined && sideIs(machine, to, sql`to_value`, sql`from_value`),
    (forced === true || violation === true) && raw(IS_IRREGULAR),
    forced !== undefined && marked(MARK.forced, forced),
    violation !== undefined && marked(MARK.violation, violation),
  ].filter((condition) => condition !== false);
}

/** One side of a change is this state. In a net, it has this place and the other side has not. */
function sideIs(
  machine: Machine,
  state: string | number | boolean | null,
  side: Fragment,
  other: Fragment,
): Fragment {
  if (state === null || state === 'null') return sql`${side} = 'null'`;
  const declaring = machine.stateFields.filter((field) => findState(field, state));
  const inField = declaring.map((field) => {
    const forms = storedAs(findState(field, state)?.spellings ?? []);
    const isThere =
      field.kind === 'net'
        ? sql`${hasPlace(side, forms)} AND NOT ${hasPlace(other, forms)}`
        : isIn(side, forms);
    return sql`(field = ${field.key} AND ${isThere})`;
  });
  // A field's typed value, or a state that the definition no longer has, is found as it was stored.
  const elsewhere = sql`NOT ${isIn(
    sql`field`,
    declaring.map(({ key }) => key),
  )}`;
  return anyOf([...inField, sql`(${elsewhere} AND ${isIn(side, storedAs([String(state)]))})`]);
}

/** The JSON that a spelling may have been stored as: text, or the number or boolean that reads the same. */
function storedAs(spellings: readonly string[]): string[] {
  return spellings.flatMap((text) => [
    JSON.stringify(text),
    ...(/^(-?\d[\d.e+-]*|true|false)$/.test(text) ? [text] : []),
  ]);
}

function hasPlace(json: Fragment, forms: readonly string[]): Fragment {
  const places = sql`(',' || substr(${json}, 2, CASE WHEN length(${json}) > 2 THEN length(${json}) - 2 ELSE 0 END) || ',')`;
  return anyOf([
    isIn(json, forms),
    ...forms.map((form) => sql`replace(${places}, ${`,${form},`}, '') <> ${places}`),
  ]);
}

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
    .flatMap(statesOf)
    .flatMap(([name, { value, was }]) => [name, ...listOf(value), ...listOf(was)].map(String));
  for (const state of [from, to])
    if (state !== undefined) assertAmong('unknown_state', 'state', String(state), [...states, 'null']);
}
