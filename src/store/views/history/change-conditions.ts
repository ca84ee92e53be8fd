import type { ChangeFilter } from '../../../core/api/search';
import {
  findAny,
  isDecimalField,
  isParent,
  type Machine,
  type Parent,
} from '../../../core/definition/machine';
import { anyOf, type Fragment, isIn, raw, sql } from '../../dialects/fragment';
import { storableText } from '../../dialects/text';
import { isAnyDecimal } from '../states/decimals';
import { IS_IRREGULAR, MARK, REENTERED } from './changes';

const FROM = { value: sql`from_value`, isJson: raw(`(marks & ${MARK.fromJson}) <> 0`) };
const TO = { value: sql`to_value`, isJson: raw(`(marks & ${MARK.toJson}) <> 0`) };
type Side = typeof FROM;

/** The parts of a filter that no index is in the order of, for one model's rows of `changes`. */
export function changeConditions(machine: Machine, filter: ChangeFilter): Fragment[] {
  const { field, transition, from, to, forced, violation, observed } = filter;
  const marked = (mark: number, wanted: boolean) => raw(`(marks & ${mark}) ${wanted ? '<>' : '='} 0`);
  return [
    field !== undefined && sql`field = ${machine.findField(field)?.key ?? field}`,
    transition !== undefined && sql`transition = ${transition}`,
    from !== undefined && sideIs(machine, from, FROM, TO),
    to !== undefined && sideIs(machine, to, TO, FROM),
    (forced === true || violation === true) && raw(IS_IRREGULAR),
    forced !== undefined && marked(MARK.forced, forced),
    violation !== undefined && marked(MARK.violation, violation),
    observed !== undefined && marked(MARK.observed, observed),
  ].filter((condition) => condition !== false);
}

/** One side of a change is this state. In a net, it has this place and the other side has not. */
function sideIs(
  machine: Machine,
  state: string | number | boolean | null,
  side: Side,
  other: Side,
): Fragment {
  if (state === null || state === 'null') return sql`(${side.value} = 'null' AND ${side.isJson})`;
  const declaring = machine.stateFields.filter((field) => findAny(field, state));
  const inField = declaring.map((field) => {
    const node = findAny(field, state);
    if (node && isParent(node)) return sql`(field = ${field.key} AND ${crosses(node, side, other)})`;
    const spellings = node?.spellings ?? [];
    const isThere =
      field.kind === 'net'
        ? sql`${hasPlace(side, spellings)} AND NOT ${hasPlace(other, spellings)}`
        : isIn(side.value, spellings);
    return sql`(field = ${field.key} AND ${isThere})`;
  });
  // A field's typed value, or a state that the definition no longer has, is found as it was stored.
  const elsewhere = sql`NOT ${isIn(
    sql`field`,
    declaring.map(({ key }) => key),
  )}`;
  const stored = [String(state)].filter((text) => storableText(text) === text);
  const asDecimal = [...machine.fields.values()]
    .filter(isDecimalField)
    .map(({ key }) => sql`(field = ${key} AND ${isAnyDecimal(side.value, stored)})`);
  return anyOf([...inField, ...asDecimal, sql`(${elsewhere} AND ${isIn(side.value, stored)})`]);
}

/** One side is inside a parent, and the other is not, or the change left the parent and entered it again. */
function crosses({ leaves, parents }: Parent, side: Side, other: Side): Fragment {
  const inside = (column: Fragment, states = leaves) =>
    isIn(
      column,
      states.flatMap(({ spellings }) => spellings),
    );
  const again = [...new Set(leaves.map((leaf) => leaf.parents.length))].map((depth) => {
    const states = leaves.filter((leaf) => leaf.parents.length === depth);
    return sql`(${raw(`${REENTERED} >= ${depth - parents.length}`)} AND ${inside(FROM.value, states)})`;
  });
  return sql`${inside(side.value)} AND ${anyOf([sql`NOT ${inside(other.value)}`, ...again])}`;
}

function hasPlace({ value }: Side, spellings: readonly string[]): Fragment {
  const places = sql`(',' || substr(${value}, 2, CASE WHEN length(${value}) > 2 THEN length(${value}) - 2 ELSE 0 END) || ',')`;
  // In a list, a place is text, or the number or boolean that reads the same.
  const forms = spellings.flatMap((text) => [
    JSON.stringify(text),
    ...(/^(-?\d[\d.e+-]*|true|false)$/.test(text) ? [text] : []),
  ]);
  return anyOf([
    isIn(value, spellings),
    ...forms.map((form) => sql`replace(${places}, ${`,${form},`}, '') <> ${places}`),
  ]);
}
