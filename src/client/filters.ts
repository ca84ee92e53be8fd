import { isObject } from './checks';
import type * as api from './types';

type States = Record<string, string | number | null | (string | number)[]>;

/** The same, with a `Date` allowed wherever a time is. */
export type WithDates<Query> = {
  [Key in keyof Query]: Key extends 'at' | 'knownAt' | 'enteredBefore' | 'dueBefore' | 'since' | 'until'
    ? Query[Key] | Date
    : Query[Key];
};

/** Which entities are meant. All that is given must hold. */
export interface EntityFilter extends WithDates<Omit<api.Filter, 'state' | 'notState' | 'data'>> {
  state?: States;
  notState?: States;
  data?: Record<string, api.Match<string | number | boolean | Date> | undefined>;
}

export interface ListQuery extends EntityFilter, Omit<api.ListQuery, keyof api.Filter> {
  /** Adds to each item what can be done to it now. */
  include?: 'actions';
  /** With `include`: whose actions, where the credential may name an actor. */
  actor?: api.Actor;
}

type Entry = [name: string, value: unknown];

function membersOf(name: string, given: unknown, prefix = `${name}.`): Entry[] {
  if (given === undefined) return [[name, undefined]];
  if (!isObject(given)) throw new TypeError(`The filter ${name} must be an object.`);
  return Object.entries(given).map(([key, value]) => [prefix + key, value]);
}

const rolesIn = ({ roles }: Record<string, unknown>) =>
  Array.isArray(roles) && roles.length === 0 ? undefined : roles;

function entriesOf(filter: object): Entry[] {
  return membersOf('itself', filter, '').flatMap(([name, value]): Entry[] => {
    if (name === 'state') return membersOf(name, value);
    if (name === 'notState') return membersOf(name, value, 'not.state.');
    if (name === 'parent' && isObject(value)) return membersOf(name, { model: value.model, id: value.id });
    if (name === 'actor' && isObject(value))
      return membersOf(name, { actor: value.id, roles: rolesIn(value) }, '');
    if (name !== 'data') return [[name, value]];
    return membersOf(name, value).flatMap(([attribute, match]): Entry[] => {
      if (!isObject(match)) return [[attribute, match]];
      const bounds = membersOf(attribute, match);
      return bounds.length > 0 ? bounds : [[attribute, undefined]];
    });
  });
}

/** A filter as query parameters. */
export function parametersOf(filter: object): object {
  const entries = entriesOf(filter).filter(([, value]) => value !== undefined);
  const [unset] =
    entries.find(
      ([name, value]) => !/^((not\.)?state\.|(from|to)$)/.test(name) && [value].flat().includes(null),
    ) ?? [];
  if (unset !== undefined)
    throw new TypeError(`The filter ${unset} is null. Give text, a number or a boolean, or leave it out.`);
  return withNoEmptyList(Object.fromEntries(entries));
}

/** The same for a move of many, where a filter that is left out by mistake would move more entities. */
export function bulkParametersOf(filter: EntityFilter): object {
  const [unset] = entriesOf(filter).find(([, value]) => value === undefined) ?? [];
  if (unset !== undefined)
    throw new TypeError(
      `The filter ${unset} is undefined, and without it more entities would move. Give a value, or leave it out.`,
    );
  return parametersOf(filter);
}

/** A query string cannot say "none of them": without its parameter, the filter would match everything. */
export function withNoEmptyList(query: object): object {
  const [empty] =
    Object.entries(query).find(
      ([name, value]) => Array.isArray(value) && value.length === 0 && !name.startsWith('not.'),
    ) ?? [];
  if (empty !== undefined)
    throw new TypeError(`The filter ${empty} is an empty list, which matches nothing.`);
  return query;
}
