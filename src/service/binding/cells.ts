import type { Raw } from '../../core/definition/definition';
import { type Field, findState } from '../../core/definition/machine';
import { rawOf } from '../../core/definition/marking';
import type { ValueType } from '../../core/values/casts';
import { type Json, listOf, sortedJson } from '../../core/values/json';
import { iso, parseInstant } from '../../core/values/time';
import type { Zone } from '../../core/values/zone';
import { columnText } from './bound-row';

/** Smaller numbers are seconds since 1970, and larger ones milliseconds. */
const MOST_SECONDS = 1e11;

/** A time as SQL databases spell it, in ISO 8601. With no offset it is in `zone`, or UTC. Anything else is returned as it is. */
export function instantIn(cell: Json, zone?: Zone): Json {
  if (typeof cell === 'number') return new Date(cell < MOST_SECONDS ? cell * 1000 : cell).toJSON() ?? cell;
  const parts = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,3})?)?\d* ?(Z|[+-]\d\d:\d\d)?)?$/.exec(
    typeof cell === 'string' ? cell : '',
  );
  if (!parts) return cell;
  const written = `${parts[1]}T${parts[2] ?? '00:00'}${parts[3] ?? ':00'}${parts[4] ?? 'Z'}`;
  const wall = zone && !parts[4] ? parseInstant(written) : undefined;
  // Of the two that a change of the clocks allows, the later makes no timer fire early.
  const instant = wall === undefined ? undefined : zone?.(wall).instants.at(-1);
  return instant === undefined ? written : iso(instant);
}

/** A cell as a value of a declared type. SQL keeps truth values as numbers, and JSON and large numbers as text. */
export function valueIn(cell: Json, type: ValueType | undefined, zone?: Zone): Json {
  if (cell === null || !type?.known) return cell;
  const text = typeof cell === 'object' ? JSON.stringify(cell) : String(cell);
  for (const read of [
    () => cell,
    () => text,
    () => instantIn(cell, zone),
    () => parsed(text),
    () => TRUTH.get(text),
  ]) {
    try {
      const value = read();
      if (value !== undefined) return type.accept(value);
    } catch {
      continue;
    }
  }
  return cell;
}

/** What a bound column says of its field: a state, a net's places, or a value. */
export function stateIn(cell: Json, field: Field): Json {
  if (field.kind === 'value')
    return field.type.name === 'json' && typeof cell === 'string'
      ? (parsed(cell) ?? cell)
      : valueIn(cell, field.type);
  const isList = field.kind === 'net' && typeof cell === 'string' && cell.startsWith('[');
  return isList ? (parsed(cell) ?? cell) : typeof cell === 'boolean' ? String(cell) : cell;
}

/** Whether a bound column stands for this stored value, if only by a former name or with other digits. */
export function holds(cell: Json, field: Field, raw: Raw): boolean {
  if (isSpelledAs(cell, field, raw)) return true;
  if (field.kind === 'value' || cell === null) return false;
  const places = listOf(stateIn(cell, field)).map((place) => findState(field, place));
  const states = places.filter((state) => state !== undefined);
  return states.length === places.length && columnText(rawOf(field, states)) === columnText(raw);
}

/** Whether a bound column has this stored value as Statebook would write it, as far as the column's type allows. */
export function isSpelledAs(cell: Json, field: Field, raw: Raw): boolean {
  const held = stateIn(cell, field);
  if (held === null || raw === null) return held === raw;
  if (
    field.kind === 'value' &&
    field.type.name === 'decimal' &&
    field.type.holds(held) &&
    field.type.holds(raw)
  )
    return String(field.type.load(held)) === String(field.type.load(raw));
  const isJson = typeof held === 'object' || (field.kind === 'value' && field.type.name === 'json');
  return (isJson ? sortedJson(held) : String(held)) === columnText(raw);
}

/** A cell as an update expects to find it. */
export function textIn(cell: Json): string | null {
  return cell === null ? null : typeof cell === 'object' ? JSON.stringify(cell) : String(cell);
}

const TRUTH = new Map([
  ['0', false],
  ['1', true],
]);

function parsed(text: string): Json | undefined {
  try {
    return JSON.parse(text) as Json;
  } catch {
    return undefined;
  }
}
