import type { Fault } from '../../../core/values/errors';
import { ownExportOf } from '../../export/layout';
import { question } from '../flags';
import { isNothing, isStructured } from '../formats/cell';
import {
  ATTRIBUTE,
  KEY,
  KNOWN,
  NEW_STATE,
  NEW_VALUE,
  OLD_VALUE,
  PARTY,
  type Role,
  ROLES,
  TIME_OF_CHANGE,
} from './column-names';
import type { Columns } from './columns';
import { fieldColumnOf } from './selection';
import { historyInList, stagesOf, suggestionFor } from './suggestion';

const NOUNS = { id: 'the id', state: 'the state', at: 'the time', actor: 'the actor' };

/** Gives the roles that nobody named to columns that can mean nothing else. History is permanent, so otherwise it asks. */
export function findOrAsk(columns: Columns, notice: (message: string) => void): void {
  const { of, plan, names } = columns;
  const faults: Fault[] = [];
  let actor: string | undefined;
  for (const role of plan.stages.length > 0 ? (['id', 'actor'] as const) : ROLES) {
    if (plan.names[role]) continue;
    const usual = columns.freeFor(role).filter((column) => columns.rank(role, column) < Infinity);
    of[role] = knownAmong(usual, role, columns);
    if (of[role].length > 0 || (role === 'actor' && !(actor = names[usual[0] ?? -1]))) continue;
    faults.push({ path: role, message: `it is not certain which column is ${NOUNS[role]}` });
  }
  const shape = of.id.length > 0 && !ownExportOf(columns.table) && otherShape(columns);
  if (shape && plan.flags.state?.join() && plan.flags.at?.length)
    notice(`Warning: ${shape}. The columns are read as named.`);
  else if (shape) faults.push({ path: 'at', message: shape });
  if (faults.length > 0) throw question(faults, { ...suggestionFor(columns), actor });
}

/** One column, a date and a time, or none if somebody has to say. */
function knownAmong(usual: number[], role: Role, columns: Columns): number[] {
  const own = usual.filter((column) => role === 'actor' || !columns.isNested(column));
  const [column = -1] = own;
  const rank = columns.rank(role, column);
  const isVague = rank === KNOWN[role].length - 1;
  const pair = [/^date$/, /^time$/].flatMap((name) => own.find((it) => columns.isNamed(it, name)) ?? []);
  if (isVague && columns.sampleOf(pair[1] ?? -1).some((text) => /^\d\d?:\d\d/.test(text))) return pair;
  if (rank >= KNOWN[role].length || !columns.areAlike(own.filter((it) => columns.rank(role, it) === rank)))
    return [];
  if (role === 'state') return isHistory(column, columns) ? [column] : [];
  return !isVague || role === 'actor' || (role === 'id' ? isOnlyKey : isOnlyTime)(column, columns)
    ? [column]
    : [];
}

/** `id` may number the rows, and `order_id` may be the owner of what they are about. */
function isOnlyKey(id: number, columns: Columns): boolean {
  const isBare = columns.isNamed(id, /^(id|key|number|entity_id)$/);
  if (isBare && columns.repeats([id])) return true;
  // Each row is a change, and none has a second: then this numbers the changes.
  if (isBare && columns.sample.length > 2 && columns.words.some((name) => OLD_VALUE.test(name))) return false;
  return !columns.freeFor('id').some((other) => {
    if (other === id || columns.times.includes(other) || columns.rank('actor', other) < Infinity)
      return false;
    if (columns.isNamed(other, KEY)) return isBare || !columns.isNamed(other, PARTY);
    const isKey = (text: string) => isNothing(text) || (text.length <= 80 && /^\S*\d\S*$/.test(text));
    return isBare && columns.sampleOf(other).every(isKey) && columns.repeats([other]);
  });
}

/** One that stands still while the state changes is the entity's own. */
function isOnlyTime(time: number, columns: Columns): boolean {
  if (columns.isNamed(time, /created/) && columns.varies(columns.of.state) && !columns.varies([time]))
    return false;
  const isTime = (it: number) => columns.times.includes(it) || columns.rank('at', it) < KNOWN.at.length;
  return !columns.freeFor('at').some((it) => it !== time && !columns.isNested(it) && isTime(it));
}

/** A log of all attributes has the history among its values, and many exports repeat the present state on each row. */
function isHistory(state: number, columns: Columns): boolean {
  const free = columns.freeFor('state');
  if (columns.sampleOf(state).some(isStructured) && !ownExportOf(columns.table)) return false;
  if (columns.isNamed(state, /^to$/)) return columns.oldOf([state]).length > 0;
  if (
    columns.isNamed(free, NEW_VALUE) &&
    columns.isNamed(free, ATTRIBUTE) &&
    !columns.isNamed(state, NEW_STATE)
  )
    return false;
  const isRival = (it: number) => columns.rank('state', it) < Infinity || columns.isNamed(it, NEW_VALUE);
  return columns.varies([state]) || !free.some((it) => isRival(it) && columns.varies([it]));
}

/** Why a table is no history of its state column, whatever that is called. */
function otherShape(columns: Columns): string | undefined {
  const { of, plan } = columns;
  if (plan.stages.length > 0 || plan.skipEmpty || columns.isOfMembers || columns.repeats(of.id))
    return undefined;
  // The names may show that a row is one change, and not one entity.
  if (columns.isNamed(of.state, NEW_STATE) || columns.isNamed(of.at, TIME_OF_CHANGE)) return undefined;
  if (columns.oldOf(of.state).length > 0 || fieldColumnOf(columns, of.state) >= 0) return undefined;
  const reason = 'each entity has one row, so the state is its present one';
  if (historyInList(columns.paths)) return `${reason}, while a list in it looks like its history`;
  const isLog = plan.layout !== undefined && !columns.isNamed(of.at, /updated/);
  return !isLog && stagesOf(columns).length > 1 ? `${reason}, and there are several times` : undefined;
}
