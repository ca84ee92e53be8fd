import type { Filter } from '../../core/api/search';
import {
  type Field,
  findState,
  type Machine,
  requireState,
  rolesFor,
  type State,
  type StateField,
  type Transition,
} from '../../core/definition/machine';
import { acceptFieldValue } from '../../core/machine/data';
import { parentRef } from '../../core/machine/event';
import { invalidRequest } from '../../core/values/errors';
import { type Json, listOf, nameFault } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import { foldCase } from '../../store/dialects/text';
import type { IndexRow } from '../../store/views/attributes/tables';
import type { Criteria, InState } from '../../store/views/search/criteria';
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
  const archived = filter.archived ?? ((when.at ?? when.knownAt) === undefined ? false : 'any');
  const enteredBefore = instantOf('enteredBefore', filter.enteredBefore);
  const all: InState[] = [];
  const none: InState[] = [];
  const either: InState[][][] = [];

  for (const [given, wanted, unwanted] of [
    [filter.state, all, none],
    [filter.notState, none, all],
  ] as const) {
    for (const [name, states] of Object.entries(given ?? {})) {
      const field = machine.field(name);
      if (states === null) unwanted.push({ field: field.key });
      else
        wanted.push({
          field: field.key,
          states: listOf(states).flatMap((state) => storedForms(field, state)),
        });
    }
  }
  if (enteredBefore !== undefined) {
    for (const clause of all) clause.enteredBefore = enteredBefore;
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
    either: either.filter((alternatives) => alternatives.length !== 1),
    data: dataClauses(machine, indexes, filter.data),
    tests: [],
    ids,
    text: search ? foldCase(search) : undefined,
    parent: parent && parentRef(machine.category, parent),
    lockedBy,
    unlocked,
    archived: archived === 'any' ? undefined : archived,
    now,
  };
}

function inAnyOf({ key }: StateField, states: State[]): InState {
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
function storedForms(field: Field, given: Json): string[] {
  const isList =
    typeof given === 'string' && given.includes(',') && (field.kind === 'value' || !findState(field, given));
  const parts = isList ? given.split(',') : [given];
  if (field.kind !== 'value') return parts.flatMap((part) => requireState(field, part).spellings);
  return [...new Set([given, ...parts])].flatMap((part) => {
    try {
      return [String(acceptFieldValue(field, part))];
    } catch {
      // A query string gives numbers and booleans as text, which is also how they are indexed.
      return typeof part === 'string' && !nameFault(part) ? [part] : [];
    }
  });
}
