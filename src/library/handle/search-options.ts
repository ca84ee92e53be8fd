import type { ActivityQuery } from '../../core/api/activity';
import type { Paging } from '../../core/api/paging';
import type { ChangeFilter, EntitiesMeant, Filter, ListQuery, Match } from '../../core/api/search';
import { type Id, idOf } from '../../core/machine/actor';
import { invalidRequest } from '../../core/values/errors';
import { isRecord, type Json, listOf } from '../../core/values/json';
import type { FieldOf, Model, PatchOf, StateOf, TransitionOf } from '../model/model';
import { assertObject, isoOf, parentOf, type Translation } from '../model/translation';
import type { AsOf, Instant, ParentRef } from '../model/typed';

type StatesIn<M extends Model> = { [F in FieldOf<M>]?: StateOf<M, F> | readonly StateOf<M, F>[] | null };
type Attribute<M extends Model> = keyof PatchOf<M> & string;
type SortKey<M extends Model> = 'id' | 'due' | `since.${FieldOf<M>}` | `data.${Attribute<M>}`;
type AnyState<M extends Model> = { [F in FieldOf<M>]: StateOf<M, F> }[FieldOf<M>] | null;

/** Which of a model's entities are meant. All that is given must hold. */
export interface FilterOf<M extends Model>
  extends AsOf, Pick<Filter, 'role' | 'unlocked' | 'finished' | 'archived' | 'search' | 'path'> {
  state?: StatesIn<M>;
  notState?: StatesIn<M>;
  /** For each attribute: a value, a list of values, or bounds such as `{ gte: 100 }`. */
  data?: { [Name in Attribute<M>]?: Match<NonNullable<PatchOf<M>[Name]>> };
  id?: Id | readonly Id[];
  enteredBefore?: Instant;
  dueBefore?: Instant;
  parent?: ParentRef;
  awaiting?: Id;
  lockedBy?: Id;
}

export interface SearchOf<M extends Model> extends FilterOf<M>, Paging, Pick<ListQuery, 'count'> {
  sort?: SortKey<M> | `-${SortKey<M>}`;
}

/** Narrows a question about many entities to some of them, by what they are now. */
export type SegmentOf<M extends Model> = Pick<FilterOf<M>, 'id' | 'parent' | 'data'>;

interface TrailOptions {
  /** The context's by default, or `*` for all. */
  tenant?: Id;
  id?: Id | readonly Id[];
  parent?: ParentRef;
  actor?: Id;
  since?: Instant;
  until?: Instant;
}

/** Which changes of state are meant, of any model. */
export interface ChangeOptions
  extends Omit<ChangeFilter, keyof TrailOptions | 'knownAt'>, TrailOptions, Paging {
  knownAt?: Instant;
}

/** Which acts are meant, of any model. */
export interface ActivityOptions extends Omit<ActivityQuery, keyof TrailOptions>, TrailOptions {}

export type ActivityOptionsOf<M extends Model> = Omit<ActivityOptions, 'model' | 'tenant' | 'data'> &
  SegmentOf<M>;

export interface ChangeOptionsOf<M extends Model>
  extends
    Omit<ChangeOptions, 'model' | 'tenant' | 'field' | 'from' | 'to' | 'transition' | 'data'>,
    Pick<FilterOf<M>, 'data'> {
  field?: FieldOf<M>;
  from?: AnyState<M>;
  to?: AnyState<M>;
  transition?: TransitionOf<M>;
}

/** The same options with those that are spelled as in a query string, such as `data.total.gte`, moved under `data`. */
export function withDataGathered<Options extends { data?: object }>(options: Options): Options {
  assertObject('', options);
  const entries: [string, unknown][] = Object.entries(options);
  const flat = entries.filter(([name]) => name.startsWith('data.'));
  if (flat.length === 0) return options;
  const gathered = {
    ...options,
    data: { ...options.data, ...Object.fromEntries(flat.map(([name, match]) => [name.slice(5), match])) },
  };
  for (const [name] of flat) Reflect.deleteProperty(gathered, name);
  return gathered;
}

/** A search in the engine's JSON. */
export function storeSearch<M extends Model>(translation: Translation<M>, options: SearchOf<M>): ListQuery {
  for (const name of ['state', 'notState', 'data', 'parent'] as const) assertObject(name, options[name]);
  for (const [name, value] of Object.entries(options))
    if (value === null) throw invalidRequest(name, 'is null. Give a value, or leave it out');
  if (![undefined, true, false, 'any'].includes(options.archived))
    throw invalidRequest('archived', 'must be true, false or "any"');
  const states = (given: object | undefined) =>
    mapDefined(given, (field, wanted) =>
      wanted === null ? null : listOf(wanted).map((state) => translation.storeWanted(field, state)),
    );
  const scalar = (name: string, value: unknown) => {
    const attribute = translation.machine.attributes.has(name) ? name : name.replace(/\.[gl]te?$/, '');
    return scalarOf(`data.${name}`, translation.storeData({ [attribute]: value })?.[attribute]);
  };
  return {
    ...options,
    state: states(options.state),
    notState: states(options.notState),
    data: mapDefined(options.data, (name, match) =>
      isRange(match)
        ? mapDefined(match, (_operator, bound) => scalar(name, bound))
        : listOf(match).map((value) => scalar(name, value)),
    ),
    id: options.id === undefined ? undefined : listOf(options.id).map((id) => idOf(id)),
    parent: parentOf(options.parent),
    awaiting: options.awaiting === undefined ? undefined : idOf(options.awaiting, 'awaiting'),
    lockedBy: options.lockedBy === undefined ? undefined : idOf(options.lockedBy, 'lockedBy'),
    at: isoOf(options.at),
    knownAt: isoOf(options.knownAt),
    enteredBefore: isoOf(options.enteredBefore),
    dueBefore: isoOf(options.dueBefore),
  };
}

export function storeSegment<M extends Model>(
  translation: Translation<M>,
  given: SegmentOf<M>,
): EntitiesMeant {
  const { id, parent, data } = storeSearch(translation, {
    id: given.id,
    parent: given.parent,
    data: given.data,
  });
  return { id, parent, data };
}

export function storeTrailOptions<Given extends TrailOptions>({
  id,
  parent,
  actor,
  since,
  until,
  ...rest
}: Given) {
  return {
    ...rest,
    id: id === undefined ? undefined : listOf(id).map((each) => idOf(each)),
    parent: parentOf(parent),
    actor: actor === undefined ? undefined : idOf(actor, 'actor'),
    since: isoOf(since),
    until: isoOf(until),
  };
}

export function storeChangeOptions({ knownAt, ...rest }: ChangeOptions): ChangeFilter & Paging {
  return { ...storeTrailOptions(rest), knownAt: isoOf(knownAt) };
}

export function storeChangeOptionsOf<M extends Model>(
  translation: Translation<M>,
  options: ChangeOptionsOf<M>,
): ChangeFilter & Paging {
  const side = (name: 'from' | 'to') => {
    const given: unknown = options[name];
    return given === undefined || given === null
      ? given
      : scalarOf(
          name,
          translation.storeWanted(options.field ?? translation.machine.onlyField()?.name ?? '', given),
        );
  };
  return storeChangeOptions({
    ...options,
    data: storeSegment(translation, options).data,
    model: translation.machine.model,
    from: side('from'),
    to: side('to'),
  });
}

function scalarOf(path: string, stored: Json | undefined): string | number | boolean {
  if (stored !== undefined && typeof stored !== 'object') return stored;
  throw invalidRequest(path, 'must be a value that is stored as text, a number or a boolean');
}

/** A date, a decimal or a cast's value is an object too. */
function isRange(match: unknown): match is Record<string, unknown> {
  return (
    isRecord(match) &&
    match.constructor?.name === 'Object' &&
    Object.keys(match).every((key) => /^[gl]te?$/.test(key))
  );
}

function mapDefined<Out>(
  given: object | undefined,
  turn: (key: string, value: unknown) => Out,
): Record<string, Out> | undefined {
  const defined = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  return given && Object.fromEntries(defined.map(([key, value]) => [key, turn(key, value)]));
}

export function instants({ at, knownAt }: AsOf) {
  return { at: isoOf(at), knownAt: isoOf(knownAt) };
}

/** A list's filter by state, with one more field. */
export function withStates<M extends Model>(
  options: FilterOf<M> | undefined,
  filter: 'state' | 'notState',
  field: string,
  states: unknown,
) {
  assertObject('', options);
  const others = options?.[filter];
  assertObject(filter, others);
  if (states === undefined) throw invalidRequest('states', 'is undefined. Give a state, or a list of them');
  if (others && Reflect.get(others, field) !== undefined)
    throw invalidRequest(`${filter}.${field}`, 'is given twice');
  return Object.assign({}, others, { [field]: listOf(states) });
}
