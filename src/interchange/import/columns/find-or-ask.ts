import type { ImportSuggestion } from '../../../core/api/imports';
import { type Fault, invalidRequest, refusal } from '../../../core/values/errors';
import { question, shellWord } from '../flags';
import { isStructured } from '../formats/cell';
import type { Notice } from '../options';
import { KNOWN, NAMES, rankFor, type Role, ROLES, stateAttributesAmong, wordsOf } from './column-names';
import type { Columns, ColumnsByPart } from './columns';
import { PARTS } from './layouts';
import { type ColumnPath, type Paths, shortNameOf } from './paths';
import { fieldColumnOf } from './selection';

const TIME_WORD = /(?<=^|_)(at|on|date|time|timestamp|datetime|ts|dt)(_|$)/g;
const SIDE_BY_SIDE =
  'Each row seems to hold a whole history, in numbered columns of values and times. Export a row for each change.';

/** Finds the columns that are named, and those that can mean nothing else. History is permanent, so otherwise it asks. */
export function findOrAsk(columns: Columns, notice: Notice): void {
  const { of, plan } = columns;
  for (const part of PARTS) of[part] = columns.allNamed(part, plan.names[part] ?? []);
  if ((of.tenant?.length ?? 0) > 1) throw invalidRequest('tenantColumn', 'must name one column');
  const [likely, faults] = [{ ...of }, new Array<Fault>()];
  for (const role of plan.stages.length > 0 ? (['id', 'actor'] as const) : ROLES) {
    if (plan.names[role]) continue;
    likely[role] = likeliest(role, columns, likely);
    const message = `it is not certain which column is the ${role === 'at' ? 'time' : role}`;
    if (isCertain(role, likely[role], columns)) of[role] = likely[role];
    else faults.push({ path: role, message });
  }
  const pair = of.at.flatMap((it) => columns.withClock(it)).map((it) => columns.names[it]);
  if (of.at.length === 1 && pair.length > 1)
    notice(`Warning: dates are read as midnight. For the time of day, give --at ${shellWord(pair.join())}.`);
  const shape = of.id.length > 0 && !columns.own && otherShape(columns);
  if (shape && plan.flags.state?.join() && plan.flags.at?.length)
    notice(`Warning: ${shape}. The columns are read as named.`);
  else if (shape) faults.push({ path: 'at', message: shape });
  if (faults.length === 0) return;
  const isNumbered = columns.words.some((_, it) => columns.is(it, 'numbered') && !columns.times.includes(it));
  if (isNumbered && columns.times.length > 1 && !columns.repeats(likely.id))
    throw refusal('invalid_data', SIDE_BY_SIDE);
  throw question(faults, suggestionFor(columns, likely));
}

/** The column that the rows speak for must also have a known name, and a better one than any other. */
function isCertain(role: Role, [column, clock]: number[], columns: Columns): boolean {
  if (column === undefined) return role === 'actor';
  if (clock !== undefined) return columns.is(column, /^date$/) && columns.is(clock, /^time$/);
  const rank = columns.rank(role, column);
  const others = columns.freeFor(role).filter((it) => !columns.areAlike([column, it]));
  const own = others.filter((it) => role === 'actor' || !columns.isNested(it));
  if (rank >= KNOWN[role].length || own.some((it) => columns.rank(role, it) <= rank)) return false;
  if (role === 'actor' || columns.isNested(column)) return role === 'actor';
  if (role === 'state') return !columns.is(column, /^to$/) || columns.oldOf([column]).length > 0;
  if (rank < KNOWN[role].length - 1) return true;
  if (role === 'at') {
    // One that stands still while the state changes is the entity's own.
    const isStill =
      columns.is(column, /created/) && columns.varies(columns.of.state) && !columns.varies([column]);
    return !isStill && !own.some((it) => columns.times.includes(it) || columns.rank(role, it) <= rank);
  }
  // `order_id` may be the owner of what the rows are about. `id` may number them, and does if each is a change.
  const keys = others.filter((it) => columns.rank(role, it) < Infinity);
  if (!columns.is(column, 'bareKey')) return keys.every((it) => columns.is(it, 'party'));
  if (columns.repeats([column])) return true;
  return keys.length === 0 && (columns.sample.length < 3 || !columns.is(own, 'oldValue'));
}

/** Why a table is no history of its state column, whatever that is called. */
function otherShape(columns: Columns): string | undefined {
  const { of, plan } = columns;
  if (plan.stages.length > 0 || plan.skipEmpty || columns.isOfMembers || columns.repeats(of.id)) return;
  // The names may show that a row is one change, and not one entity.
  if (columns.is(of.state, 'newState') || columns.is(of.at, /^(time_t|complete_t|occurred|history|event)/))
    return;
  if (columns.oldOf(of.state).length > 0 || fieldColumnOf(columns, of.state) >= 0) return;
  const reason = 'each entity has one row, so the state is its present one';
  if (historyInList(columns.paths)) return `${reason}, while a list in it looks like its history`;
  const isLog = plan.layout !== undefined && !columns.is(of.at, /updated/);
  return !isLog && stagesOf(columns).length > 1 ? `${reason}, and there are several times` : undefined;
}

/** How the file is most likely meant. It is only ever shown: nothing is stored on the strength of it. */
function suggestionFor(columns: Columns, likely: ColumnsByPart): ImportSuggestion {
  const { of, names, plan, paths } = columns;
  const named = (some: number[]) => (some.length > 0 ? some.map((column) => names[column] ?? '') : undefined);
  const [id, time] = [named(likely.id)?.join(), named(likely.at)?.join()];
  const who = { id, actor: of.actor.length > 0 ? undefined : named(likely.actor)?.join() };
  if (plan.stages.length > 0) return who;
  const [inList, stages] = [columns.isOfMembers ? undefined : historyInList(paths), stagesOf(columns)];
  if (!columns.repeats(likely.id) && (inList || stages.length > 1))
    return { ...who, ...(inList ?? { at: stages }) };

  const at = time === undefined ? undefined : [time];
  const inCell = of.state.length > 0 ? undefined : stateInCell(paths);
  if (inCell) return { ...who, state: [inCell.name], at, skipEmpty: true };
  const field = plan.flags.field === undefined ? fieldColumnOf(columns, likely.state) : -1;
  const fields = [...new Set(columns.sampleOf(field))];
  const [attribute] = fields.every((it) => plan.machine?.findField(it)) ? [] : stateAttributesAmong(fields);
  const isTold = attribute === undefined || plan.where.some(({ column }) => column === names[field]);
  const where = isTold ? undefined : [`${names[field]}=${attribute}`];
  return { ...who, state: named(likely.state), at, where };
}

/** The column, or the date and the time, that names and first rows together speak for most. */
function likeliest(role: Role, columns: Columns, { id, state }: ColumnsByPart): number[] {
  const free = columns.freeFor(role);
  const isUsual = (it: number) => columns.rank(role, it) < Infinity;
  const isOwn = (it: number) => !columns.isNested(it);
  const isKnown = (it: number) => columns.rank(role, it) < KNOWN[role].length && isOwn(it);
  const isFirm = (it: number) => isKnown(it) && columns.rank(role, it) < KNOWN[role].length - 1;
  const varies = (it: number) => columns.varies([it], id);
  if (role === 'actor') return preferring(free.filter(isUsual));
  if (role === 'at') {
    // A row of a transitions table is made when the state changes, whenever it is touched afterwards.
    const isOfTransitions = columns.is(state, 'newState') || columns.is(id, 'ownerId');
    const made = isOfTransitions ? /created|inserted/ : columns.repeats(id) ? /sys_updated/ : /updated/;
    const isMade = (it: number) => columns.is(it, made);
    const isTime = (it: number) => isKnown(it) || (columns.times.includes(it) && !columns.is(it, 'person'));
    const hasClock = (it: number) => columns.withClock(it).length > 1;
    const best = preferring(free.filter(isTime), isFirm, isOwn, hasClock, varies, isMade);
    return best.flatMap((it) => columns.withClock(it));
  }
  const plain = free.filter((it) => !columns.times.includes(it) && columns.rank('actor', it) === Infinity);
  if (role === 'id') {
    // Where a row has a time for each state, it is the entity, and whatever repeats is something else.
    const isList = stagesOf(columns).length > 1 && !columns.is(free, 'oldValue');
    const mayLackName = !isList && !plain.some((it) => isKnown(it) && !columns.is(it, 'bareKey'));
    const hasState = state.length > 0 || plain.some((it) => columns.rank('state', it) < Infinity);
    const isWord = (it: number) =>
      hasState &&
      columns.rank('state', it) === Infinity &&
      !columns.is(it, 'prose', 'oldValue', 'newValue', 'field', 'zone');
    const isCode = (it: number) => isWord(it) || columns.sampleOf(it).every((text) => /\d/.test(text));
    const isKey = (it: number) => (isUsual(it) || (mayLackName && isCode(it))) && !columns.is(it, 'party');
    const isEntity = (it: number) => isKey(it) && columns.repeats([it]);
    return preferring(plain, isFirm, isEntity, (it) => columns.is(it, 'ownerId'));
  }
  const isText = (it: number) => columns.own || !columns.sampleOf(it).some(isStructured);
  const texts = plain.filter((it) => !id.includes(it) && isText(it));
  const named = texts.filter((it) => isUsual(it) || columns.is(it, 'newValue'));
  const variety = (it: number) => new Set(columns.sampleOf(it)).size;
  const vague = texts.filter((it) => variety(it) > 0 && !columns.is(it, 'key', 'prose', 'oldValue'));
  // A log of all attributes has the history among its values, and many exports repeat the present state on each row.
  const isOfLog = (it: number) => columns.is(it, 'newValue') && fieldColumnOf(columns, [it]) >= 0;
  const all = named.some(isKnown) ? named : [...named, ...vague.sort((a, b) => variety(a) - variety(b))];
  // Of two columns with the same values, the first usually has the state before.
  const isAfter = (it: number) => all.some((other) => other < it && columns.overlap(other, it));
  return preferring(all, isOfLog, (it) => named.includes(it) && varies(it), isKnown, varies, isAfter);
}

/** `STATE=COLUMN` for each time that could stand for a state, with the states named after the columns. */
function stagesOf(columns: Columns): string[] {
  const times = columns.times.filter((it) => !columns.is(it, 'notAStage') && !columns.isNested(it));
  const names = times.map((column) => columns.names[column] ?? '');
  const words = names.map((name) => wordsOf(name).replace(TIME_WORD, '').split('_').filter(Boolean));
  const isShared = words.every((each) => each.length > 1 && each[0] === words[0]?.[0]);
  return names.map((name, index) => `${words[index]?.slice(Number(isShared)).join('_') || name}=${name}`);
}

/** A list within the rows whose members each have a state and a time. */
function historyInList(paths: Paths): ImportSuggestion | undefined {
  const listed = innerPaths(paths).filter(({ list }) => list !== undefined);
  const short = (path: ColumnPath) => wordsOf(shortNameOf(path));
  const around = ({ list }: ColumnPath) => listed.filter((it) => `${list}.`.startsWith(`${it.list}.`));
  const rank = (path: ColumnPath) => rankFor('at', short(path));
  const isState = (it: ColumnPath) => [...KNOWN.state, NAMES.newValue].some((name) => name.test(short(it)));
  const states = listed.filter((it) => isState(it) && around(it).some((other) => rank(other) < Infinity));
  const [state] = preferring(states, (it) => NAMES.newState.test(short(it)));
  const [at] = state ? around(state).sort((a, b) => rank(a) - rank(b) || 0) : [];
  const field = state && around(state).find((it) => NAMES.field.test(short(it)));
  return state && at && { state: [state.name], at: [at.name], where: field && [`${field.name}=status`] };
}

function stateInCell(paths: Paths): ColumnPath | undefined {
  const inCells = innerPaths(paths).filter(({ list }) => list === undefined);
  const [key] = stateAttributesAmong(inCells.map(shortNameOf));
  const found = inCells.filter((path) => shortNameOf(path) === key);
  return preferring(found, ({ name }) => /new|after|change/i.test(name))[0];
}

function innerPaths({ all }: Paths): ColumnPath[] {
  return all.filter(({ name, keys }) => keys.length > 0 && !NAMES.oldValue.test(wordsOf(name)));
}

/** The first item to pass the tests, or to come nearest. An earlier test counts for more than all later ones. */
function preferring<Item>(items: Item[], ...tests: ((item: Item) => boolean)[]): Item[] {
  for (const test of tests) if (items.some(test)) items = items.filter(test);
  return items.slice(0, 1);
}
