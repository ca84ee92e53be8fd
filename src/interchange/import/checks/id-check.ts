import { invalidRequest } from '../../../core/values/errors';
import { stageColumnsOf } from '../columns/advice';
import { isUsualFor, NEW_STATE, PARTY, ROW_KEY, THING_ID } from '../columns/column-names';
import type { Columns } from '../columns/columns';
import type { Verdicts } from '../columns/verdicts';
import { Grouping } from './evidence';

const MOST_CANDIDATES = 8;
/** In a wider table, some column or other will repeat by chance. */
const NARROW = 10;
/** Numbers that repeat without naming anything. */
const MEASURE =
  /(^|_)(sort|order|seq|sequence|position|rank|version|index|n|year|month|day|hour|duration|days|hours|minutes|seconds|ms|qty|cost|score|level|value|active|deleted|recent|is|has|flag)(_|$)/;

/** The columns that could be the id, the chosen one first. Beside a row's own key, any with values like ids could. */
export function possibleIds(columns: Columns): number[][] {
  const { of, rivals } = columns;
  const is = (names: RegExp, column: number) => columns.isNamed([column], names);
  const looksLikeIds = (column: number) => {
    const values = columns.sampleOf(column).slice(0, 50);
    return values.length > 0 && values.every((text) => /^#?[\w/-]{1,80}$/.test(text) && /\d/.test(text));
  };
  const named = columns.ranks('id').flat();
  const unnamed =
    columns.isNamed(of.id, ROW_KEY) && (columns.names.length <= NARROW || isOfChanges(columns))
      ? [...columns.names.keys()].filter(
          (column) =>
            !is(PARTY, column) &&
            !is(MEASURE, column) &&
            !isUsualFor('actor', columns.words[column] ?? '') &&
            looksLikeIds(column),
        )
      : [];
  const used = [...Object.values(of).flat(), ...rivals.state, ...columns.times, columns.oldOf(of.state)];
  const others = [
    ...new Set([...rivals.id, ...named.filter((column) => !is(PARTY, column)), ...named, ...unnamed]),
  ]
    .filter((column) => !used.includes(column))
    .slice(0, MOST_CANDIDATES);
  return [...(of.id.length > 0 ? [of.id] : []), ...others.map((column) => [column])];
}

/** An id that never repeats, while another column does, is the row's own key. Returns the grouping that stands. */
export function checkId(groupings: Grouping[], verdicts: Verdicts): Grouping {
  const { columns } = verdicts;
  const { of } = columns;
  if (columns.rivals.id.length > 0) return amongRivals(groupings, verdicts);
  const [chosen = new Grouping([]), ...others] = groupings;
  if (chosen.repeats > 0 || columns.originOf('id') === 'layout' || columns.plan.stages.length > 0)
    return chosen;

  const ranks = columns.ranks('id');
  const isDjango = columns.words.includes('history_id') && columns.isNamed(of.id, /^id$/);
  const isRowKey = columns.isNamed(of.id, ROW_KEY) && !ranks[0]?.includes(of.id[0] ?? -1);
  if (
    isDjango ||
    (!isRowKey &&
      ranks
        .slice(0, 5)
        .flat()
        .includes(of.id[0] ?? -1))
  )
    return chosen;

  const isParty = ({ id }: Grouping) => columns.isNamed(id, PARTY);
  const countsRows =
    isRowKey && (isOfChanges(columns) || chosen.valuesOf(of.id).every((text) => /^\d+$/.test(text)));
  const suspects = others.filter((each) => isRepeated(each) && (countsRows || !isParty(each)));
  const likely = suspects.filter((each) => !isParty(each) && ranks.flat().includes(each.id[0] ?? -1));
  const reason = `no two rows share ${columns.quoted(of.id)}, so each would be an entity`;
  const [only] = likely;
  if (
    only &&
    likely.length === 1 &&
    isRowKey &&
    isEntityKey(only, columns) &&
    columns.originOf('id') === 'name'
  ) {
    verdicts.take('id', only.id[0] ?? 0, reason);
    return only;
  }

  // A list of entities has many columns that repeat. Its several times give it away, and that is the thing to say.
  const isList = !isOfChanges(columns) && stageColumnsOf(columns).length > 1;
  if (isList && !likely.some(({ id }) => columns.isNamed(id, THING_ID))) return chosen;

  const offered = (only ? likely : suspects).slice(0, 4).flatMap(({ id }) => id);
  const old = columns.oldOf(of.state);
  if (offered.length > 0) {
    const names = [of.id, ...offered.map((column) => [column])].map((id) => columns.quoted(id)).join(' or ');
    verdicts.doubt(
      'id',
      `the id could be in ${names}: ${reason}`,
      `If several rows are the history of one entity, give ${columns.flagsFor('id', offered)}${only ? '' : `; if each row is an entity, ${columns.flagsFor('id', of.id)}`}.`,
    );
  } else if (isRowKey && old !== undefined && chosen.size > 2 && new Set(chosen.valuesOf([old])).size > 1) {
    verdicts.doubt(
      'id',
      `the rows are changes, and ${reason}`,
      'Export them with a column that names the entity.',
    );
  }
  return chosen;
}

function amongRivals(groupings: Grouping[], verdicts: Verdicts): Grouping {
  const { columns } = verdicts;
  const rivals = groupings.filter(({ id }) => columns.rivals.id.includes(id[0] ?? -1));
  const [only, ...more] = rivals.filter(isRepeated);
  const unique = rivals.filter(({ repeats }) => repeats === 0);
  const reason = `no two rows share ${unique.map(({ id }) => columns.quoted(id)).join(' or ')}, so each would be an entity`;
  const isWide = columns.plan.stages.length > 0;
  if (
    only &&
    isEntityKey(only, columns) &&
    !isWide &&
    more.length === 0 &&
    rivals.every((each) => each === only || columns.isNamed(each.id, ROW_KEY))
  ) {
    verdicts.take('id', only.id[0] ?? 0, reason);
    return only;
  }
  const repeated = rivals.filter(isRepeated).flatMap(({ id }) => id);
  const isTelling =
    only && !isWide && unique.length > 0 && unique.every(({ id }) => columns.isNamed(id, ROW_KEY));
  const fault = columns.ambiguity('id');
  const hint = isTelling ? `: ${columns.flagsFor('id', repeated)}, since ${reason}` : '';
  throw invalidRequest('id', fault.message + hint);
}

/** Whether the names leave no doubt that a column which repeats is the entity's key, and not its owner's. */
function isEntityKey({ id }: Grouping, columns: Columns): boolean {
  return columns.isNamed(id, THING_ID) || (isOfChanges(columns) && !columns.isNamed(id, PARTY));
}

function isRepeated({ repeats, isComplete }: Grouping): boolean {
  return repeats > 0 && isComplete;
}

/** Whether the names show that a row is one change, and not one entity. */
export function isOfChanges(columns: Columns): boolean {
  const { state } = columns.of;
  return columns.oldOf(state) !== undefined || columns.isNamed(state, NEW_STATE);
}
