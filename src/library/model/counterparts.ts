import type { StateRef, TransitionDefinition } from '../../core/definition/definition';
import {
  findAny,
  findState,
  isWithin,
  type Machine,
  parentNamed,
  type State,
  type StateField,
  type Transition,
} from '../../core/definition/machine';
import { type Json, listOf, sortedJson } from '../../core/values/json';
import { chosen, type Selector } from '../../service/hooks/selector';

/**
 * Pairs the states and transitions of an application's own model with those of the definition in force. The two
 * differ while old code runs under a newer definition, and it then goes on in its own names.
 */
export class Counterparts {
  private readonly transitions = new WeakMap<Transition, Transition | undefined>();
  private readonly selectors = new WeakMap<Selector, { machine: Machine | undefined; live: Selector }>();

  constructor(
    private readonly own: Machine,
    private readonly inForce: () => Machine | undefined,
  ) {}

  /** The application's own name for a field of the definition in force. */
  ownField(name: string): string {
    if (this.own.fields.has(name)) return name;
    const formerNames = this.inForce()?.fields.get(name)?.formerNames;
    return formerNames?.find((former) => this.own.fields.has(former)) ?? name;
  }

  /** The application's own state for a name of the definition in force. */
  ownState(field: string, name: Json): State | undefined {
    const [own, live] = this.fields(field);
    if (typeof name === 'string' && live?.spelledParents.get(name)?.name === name) return undefined;
    const state = live && findState(live, name);
    if (!own || !state) return own && findState(own, name);
    const namesake = findState(own, state.name);
    return namesake?.name === state.name
      ? namesake
      : own.states.find((each) => successorOf(each, own, live) === state);
  }

  /** How to name one of the application's own states to the definition in force. */
  liveState<Ref extends Json>(field: string, given: Ref): Ref | string {
    const [own, live] = this.fields(field);
    const state = own && findState(own, given);
    if (!state || !live || findAny(own, given) !== state) return given;
    const successor = successorOf(state, own, live);
    return findState(live, given) === successor ? given : (successor ?? state).name;
  }

  /** The same in a filter. Of a state that has been split, that is the part which comes back under its name. */
  liveLeaf(field: string, given: Json): Json {
    const [own, live] = this.fields(field);
    const state = own && findState(own, given);
    const isSplit = state && live && findAny(own, given) === state && parentNamed(live, given) !== undefined;
    return (isSplit ? successorOf(state, own, live)?.name : undefined) ?? this.liveState(field, given);
  }

  /** Whether a state, as the application is given it, is the one that it asks for or lies inside that. */
  isIn(field: string, held: Json, wanted: Json): boolean {
    const [own, live] = this.fields(field);
    const within = (of: StateField | undefined, inner: Json, outer: Json) => {
      const [state, node] = of ? [findState(of, inner), findAny(of, outer)] : [];
      return state && node && isWithin(state, node);
    };
    return (
      within(live, this.liveState(field, held), this.liveLeaf(field, wanted)) ??
      within(own, held, wanted) ??
      false
    );
  }

  /** The application's own name for a parent in force. Null if that is a state of its own, which has been split. */
  ownParent(field: string, name: string): string | null | undefined {
    const [own, live] = this.fields(field);
    const parent = live?.spelledParents.get(name);
    if (!own || parent?.name !== name) return undefined;
    const known = parent.spellings.find((each) => own.spelledParents.get(each)?.name === each);
    return known ?? (findState(own, name) ? null : name);
  }

  /** The name that the definition in force has for one of the application's own parents. */
  liveParent(field: string, given: StateRef): string {
    return this.fields(field)[1]?.spelledParents.get(String(given))?.name ?? String(given);
  }

  liveSelector(on: Selector): Selector {
    const machine = this.inForce();
    const known = this.selectors.get(on);
    if (known && known.machine === machine) return known.live;
    const fields = this.own.stateFields.filter(({ name }) => chosen(on.field, [name]));
    const live = { ...on };
    for (const end of ['from', 'to', 'exceptFrom', 'exceptTo'] as const) {
      if (on[end] === undefined) continue;
      live[end] = listOf(on[end]).flatMap((ref) => {
        const having = fields.filter((field) => findState(field, ref));
        return having.length > 0 ? having.map(({ name }) => this.liveState(name, ref)) : [ref];
      });
    }
    this.selectors.set(on, { machine, live });
    return live;
  }

  sourceAt(field: string, index: number): TransitionDefinition | undefined {
    const declared = this.own.definition.fields[field];
    return declared && 'states' in declared ? declared.transitions?.[index] : undefined;
  }

  /** What picks the steps of one of the application's own transitions, and of any that looks the same from outside. */
  selectorOf(field: string, source: TransitionDefinition | undefined): Selector {
    const [own] = this.fields(field);
    const names = (end: TransitionDefinition['from'] | undefined) =>
      end === undefined ? undefined : [end].flat().map((ref) => (own && findAny(own, ref)?.name) ?? ref);
    return {
      transition: source?.name,
      from: source?.name === undefined ? names(source?.from) : undefined,
      to: source?.history ? undefined : names(source?.to),
    };
  }

  /** Among those with the same name and ends: one that is written the same, one with the same conditions, or else the one of the same rank. */
  ownTransition(field: string, given: Transition): Transition | undefined {
    const taken = given.declared ?? given;
    if (this.transitions.has(taken)) return this.transitions.get(taken);
    const [own, live] = this.fields(field);
    const ownStates = (states: State[]) => states.map(({ name }) => this.ownState(field, name));
    const [from, to] = [ownStates(taken.from), ownStates(taken.to)];
    const namesakes = (of: StateField | undefined, asOwn: (states: State[]) => (State | undefined)[]) =>
      (of?.transitions ?? []).filter(
        (other) =>
          other.name === taken.name &&
          other.to.length === to.length &&
          asOwn(other.to).every((state) => to.includes(state)) &&
          ((other.fromNull && taken.fromNull) || asOwn(other.from).some((state) => from.includes(state))),
      );
    let [ours, theirs] = [namesakes(own, (states) => states), namesakes(live, ownStates)];
    for (const keyOf of [sortedJson, conditionsOf]) {
      const isAmong = (others: Transition[]) => (each: Transition) =>
        others.some((other) => keyOf(other.source) === keyOf(each.source));
      [ours, theirs] = isAmong(ours)(taken)
        ? [ours.filter(isAmong([taken])), theirs.filter(isAmong([taken]))]
        : [ours.filter((each) => !isAmong(theirs)(each)), theirs.filter((each) => !isAmong(ours)(each))];
    }
    const found = ours[Math.max(0, theirs.indexOf(taken))];
    this.transitions.set(taken, found);
    return found;
  }

  private fields(name: string): (StateField | undefined)[] {
    return [this.own.fields.get(this.ownField(name)), this.inForce()?.findField(name)].map((field) =>
      field?.kind === 'value' ? undefined : field,
    );
  }
}

/** What decides whether a transition may be taken, as text. The wording of its refusals is no part of that. */
export function conditionsOf({ guards = [], roles }: Partial<TransitionDefinition> = {}): string {
  return sortedJson([guards.map((guard) => ({ ...guard, code: null, message: null })), roles ?? null]);
}

/** A state goes on under its name, or a name that it `was`. Failing that, under its value, unless another has taken that. */
function successorOf(state: State, own: StateField, live: StateField): State | undefined {
  const heir = findState(live, state.name) ?? findState(live, state.value);
  if (!heir || heir.spellings.includes(state.name)) return heir;
  const isAnother = findState(own, heir.name) !== undefined && !listOf(heir.source.was).includes(state.value);
  return isAnother ? undefined : heir;
}
