import type { ImportSuggestion } from '../../../core/api/imports';
import { isStructured } from '../formats/cell';
import {
  candidatesFor,
  FIELD,
  isUsualFor,
  KEY,
  NEW_STATE,
  NEW_VALUE,
  OLD_VALUE,
  PARTY,
  POLYMORPHIC_ID,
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
  const { of, names, plan } = columns;
  const nameOf = (some: number[]) => some.map((column) => names[column]).join() || undefined;
  const ids = of.id.length > 0 ? of.id : likelyId(columns);
  const id = nameOf(ids);
  if (plan.stages.length > 0) return { id };

  const isOneRowEach = !columns.repeats(ids);
  const inList = columns.isOfMembers ? undefined : historyInList(columns.paths);
  if (inList && isOneRowEach) return { id, ...inList };
  const stages = stagesOf(columns);
  if (isOneRowEach && stages.length > 1) return { id, at: stages };

  const inCell = of.state.length > 0 ? undefined : stateInCell(columns.paths);
  const state = of.state.length > 0 ? of.state : likelyState(columns, ids);
  const at = nameOf(of.at.length > 0 ? of.at : likelyTime(columns, ids, state));
  const times = at === undefined ? undefined : [at];
  if (inCell !== undefined) return { id, state: [inCell], at: times, skipEmpty: true };
  const field = fieldColumnOf(columns, state);
  const [attribute] = stateAttributesAmong([...new Set(columns.sampleOf(field))]);
  return {
    id,
    state: state.length > 0 ? state.map((column) => names[column] ?? '') : undefined,
    at: times,
    where: attribute === undefined ? undefined : [`${names[field]}=${attribute}`],
  };
}

/** `STATE=COLUMN` for each time that could stand for a state, with the states named after the columns. */
export function stagesOf(columns: Columns): string[] {
  const names = columns.times
    .filter((column) => !columns.isNamed([column], NOT_A_STAGE) && !columns.isNested(column))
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
  const states = listed.filter((path) => isUsualFor('state', short(path), 3) || NEW_VALUE.test(short(path)));
  for (const state of preferring(states, (path) => NEW_STATE.test(short(path)))) {
    const around = listed.filter(({ list }) => `${state.list}.`.startsWith(`${list}.`));
    const at = around[candidatesFor('at', around.map(short))[0] ?? -1];
    const field = around.find((path) => FIELD.test(short(path)));
    if (at) return { state: [state.name], at: [at.name], where: field && [`${field.name}=status`] };
  }
  return undefined;
}

function stateInCell(paths: Paths): string | undefined {
  const inCells = innerPaths(paths).filter(({ list }) => list === undefined);
  const [key] = stateAttributesAmong(inCells.map(shortNameOf));
  const found = inCells.filter((path) => shortNameOf(path) === key).map(({ name }) => name);
  return preferring(found, (name) => /new|after|change/i.test(name))[0];
}

function innerPaths({ all }: Paths): ColumnPath[] {
  return all.filter(({ name, keys }) => keys.length > 0 && !OLD_VALUE.test(wordsOf(name)));
}

function likelyId(columns: Columns): number[] {
  const free = columns.freeFor('id').filter((column) => !columns.times.includes(column));
  const usual = columns.ranks('id').flat();
  const isKey = (column: number) =>
    usual.includes(column) || columns.sampleOf(column).every((text) => /\d/.test(text));
  const keys = [...new Set([...usual, ...free.filter((column) => !columns.isUsual('actor', column))])];
  const isEntity = (column: number) =>
    isKey(column) && columns.repeats([column]) && !columns.isNamed([column], PARTY);
  // Where a row has a time for each state, it is the entity, and whatever repeats is something else.
  const isList = stagesOf(columns).length > 1 && !columns.words.some((name) => OLD_VALUE.test(name));
  return preferring(keys, (column) => isEntity(column) && (!isList || usual.includes(column))).slice(0, 1);
}

function likelyState(columns: Columns, id: number[]): number[] {
  const free = columns.freeFor('state').filter((column) => {
    const values = columns.sampleOf(column);
    const isOther = id.includes(column) || columns.times.includes(column) || columns.isUsual('actor', column);
    return !isOther && values.length > 0 && !values.some(isStructured);
  });
  const values = free.filter((column) => columns.isNamed([column], NEW_VALUE));
  const vague = free
    .filter((column) => ![KEY, PROSE, OLD_VALUE].some((names) => columns.isNamed([column], names)))
    .sort((a, b) => new Set(columns.sampleOf(a)).size - new Set(columns.sampleOf(b)).size);
  const usual = columns.ranks('state').flat();
  const all = [
    ...values.filter((column) => fieldColumnOf(columns, [column]) >= 0),
    ...usual.filter((column) => free.includes(column)),
    ...values,
    ...vague,
  ];
  return preferring(all, (column) => columns.varies([column], id)).slice(0, 1);
}

function likelyTime(columns: Columns, id: number[], state: number[]): number[] {
  const times = [...columns.ranks('at').flat(), ...columns.times].filter((column) =>
    columns.times.includes(column),
  );
  // A row of a transitions table is made when the state changes, whenever it is touched afterwards.
  const isOfTransitions = columns.isNamed(state, NEW_STATE) || columns.isNamed(id, POLYMORPHIC_ID);
  const made = preferring(
    times,
    (column) => isOfTransitions && columns.isNamed([column], /created|inserted/),
  );
  const own = preferring(made, (column) => !columns.isNested(column));
  return preferring(own, (column) => columns.varies([column], id)).slice(0, 1);
}

/** The same items, with those that pass first. */
function preferring<Item>(items: readonly Item[], test: (item: Item) => boolean): Item[] {
  return [...new Set([...items.filter(test), ...items])];
}
