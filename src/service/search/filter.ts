import type { Filter } from '../../core/api/search';
import {
  findAny,
  isParent,
  leavesOf,
  type Machine,
  type Parent,
  requireAny,
  rolesFor,
  type State,
  type StateField,
  type Transition,
  type ValueField,
} from '../../core/definition/machine';
import { acceptFieldValue } from '../../core/machine/data';
import { parentRef } from '../../core/machine/event';
import { invalidRequest } from '../../core/values/errors';
import { type Json, listOf, nameFault } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { foldCase } from '../../store/dialects/text';
import type { IndexRow } from '../../store/views/attributes/tables';
import { type Criteria, type InState, isOfThePast } from '../../store/views/search/criteria';
import { assertName } from '../commands/well-formed';
import { dataClauses } from './data-filter';
import { asOf, instantOf } from './paging';

/** Turns a filter in the definition's words into one over stored values, but for its `path`. */
export function criteriaFor(
  machine: Machine,
  indexes: readonly IndexRow[],
  filter: Filter,
  now: number,
): Criteria {
  const { parent, lockedBy, unlocked, search } = filter;
  const ids = filter.id === undefined ? undefined : listOf(filter.id);
  if (ids && ids.length > LIMITS.pageSize)
    throw invalidRequest('id', `has more than ${LIMITS.pageSize} values`);
  for (const id of ids ?? []) assertName('id', id);
  if (search) assertName('search', search);
  if (parent) assertName('parent.model', parent.model);
  if (parent) assertName('parent.id', parent.id);
  if (lockedBy !== undefined) assertName('lockedBy', lockedBy);
  const when = asOf(filter);
  const isPast = isOfThePast(when);
  const archived = filter.archived ?? (isPast && !machine.skipsArchived ? 'any' : false);
  const enteredBefore = instantOf('enteredBefore', filter.enteredBefore);
  const all: InState[] = [];
  const none: InState[] = [];
  const either: InState[][][] = [];
  const named = new Map<InState, (State | Parent)[]>();
  const inParents: InState[][][] = [];

  for (const [given, wanted, unwanted] of [
    [filter.state, all, none],
    [filter.notState, none, all],
  ] as const) {
    for (const [name, states] of Object.entries(given ?? {})) {
      const field = machine.field(name);
      if (states === null) unwanted.push({ field: field.key });
      else if (field.kind === 'value')
        wanted.push({
          field: field.key,
          states: listOf(states).flatMap((state) => storedForms(field, state)),
        });
      else {
        const nodes = listOf(states).flatMap((state) => namedIn(field, state));
        const clause = inAnyOf(field, [...new Set(nodes.flatMap(leavesOf))]);
        named.set(clause, nodes);
        wanted.push(clause);
      }
    }
  }
  if (enteredBefore !== undefined) {
    for (const clause of all) {
      const field = machine.storedAs(clause.field);
      const nodes = named.get(clause) ?? [];
      if (field?.kind !== 'machine' || !nodes.some(isParent)) clause.enteredBefore = enteredBefore;
      else
        inParents.push(
          nodes.map((node) => [
            { ...inAnyOf(field, leavesOf(node)), enteredBefore, parent: isParent(node) ? node : undefined },
          ]),
        );
    }
    if (all.length === 0)
      either.push([...machine.fields.values()].map(({ key }) => [{ field: key, enteredBefore }]));
  }
  if (filter.role !== undefined) {
    either.unshift(machine.stateFields.flatMap((field) => heldBy(field, listOf(filter.role))));
  }
  if (filter.awaiting !== undefined) {
    assertName('awaiting', filter.awaiting);
    either.unshift(
      machine.stateFields.flatMap((field) => waysOut(field, ({ approvals }) => approvals !== undefined)),
    );
  }
  if (filter.finished !== undefined) {
    const ending = machine.stateFields.filter(({ states }) => states.some(({ final }) => final));
    const within = (field: StateField, final: boolean) =>
      inAnyOf(
        field,
        field.states.filter((state) => state.final === final),
      );
    if (filter.finished) {
      either.push(ending.length > 0 ? [ending.map((field) => within(field, true))] : []);
      none.push(...ending.filter(({ kind }) => kind === 'net').map((field) => within(field, false)));
    } else if (ending.length > 0) {
      either.push(ending.map((field) => [within(field, false)]));
    }
  }
  return {
    model: machine.category,
    ...when,
    nets: machine.stateFields.filter(({ kind }) => kind === 'net').map(({ key }) => key),
    all: [...all, ...either.filter((alternatives) => alternatives.length === 1).flat(2)],
    none,
    either: [...either.filter((alternatives) => alternatives.length !== 1), ...inParents],
    data: dataClauses(machine, indexes, filter.data),
    tests: [],
    ids,
    text: search ? foldCase(search) : undefined,
    parent: parent && parentRef(machine.category, parent),
    lockedBy,
    unlocked,
    ...(archived !== 'any' && (isPast ? { wasArchived: archived } : { archived })),
    now,
  };
}

/** The places that a filter asks for in each net, as they are stored. */
export function placesAskedFor(machine: Machine, { state = {} }: Filter): Map<StateField, string[]> {
  return new Map(
    Object.entries(state).flatMap(([name, given]) => {
      const field = machine.field(name);
      if (field.kind !== 'net' || given === null) return [];
      const places = listOf(given).flatMap((place) => namedIn(field, place).flatMap(leavesOf));
      return [[field, places.flatMap(({ spellings }) => spellings)]];
    }),
  );
}

function inAnyOf({ key }: StateField, states: readonly State[]): InState {
  return { field: key, states: states.flatMap(({ spellings }) => spellings) };
}

/** The ways of being somewhere that one of the roles can move on from. */
function heldBy(field: StateField, roles: readonly string[]): InState[][] {
  return waysOut(field, (transition, leaving) =>
    rolesFor(transition, leaving).some((role) => roles.includes(role)),
  );
}

/** The ways of being somewhere that one of some transitions leads on from. */
function waysOut(
  field: StateField,
  isMeant: (transition: Transition, leaving: State[]) => boolean,
): InState[][] {
  const open = field.transitions.filter(
    ({ from, to }) => from.length > 0 && !to.some(({ retired }) => retired),
  );
  if (field.kind === 'net') {
    return open
      .filter((t) => isMeant(t, t.from))
      .map(({ from }) => from.map((place) => inAnyOf(field, [place])));
  }
  const states = new Set(
    open.flatMap((transition) => transition.from.filter((state) => isMeant(transition, [state]))),
  );
  return states.size > 0 ? [[inAnyOf(field, [...states])]] : [];
}

/** Text with commas is a list, unless it is itself the name of a state. */
function namedIn(field: StateField, given: Json): (State | Parent)[] {
  const isList = typeof given === 'string' && given.includes(',') && !findAny(field, given);
  return (isList ? given.split(',') : [given]).map((part) => requireAny(field, part));
}

function storedForms(field: ValueField, given: Json): string[] {
  const parts = typeof given === 'string' ? given.split(',') : [];
  return [...new Set([given, ...parts])].flatMap((part) => {
    try {
      return [String(acceptFieldValue(field, part))];
    } catch {
      // A query string gives numbers and booleans as text, which is also how they are indexed.
      return typeof part === 'string' && !nameFault(part) ? [part] : [];
    }
  });
}
