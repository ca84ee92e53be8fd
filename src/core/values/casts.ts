import Big from 'big.js';
import { type Json, sortedJson } from './json';
import { isDay, iso, parseInstant } from './time';

/** Turns a value into what is stored, and back. Either way it throws if the value is not of its type. */
export interface Cast<T = unknown> {
  store(value: T): Json;
  load(stored: Json): T;
}

/** Custom casts, by the name that definitions use for them. */
export type Casts = Readonly<Record<string, Cast>>;

const DECIMAL = /^-?\d{1,60}(\.\d{1,60})?$/;
/** How JSON spells a `Big` that is very small or very large. */
const BIG_AS_JSON = /^-?\d(\.\d{1,119})?e[+-]\d{1,2}$/;

function must(condition: boolean, be: string): asserts condition {
  if (!condition) throw new Error(`must be ${be}`);
}

function primitive<T extends Json>(test: (value: unknown) => value is T, be: string): Cast<T> {
  const check = (value: unknown): T => {
    must(test(value), be);
    return value;
  };
  return { store: check, load: check };
}

function storeDecimal(given: unknown): string | number {
  const isBig = given instanceof Big || (typeof given === 'string' && BIG_AS_JSON.test(given));
  const value = isBig ? new Big(given).toFixed() : given;
  must(
    (typeof value === 'number' && Number.isFinite(value)) ||
      (typeof value === 'string' && DECIMAL.test(value)),
    'a decimal: a number, or digits in quotes such as "19.90"',
  );
  return value;
}

/** A decimal's shortest digits, from any text that one is stored as. Undefined for other text. */
export function usualDecimal(text: string): string | undefined {
  return DECIMAL.test(text) || (text.includes('e') && String(Number(text)) === text)
    ? new Big(text).toFixed()
    : undefined;
}

/** Drivers such as `pg` give a day as its local midnight, and `new Date('2025-03-01')` as its midnight in UTC. */
function dayOf(date: Date): string {
  const isLocalMidnight = new Date(date).setHours(0, 0, 0, 0) === date.getTime();
  const ms = isLocalMidnight
    ? new Date(0).setUTCFullYear(date.getFullYear(), date.getMonth(), date.getDate())
    : date.getTime();
  return iso(ms).slice(0, 10);
}

function storeDate(given: unknown): string {
  const value = given instanceof Date ? dayOf(given) : given;
  must(typeof value === 'string' && isDay(value), 'a date such as 2025-03-01');
  return value;
}

function storeDatetime(given: unknown): string {
  const value = given instanceof Date ? iso(given.getTime()) : given;
  const ms = typeof value === 'string' ? parseInstant(value) : undefined;
  must(ms !== undefined, 'a time with an offset, such as 2025-03-01T09:30:00Z');
  return iso(ms);
}

const BUILT_IN = new Map<string, Cast>([
  ['string', primitive((value) => typeof value === 'string', 'text')],
  ['integer', primitive((value): value is number => Number.isSafeInteger(value), 'a whole number')],
  ['number', primitive((value): value is number => Number.isFinite(value), 'a number')],
  ['boolean', primitive((value) => typeof value === 'boolean', 'true or false')],
  ['json', primitive((value): value is Json => value !== undefined, 'JSON')],
  ['decimal', { store: storeDecimal, load: (stored) => new Big(storeDecimal(stored)) }],
  ['date', { store: storeDate, load: (stored) => new Date(storeDate(stored)) }],
  ['datetime', { store: storeDatetime, load: (stored) => new Date(storeDatetime(stored)) }],
]);

export const BUILT_IN_TYPES: readonly string[] = [...BUILT_IN.keys()];

/** A declared type: how its values are checked when they arrive as JSON, and cast for code. */
export class ValueType {
  private readonly builtIn: Cast | undefined;
  private readonly cast: Cast | undefined;

  constructor(
    readonly name: string,
    casts: Casts,
  ) {
    this.builtIn = BUILT_IN.get(name);
    this.cast = this.builtIn ?? (Object.hasOwn(casts, name) ? casts[name] : undefined);
  }

  get known(): boolean {
    return this.cast !== undefined;
  }

  /** The stored form of a JSON value. Throws if it is not of this type. */
  accept(value: Json): Json {
    return this.builtIn ? this.builtIn.store(value) : this.store(this.load(value));
  }

  /** Whether a stored value still is of this type. */
  holds(stored: Json): boolean {
    try {
      if (this.cast) this.cast.load(stored);
      return true;
    } catch {
      return false;
    }
  }

  /** Whether two stored values are one value, however each is spelt: `"19.90"` and `19.9`, or one instant in two zones. */
  equals(a: Json, b: Json): boolean {
    if (a === b || a === null || b === null) return a === b;
    try {
      return sortedJson(this.usual(a)) === sortedJson(this.usual(b));
    } catch {
      return false;
    }
  }

  /** The spelling that all equal values share. Throws if the value is not of this type. */
  usual(stored: Json): Json {
    return this.store(this.load(structuredClone(stored)));
  }

  store(value: unknown): Json {
    return this.required().store(value);
  }

  load(stored: Json): unknown {
    return this.required().load(stored);
  }

  private required(): Cast {
    if (!this.cast) throw new Error(`needs the cast "${this.name}", which this process does not have`);
    return this.cast;
  }
}
