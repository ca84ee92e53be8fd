import type { ChangeFilter } from '../../../core/api/search';
import { findState, type Machine } from '../../../core/definition/machine';
import { anyOf, type Fragment, isIn, raw, sql } from '../../dialects/fragment';
import { IS_IRREGULAR, MARK } from './changes';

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
