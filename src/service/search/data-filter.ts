import type { Filter } from '../../core/api/search';
import type { Machine } from '../../core/definition/machine';
import { didYouMean } from '../../core/values/did-you-mean';
import { invalidRequest, messageOf } from '../../core/values/errors';
import { isRecord, type Json, jsonFault, listOf } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { sortKeyFor } from '../../store/views/attributes/sort-key';
import type { IndexRow } from '../../store/views/attributes/tables';
import type { DataClause, Searchable } from '../../store/views/search/criteria';

const OPERATORS = new Map<string, DataClause['bounds'][number][0]>([
  ['gt', '>'],
  ['gte', '>='],
  ['lt', '<'],
  ['lte', '<='],
]);

/** An attribute that may be filtered and sorted by. `path` names it in a refusal. */
export function searchable(
  machine: Machine,
  indexes: readonly IndexRow[],
  attribute: string,
  path: string,
): Searchable {
  const declared = machine.attributes.get(attribute);
  if (!declared) {
    const hint =
      didYouMean(attribute, [...machine.attributes.keys()]) || '. Declare it under "data" in the definition.';
    throw invalidRequest(path, `${machine.model} declares no attribute "${attribute}"${hint}`);
  }
  if (declared.personal)
    throw invalidRequest(
      path,
      `"${attribute}" is personal, so it is stored encrypted and cannot be searched`,
    );
  const type = declared.type.name;
  const index = indexes.find(
    (each) =>
      each.model === machine.model &&
      each.attribute === attribute &&
      each.type === type &&
      each.status !== 'dropped',
  );
  const isReady = index?.status === 'ready';
  return {
    attribute,
    keyOf: sortKeyFor(type),
    index: isReady ? index.number : undefined,
    building: index && !isReady,
  };
}

/** One clause for each attribute. A name may carry its operator, as `total.gte` does in a query string. */
export function dataClauses(
  machine: Machine,
  indexes: readonly IndexRow[],
  data: Filter['data'],
): DataClause[] {
  const clauses = new Map<string, DataClause>();
  const add = (attribute: string, operator: string | undefined, given: unknown) => {
    if (given === undefined) return;
    const path = `data.${attribute}${operator === undefined ? '' : `.${operator}`}`;
    const clause = clauses.get(attribute) ?? { ...searchable(machine, indexes, attribute, path), bounds: [] };
    clauses.set(attribute, clause);
    const values = listOf(given);
    if (values.length > LIMITS.pageSize)
      throw invalidRequest(path, `has more than ${LIMITS.pageSize} values`);
    const keys = values.map((value) => readingsOf(machine, attribute, value, path).map(clause.keyOf));
    if (operator === undefined) return void (clause.anyOf = [...new Set(keys.flat())]);
    const sign = OPERATORS.get(operator);
    const [[key] = []] = keys;
    if (!sign)
      throw invalidRequest(path, `is not known; the comparisons are ${[...OPERATORS.keys()].join(', ')}`);
    if (key === undefined || keys.length > 1) throw invalidRequest(path, 'takes one value');
    clause.bounds.push([sign, key]);
  };
  for (const [name, match] of Object.entries(data ?? {})) {
    const [, stem = '', suffix] = /^(.+)\.(\w+)$/s.exec(name) ?? [];
    if (isRecord(match)) for (const [operator, bound] of Object.entries(match)) add(name, operator, bound);
    else if (!machine.attributes.has(name) && machine.attributes.has(stem)) add(stem, suffix, match);
    else add(name, undefined, match);
  }
  return [...clauses.values()];
}

/** The stored values that a given one may stand for, the likeliest first. A query string gives all of them as text. */
function readingsOf(machine: Machine, attribute: string, given: unknown, path: string): Json[] {
  const type = machine.attributes.get(attribute)?.type;
  if (given === null || !isJson(given)) throw invalidRequest(path, 'must be text, a number or a boolean');
  const isText = type?.name === 'string' || type?.name === 'decimal';
  const readings = typeof given === 'string' && !isText ? [...literalIn(given), given] : [given];
  // A "+" that was not percent-encoded arrives as a space.
  if (type?.name === 'datetime' && typeof given === 'string')
    readings.push(given.replace(/ (\d\d:?\d\d)$/, '+$1'));
  let cause: unknown;
  const accepted = readings.flatMap((reading) => {
    try {
      return [type?.known ? type.accept(reading) : reading];
    } catch (error) {
      cause = error;
      return [];
    }
  });
  if (accepted.length === 0) throw invalidRequest(path, messageOf(cause));
  return accepted;
}

function isJson(value: unknown): value is Json {
  return value !== undefined && !jsonFault(value, '');
}

function literalIn(text: string): Json[] {
  if (/^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text)) return Number.isFinite(Number(text)) ? [Number(text)] : [];
  try {
    const value: unknown = /^(true$|false$|[[{])/.test(text) ? JSON.parse(text) : undefined;
    return isJson(value) ? [value] : [];
  } catch {
    return [];
  }
}
