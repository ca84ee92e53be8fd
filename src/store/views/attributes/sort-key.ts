import Big from 'big.js';
import { ValueType } from '../../../core/values/casts';
import { type Json, sortedJson } from '../../../core/values/json';
import { sha256 } from '../../log/codec';

/** The key of a value that is missing, or no longer of its type. It comes before all others. */
export const ABSENT = '';

/** An index entry is bounded, so longer text is ordered by its start and told apart by a hash. */
const LONGEST_TEXT = 300;

/** No decimal or double has an exponent past this. */
const MOST_EXPONENT = 500;

/**
 * Turns stored values of a type into text whose bytes sort as the values do, and that is equal only if they are.
 * So one rule compares them in SQLite, in PostgreSQL and in memory.
 */
export function sortKeyFor(typeName: string): (stored: Json | undefined) => string {
  // A custom cast may live in another process, so its values are compared as they are stored.
  const type = new ValueType(typeName, {});
  return (stored) => {
    if (stored === undefined || stored === null) return ABSENT;
    let value: Json;
    try {
      value = type.known ? type.accept(stored) : stored;
    } catch {
      return ABSENT;
    }
    if (typeof value === 'number') return numberKey(value);
    if (typeof value === 'string') return typeName === 'decimal' ? numberKey(value) : `s${textKey(value)}`;
    return `j${textKey(sortedJson(value))}`;
  };
}

/** The sign, the exponent and the digits. Below zero the last two count down. */
function numberKey(value: number | string): string {
  const { s: sign, e: exponent, c: digits } = new Big(value);
  if (digits[0] === 0) return '1';
  const magnitude = String(MOST_EXPONENT + sign * exponent).padStart(3, '0');
  return sign > 0
    ? `2${magnitude}${digits.join('')}`
    : `0${magnitude}${digits.map((digit) => 9 - digit).join('')}~`;
}

/** PostgreSQL stores neither NUL nor a lone surrogate. */
function textKey(text: string): string {
  const start = text.slice(0, LONGEST_TEXT).toWellFormed();
  const escaped = start.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01');
  return start === text ? escaped : escaped + sha256(JSON.stringify(text)).slice(0, 24);
}
