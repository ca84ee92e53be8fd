import { createContext, Script } from 'node:vm';
import Big from 'big.js';
import type { ValueType } from '../values/casts';
import { messageOf } from '../values/errors';
import { isRecord, type Json } from '../values/json';
import { LIMITS } from '../values/limits';
import { isDay, iso, parseInstant } from '../values/time';
import { type ASTNode, Environment, Optional } from './cel';
import { addDecimals, Decimal } from './decimal';
import { mapOf } from './equality';
import { makeExact } from './exact-arithmetic';
import { referencesIn } from './references';
import { addMissing } from './standard';
import { correct, flawIn, nodesOf, putDurationLast } from './syntax-tree';
import type { Decimals, References } from './terms';

/** The variables of an expression, in the types that CEL works on. */
export type Scope = Record<(typeof VARIABLES)[number] | 'now' | 'occurredAt', unknown>;

/** Evaluates a compiled expression. Throws, with the cause, if it cannot. */
export interface Expression {
  (scope: Scope): unknown;
  /** Why it may not be published. One that an earlier version published still runs. */
  flaw?: string;
  references?: References;
  /** Whether its result can change with nothing but the time. */
  readsTime?: boolean;
}

const VARIABLES = [
  'id',
  'tenant',
  'data',
  'state',
  'from',
  'to',
  'enteredAt',
  'actor',
  'input',
  'meta',
] as const;
const TIMES = ['now', 'occurredAt'];

const MIXED_OPERATORS: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
};

function buildEnvironment() {
  const cel = new Environment({ homogeneousAggregateLiterals: false, enableOptionalTypes: true });
  for (const name of TIMES) cel.registerVariable(name, 'google.protobuf.Timestamp');
  for (const name of VARIABLES) cel.registerVariable(name, 'dyn');
  addDecimals(cel);
  addMissing(cel);

  // JSON has one kind of number, so `data.count + 1` must not depend on which kind CEL takes it for.
  for (const [operator, apply] of Object.entries(MIXED_OPERATORS)) {
    const handler = (a: number | bigint, b: number | bigint) => apply(Number(a), Number(b));
    cel.registerOperator(`double ${operator} int: double`, handler);
    cel.registerOperator(`int ${operator} double: double`, handler);
  }
  return cel;
}

const environment = buildEnvironment();

/** Loops and patterns are the only parts of CEL whose cost is not bounded by the expression's length. */
const UNBOUNDED = /\b(all|exists|exists_one|map|filter|matches|bind)\b/;
const watched = createContext({ work: undefined });
const callWork = new Script('work()');

/** Unlike other failures of an expression, this one may not happen again. */
export class TooCostlyError extends Error {}

function withinTimeLimit(work: () => unknown): unknown {
  watched.work = work;
  try {
    return callWork.runInContext(watched, { timeout: LIMITS.expressionMs });
  } catch (error) {
    if (!isRecord(error) || error.code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new TooCostlyError(`it ran past the expression cost limit of ${LIMITS.expressionMs} ms`, {
      cause: error,
    });
  } finally {
    watched.work = undefined;
  }
}

/** The library's messages go on to draw the source; the first line is the cause. */
export function causeOf(error: unknown): string {
  return messageOf(error).split('\n', 1).join('');
}

const WANTED = {
  bool: { types: ['bool'], described: 'true or false' },
  count: { types: ['int', 'double'], described: 'a whole number' },
  time: { types: ['google.protobuf.Timestamp', 'string', 'null', 'optional<dyn>'], described: 'a timestamp' },
};

/** Parses and type-checks an expression. Throws if it is not valid, or cannot give one of the types wanted. */
export function compileExpression(
  source: string,
  wanted?: keyof typeof WANTED,
  decimals?: Decimals,
): Expression {
  if (source.length > LIMITS.expressionLength) {
    throw new Error(`it is past the expression length limit of ${LIMITS.expressionLength}`);
  }
  const parsed = environment.parse(source);
  const nodes = nodesOf(parsed.ast);
  const references = referencesIn(parsed.ast);
  nodes.forEach(putDurationLast);
  const checked = parsed.check();
  if (!checked.valid) throw new Error(causeOf(checked.error));
  if (wanted && !['dyn', ...WANTED[wanted].types].includes(checked.type ?? '')) {
    throw new Error(`it gives ${checked.type}, not ${WANTED[wanted].described}`);
  }
  const flaws = nodes.map((node) => flawIn(node, source));
  nodes.forEach((node, index) => correct(node, flaws[index] !== undefined));
  if (decimals) makeExact(parsed.ast, source, decimals);
  const run: Expression = (scope): unknown => parsed(scope);
  const expression: Expression = UNBOUNDED.test(source) ? (scope) => withinTimeLimit(() => run(scope)) : run;
  const readsTime = references.variables.some(({ variable }) => TIMES.includes(variable));
  return Object.assign(expression, { references, readsTime, flaw: flaws.find((flaw) => flaw !== undefined) });
}

/**
 * The syntax tree of an expression, if it has one. Users do not have the library that declares its type.
 * @internal
 */
export function syntaxOf(source: string): ASTNode | undefined {
  try {
    return environment.parse(source).ast;
  } catch {
    return undefined;
  }
}

/** A stored value as expressions see it. Objects become maps, so that no key of a user's is special. */
export function toCel(value: Json | undefined, type?: ValueType): unknown {
  if (value === null || value === undefined) return null;
  if (type && ['integer', 'decimal', 'date', 'datetime'].includes(type.name) && type.holds(value)) {
    const loaded = type.load(value);
    if (typeof loaded === 'number') return BigInt(loaded);
    return loaded instanceof Big ? new Decimal(loaded) : loaded;
  }
  if (Array.isArray(value)) return value.map((item) => toCel(item));
  if (typeof value !== 'object') return value;
  return new Map(Object.entries(value).map(([key, member]) => [key, toCel(member)]));
}

/** The instant that a result stands for, if any. Undeclared data has its dates and times as text. */
export function instantFromCel(value: unknown): number | undefined {
  if (value instanceof Optional) return value.hasValue() ? instantFromCel(value.value()) : undefined;
  if (typeof value === 'string') return isDay(value) ? Date.parse(value) : parseInstant(value);
  return value instanceof Date ? value.getTime() : undefined;
}

/** The result of an expression as JSON, in the form that the attribute's type stores. */
export function fromCel(value: unknown, type?: ValueType): Json {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value);
  if (value instanceof Date) return iso(value.getTime()).slice(0, type?.name === 'date' ? 10 : undefined);
  if (value instanceof Decimal) {
    return type?.name === 'number' || type?.name === 'integer'
      ? value.exact.toNumber()
      : value.exact.toFixed();
  }
  if (Array.isArray(value)) return value.map((item) => fromCel(item));
  const entries = mapOf(value);
  if (!entries) throw new Error('its result cannot be stored as JSON');
  return Object.fromEntries([...entries].map(([key, member]) => [String(key), fromCel(member)]));
}
