import { isNothing } from '../formats/cell';
import {
  ATTRIBUTE,
  isUsualFor,
  KEY,
  KNOWN,
  NEW_STATE,
  NEW_VALUE,
  OLD_VALUE,
  PARTY,
  type Role,
} from './column-names';
import type { Columns } from './columns';

/** The columns that can mean nothing but a role: one, a date and a time, or none if somebody has to say. */
export function knownFor(role: Role, columns: Columns): number[] {
  const { of } = columns;
  const free = columns.freeFor(role).filter((column) => role === 'actor' || !columns.isNested(column));
  const named = (names: RegExp) => free.filter((column) => columns.isNamed([column], names));
  const [preferred = [], ...usual] = columns.ranks(role);
  const ranks =
    role === 'actor'
      ? usual
      : [preferred.filter((column) => free.includes(column)), ...KNOWN[role].map(named)];
  const found = ranks.find((rank) => rank.length > 0) ?? [];
  const sole = columns.areAlike(found) ? found.slice(0, 1) : [];

  if (role === 'id') return found === ranks.at(-1) && !isOnlyKey(sole, columns) ? [] : sole;
  if (role === 'state') {
    // A log of all attributes has the history among its values.
    const isLog = named(NEW_VALUE).length > 0 && named(ATTRIBUTE).length > 0;
    if (isLog && !columns.isNamed(sole, NEW_VALUE) && !columns.isNamed(sole, NEW_STATE)) return [];
    if (columns.isNamed(sole, /^to$/) && columns.oldOf(sole) === undefined) return [];
    // Many exports repeat an entity's present state on each of its rows.
    const others = [...columns.ranks('state').flat(), ...named(NEW_VALUE)];
    const isPresent = !columns.varies(sole) && others.some((column) => columns.varies([column]));
    return isPresent ? [] : sole;
  }
  if (role === 'actor' || found.length > 0) return sole;

  const [[date], [clock]] = [named(/^date$/), named(/^time$/)];
  const isPair = clock !== undefined && columns.sampleOf(clock).some((text) => /^\d\d?:\d\d/.test(text));
  if (date !== undefined && isPair) return [date, clock];
  const times = free.filter((column) => columns.times.includes(column) || columns.isUsual('at', column));
  const isOnly = times.length === 1 && columns.isUsual('at', times[0] ?? -1);
  // One that stands still while the state changes is the entity's own.
  const isStill = columns.isNamed(times, /created/) && columns.varies(of.state) && !columns.varies(times);
  return isOnly && !isStill ? times : [];
}

/** Whether the names show that a row is one change, and not one entity. */
export function isOfChanges(columns: Columns): boolean {
  const { state } = columns.of;
  return columns.oldOf(state) !== undefined || columns.isNamed(state, NEW_STATE);
}

/** `id` may number the rows, and `order_id` may be the owner of what they are about. */
function isOnlyKey([id]: number[], columns: Columns): boolean {
  if (id === undefined) return false;
  const isBare = columns.isNamed([id], /^(id|key|number|entity_id)$/);
  if (isBare && columns.repeats([id])) return true;
  // Each row is a change, and none has a second: then this numbers the changes.
  if (isBare && columns.sample.length > 2 && columns.words.some((name) => OLD_VALUE.test(name))) return false;
  return !columns.freeFor('id').some((other) => {
    const name = columns.words[other] ?? '';
    if (other === id || columns.times.includes(other) || isUsualFor('actor', name)) return false;
    if (!isBare) return KEY.test(name) && !PARTY.test(name);
    const values = columns.sampleOf(other).filter((text) => !isNothing(text));
    const areKeys = values.length > 0 && values.every((text) => text.length <= 80 && /^\S*\d\S*$/.test(text));
    return KEY.test(name) || (areKeys && columns.repeats([other]));
  });
}
