import { type Fault, invalidRequest, refusal } from '../../../core/values/errors';
import { question, shellWord } from '../flags';
import type { Notice } from '../options';
import { KNOWN, type Role, ROLES } from './column-names';
import type { Columns } from './columns';
import { PARTS } from './layouts';
import { fieldColumnOf } from './selection';
import { historyInList, likeliest, stagesOf, suggestionFor } from './suggestion';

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
