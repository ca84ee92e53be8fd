import type { Action } from '../machine/actions';
import type { Address, EntityName } from '../machine/event';
import type { Change, Entity } from '../machine/view';
import type { Json } from '../values/json';
import type { Page, Paging, When } from './paging';

/** Bounds on a value. All that are given must hold. */
export interface Range<Value> {
  gt?: Value;
  gte?: Value;
  lt?: Value;
  lte?: Value;
}

/** Equal to a value, equal to any of several, or within a range. */
export type Match<Value> = Value | readonly Value[] | Range<Value>;

/** Which entities are meant. All that is given must hold. */
export interface Filter extends When {
  /** For each field, the states of which it must be in one. Null means no state. */
  state?: Record<string, Json | Json[]>;
  notState?: Record<string, Json | Json[]>;
  /** In the states asked for, or with none asked for in any, since before this instant. */
  enteredBefore?: string;
  /** A timer that is no reminder comes due before this instant. */
  dueBefore?: string;
  parent?: EntityName;
  /** A transition that names one of these roles leads on from where they are. */
  role?: string | string[];
  /** A transition that needs approvals leads on, and this actor has not voted for it. */
  awaiting?: string;
  lockedBy?: string;
  unlocked?: boolean;
  /** Every field that has final states is in one. */
  finished?: boolean;
  /** Archived entities are left out of the present unless this asks for them. */
  archived?: boolean | 'any';
  /** Present data, by declared attribute, compared as its type. */
  data?: Record<string, Match<string | number | boolean> | undefined>;
  /** One of these ids. */
  id?: string | readonly string[];
  /** The id contains this text, in any letter case. */
  search?: string;
  /** The `key` of a path that they have taken. */
  path?: string;
}

export interface ListQuery extends Filter, Paging {
  /** `id`, `due`, `since.{field}` or `data.{attribute}`, with `-` before it for descending. */
  sort?: string;
  /** Adds `total` to the page. */
  count?: boolean;
}

/** An entity in a list. */
export interface ListedEntity extends Entity {
  /** With `include=actions`: what the caller can do to it now. */
  actions?: Action[];
  /** For each net whose places the filter names: since when it has been in them, by the one that it entered first. */
  entered?: Record<string, string>;
}

export interface CountedPage<Item> extends Page<Item> {
  /** How many match, on all pages together. Only with `count`. */
  total?: number;
}

/** Narrows a question about many entities to some of them, by what they are now. */
export type EntitiesMeant = Pick<Filter, 'id' | 'parent' | 'data'>;

/** Which changes of state are meant. All that is given must hold. */
export interface ChangeFilter extends EntitiesMeant {
  model?: string;
  field?: string;
  /** An actor's id. */
  actor?: string;
  /** The state that was left; null for a creation. In a net, a place that was unmarked. */
  from?: string | number | boolean | null;
  /** The state that was entered. In a net, a place that was marked. */
  to?: string | number | boolean | null;
  transition?: string;
  forced?: boolean;
  violation?: boolean;
  observed?: boolean;
  /** Occurred at or after this instant. */
  since?: string;
  /** Occurred before this instant. */
  until?: string;
  /** As they had been recorded by this instant, before any later amendment. */
  knownAt?: string;
  /** By `occurredAt`; `asc` by default. */
  order?: 'asc' | 'desc';
}

export interface EntityChange extends Address, Change {}
