import type { ImportSuggestion } from '../../../core/api/imports';
import { isStructured } from '../formats/cell';
import {
  FIELD,
  isKnownFor,
  KEY,
  NEW_STATE,
  NEW_VALUE,
  OLD_VALUE,
  PARTY,
  POLYMORPHIC_ID,
  rankFor,
  stateAttributesAmong,
  wordsOf,
} from './column-names';
import type { Columns } from './columns';
import { type ColumnPath, type Paths, shortNameOf } from './paths';
import { fieldColumnOf } from './selection';

/** Times that are not the moment at which an entity reached a state. */
const NOT_A_STAGE =
  /(^|_)(updated?|modified|modstamp|due|estimated?|expected|planned|promised|scheduled|deadline|limit|expir\w*|birth\w*|synced|loaded|exported|viewed)(_|$)/;
const TIME_WORD = /^(at|on|date|time|timestamp|datetime|ts|dt)$/;
const PROSE = /(^|_)(name|title|subject|description|comment|notes?|email)$/;

/** How the file is most likely meant. It is only ever shown: nothing is stored on the strength of it. */
export function suggestionFor(columns: Columns): ImportSuggestion {
  const { of, names, plan, paths } = columns;
  const nameOf = (some: number[]) => some.map((column) => names[column]).join() || undefined;
  const ids = of.id.length > 0 ? of.id : likelyId(columns);
  const id = nameOf(ids);
  if (plan.stages.length > 0) return { id };
  const [inList, stages] = [columns.isOfMembers ? undefined : historyInList(paths), stagesOf(columns)];
  if (!columns.repeats(ids) && (inList || stages.length > 1)) return { id, ...(inList ?? { at: stages }) };

  const state = of.state.length > 0 ? of.state : likelyState(columns, ids);
  const time = nameOf(of.at.length > 0 ? of.at : likelyTime(columns, ids, state));
  const at = time === undefined ? undefined : [time];
  const inCell = of.state.length > 0 ? undefined : stateInCell(paths);
  if (inCell) return { id, state: [inCell.name], at, skipEmpty: true };
  const field = plan.flags.field === undefined ? fieldColumnOf(columns, state) : -1;
  const [attribute] = stateAttributesAmong([...new Set(columns.sampleOf(field))]);
  const isTold = attribute === undefined || plan.where.some(({ column }) => column === names[field]);
  const where = isTold ? undefined : [`${names[field]}=${attribute}`];
  return { id, state: state.length > 0 ? state.map((column) => names[column] ?? '') : undefined, at, where };
}

/** `STATE=COLUMN` for each time that could stand for a state, with the states named after the columns. */
export function stagesOf(columns: Columns): string[] {
  const names = columns.times
    .filter((column) => !columns.isNamed(column, NOT_A_STAGE) && !columns.isNested(column))
    .map((column) => columns.names[column] ?? '');
  const words = names.map((name) =>
    wordsOf(name)
      .split('_')
      .filter((word) => !TIME_WORD.test(word)),
  );
  const isShared = words.every((each) => each.length > 1 && each[0] === words[0]?.[0]);
  return names.map((name, index) => `${words[index]?.slice(Number(isShared)).join('_') || name}=${name}`);
}

/** A list within the rows whose members each have a state and a time. */
export function historyInList(paths: Paths): ImportSuggestion | undefined {
  const listed = innerPaths(paths).filter(({ list }) => list !== undefined);
  const short = (path: ColumnPath) => wordsOf(shortNameOf(path));
  const states = listed.filter((path) => isKnownFor('state', short(path)) || NEW_VALUE.test(short(path)));
  for (const state of preferring(states, (path) => NEW_STATE.test(short(path)))) {
    const around = listed.filter(({ list }) => `${state.list}.`.startsWith(`${list}.`));
    const rank = (path: ColumnPath) => rankFor('at', short(path));
    const [at] = around.filter((path) => rank(path) < Infinity).sort((a, b) => rank(a) - rank(b));
    const field = around.find((path) => FIELD.test(short(path)));
    if (at) return { state: [state.name], at: [at.name], where: field && [`${field.name}=status`] };
  }
  return undefined;
}

function stateInCell(paths: Paths): ColumnPath | undefined {
  const inCells = innerPaths(paths).filter(({ list }) => list === undefined);
  const [key] = stateAttributesAmong(inCells.map(shortNameOf));
  const found = inCells.filter((path) => shortNameOf(path) === key);
  return preferring(found, ({ name }) => /new|after|change/i.test(name))[0];
}

function innerPaths({ all }: Paths): ColumnPath[] {
  return all.filter(({ name, keys }) => keys.length > 0 && !OLD_VALUE.test(wordsOf(name)));
}

function likelyId(columns: Columns): number[] {
  // Where a row has a time for each state, it is the entity, and whatever repeats is something else.
  const isList = stagesOf(columns).length > 1 && !columns.words.some((name) => OLD_VALUE.test(name));
  const isKey = (it: number) =>
    columns.rank('id', it) < Infinity || (!isList && columns.sampleOf(it).every((text) => /\d/.test(text)));
  return preferring(
    columns
      .freeFor('id')
      .filter((it) => !columns.times.includes(it) && columns.rank('actor', it) === Infinity),
    (it) => isKey(it) && !columns.isNamed(it, PARTY) && columns.repeats([it]),
    (it) => columns.isNamed(it, POLYMORPHIC_ID),
  ).slice(0, 1);
}

function likelyState(columns: Columns, id: number[]): number[] {
  const isUsual = (it: number) => columns.rank('state', it) < Infinity || columns.isNamed(it, NEW_VALUE);
  const free = columns.freeFor('state').filter((it) => {
    const isOther = id.includes(it) || columns.times.includes(it) || columns.rank('actor', it) < Infinity;
    const mayBe = isUsual(it) || ![KEY, PROSE, OLD_VALUE].some((names) => columns.isNamed(it, names));
    return mayBe && !isOther && columns.sampleOf(it).length > 0 && !columns.sampleOf(it).some(isStructured);
  });
  const variety = (it: number) => new Set(columns.sampleOf(it)).size;
  return preferring(
    [...free.filter(isUsual), ...free.toSorted((a, b) => variety(a) - variety(b))],
    (it) => columns.varies([it], id),
    (it) => columns.isNamed(it, NEW_VALUE) && fieldColumnOf(columns, [it]) >= 0,
  ).slice(0, 1);
}

function likelyTime(columns: Columns, id: number[], state: number[]): number[] {
  // A row of a transitions table is made when the state changes, whenever it is touched afterwards.
  const isOfTransitions = columns.isNamed(state, NEW_STATE) || columns.isNamed(id, POLYMORPHIC_ID);
  return preferring(
    columns.freeFor('at').filter((it) => columns.times.includes(it)),
    (it) => !columns.isNested(it),
    (it) => columns.varies([it], id),
    (it) => columns.isNamed(it, isOfTransitions ? /created|inserted/ : /sys_updated/),
  ).slice(0, 1);
}

/** The same items, with those that pass first. An earlier test counts for more than all later ones. */
function preferring<Item>(items: Item[], ...tests: ((item: Item) => boolean)[]): Item[] {
  return tests.reduceRight((sorted, test) => [...new Set([...sorted.filter(test), ...sorted])], items);
}
