import { listOf, sortedJson } from '../values/json';
import type { Raw } from './definition';
import {
  type Field,
  findState,
  type Machine,
  type Parent,
  type State,
  type StateField,
  type Transition,
} from './machine';
import { placesOf } from './marking';

/** One way in which a new definition differs from the one in force. */
export interface Difference {
  kind: 'added' | 'removed' | 'renamed' | 'retired' | 'changed';
  what: 'model' | 'field' | 'state' | 'transition' | 'attribute';
  field?: string;
  name: string;
  /** The former name of a renamed state or field. */
  was?: string;
  /** The states, by their present names, whose entities it bears on. */
  states?: string[];
  /** In place of `states`, for a `"*"` that stands for many: it bears on all that are not final, but these. */
  allStatesBut?: string[];
}

const MOST_LISTED = 20;

/** Whether a definition has a place for a stored value. */
export function hasPlaceFor(machine: Machine, fieldKey: string, raw: Raw): boolean {
  const field = machine.storedAs(fieldKey);
  if (!field) return raw === null;
  return field.kind === 'value' || placesOf(raw).every((place) => findState(field, place));
}

/** Whether anything that could be stored under one definition has no place in the next. */
export function narrows(before: Machine, after: Machine): boolean {
  return [...before.fields.values()].some((field) =>
    field.kind === 'value'
      ? after.storedAs(field.key)?.kind !== 'value'
      : !field.states.every(({ spellings }) => hasPlaceFor(after, field.key, spellings)),
  );
}

export function differences(before: Machine | undefined, after: Machine): Difference[] {
  if (!before) return [{ kind: 'added', what: 'model', name: after.model }];
  const rest = ({ definition }: Machine) => sortedJson({ ...definition, fields: null, data: null });
  const attributes = ({ definition }: Machine) => new Map(Object.entries(definition.data ?? {}));
  const settings = ({ definition, fields }: Machine) =>
    new Map(
      [...fields.values()].map(({ name, key }) => [
        after.storedAs(key)?.name ?? name,
        { ...definition.fields[name], states: null, transitions: null, was: null },
      ]),
    );
  const renamed = [...after.fields.values()].flatMap(({ name, key }): Difference[] => {
    const was = before.storedAs(key)?.name ?? name;
    return was === name ? [] : [{ kind: 'renamed', what: 'field', name, was }];
  });
  return [
    ...(rest(before) === rest(after) ? [] : [{ kind: 'changed', what: 'model', name: after.model } as const]),
    ...compare('attribute', attributes(before), attributes(after)),
    ...renamed,
    ...compare('field', settings(before), settings(after)),
    ...[...after.fields.values()].flatMap((field) => withinField(before.storedAs(field.key), field)),
  ];
}

function compare(
  what: Difference['what'],
  before: Map<string, unknown>,
  after: Map<string, unknown>,
): Difference[] {
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const kind = !before.has(name) ? 'added' : !after.has(name) ? 'removed' : 'changed';
    return kind === 'changed' && sortedJson(before.get(name)) === sortedJson(after.get(name))
      ? []
      : { kind, what, name };
  });
}

function withinField(before: Field | undefined, after: Field): Difference[] {
  if (!before || before.kind === 'value' || after.kind === 'value') return [];
  return [...amongStates(before, after), ...amongTransitions(before, after)];
}

function amongStates(before: StateField, after: StateField): Difference[] {
  const field = after.name;
  const found: Difference[] = [];
  const kept = new Set<unknown>();
  for (const old of before.states) {
    const state = findState(after, old.value);
    const note = (kind: Difference['kind'], was?: string) =>
      found.push({ kind, what: 'state', field, name: state?.name ?? old.name, was, states: [old.name] });
    kept.add(state);
    if (!state) note('removed');
    else if (state.name !== old.name) note('renamed', old.name);
    else if (state.retired && !old.retired) note('retired');
    else if (sortedJson(state.source) !== sortedJson(old.source)) note('changed');
  }
  const options = ({ source }: Parent) => sortedJson({ ...source, states: null });
  for (const old of before.parents) {
    const parent = after.spelledParents.get(old.name);
    const states = old.leaves.map(({ name }) => name);
    const note = (kind: Difference['kind'], was?: string) =>
      found.push({ kind, what: 'state', field, name: parent?.name ?? old.name, was, states });
    kept.add(parent);
    if (!parent) note('removed');
    else if (parent.name !== old.name) note('renamed', old.name);
    else if (options(parent) !== options(old)) note(parent.retired && !old.retired ? 'retired' : 'changed');
  }
  for (const { name } of [...after.parents, ...after.states].filter((state) => !kept.has(state)))
    found.push({ kind: 'added', what: 'state', field, name });
  return found;
}

function amongTransitions(before: StateField, after: StateField): Difference[] {
  // Steps are told apart under their new names, so that a rename alone changes none of them.
  const names = (states: Transition['from']) =>
    states.map((s) => findState(after, s.value)?.name ?? s.name).join(', ');
  const label = (transition: Transition) => {
    const { name, from, to, origin, source, resumes, target } = transition;
    const [start, end] = [origin, origin && source.internal ? origin : (resumes ?? target)].map(
      (parent) => parent && (after.spelledParents.get(parent.name) ?? parent).name,
    );
    return `${name === null ? '' : `${name}: `}${start ?? (isFromMany(transition) ? '*' : names(from) || 'null')} → ${end ?? (names(to) || 'back')}`;
  };
  // Several may share a label. The first that passes is taken, so their rank among those that stay counts too.
  const rules = ({ transitions }: StateField, other: StateField) => {
    const staying = new Set(other.transitions.map(label));
    const found = new Map<string, unknown[]>();
    let rank = 0;
    for (const transition of transitions) {
      const name = label(transition);
      const rule = { ...transition.source, from: null, to: null };
      if (!found.get(name)?.push(rule)) found.set(name, [staying.has(name) && rank++, rule]);
    }
    return found;
  };
  const byLabel = new Map([...after.transitions, ...before.transitions].map((each) => [label(each), each]));
  return compare('transition', rules(before, after), rules(after, before)).map((difference) => {
    const transition = byLabel.get(difference.name);
    const formerNames = (states: State[] = []) => [
      ...new Set(states.flatMap((state) => state.spellings.flatMap((s) => findState(before, s)?.name ?? []))),
    ];
    return transition && isFromMany(transition)
      ? { ...difference, field: after.name, allStatesBut: formerNames(transition.to) }
      : {
          ...difference,
          field: after.name,
          states: formerNames(
            transition?.source.internal ? (transition.origin?.leaves ?? transition.from) : transition?.from,
          ),
        };
  });
}

/** Whether it is from a `"*"` that stands for too many states to list. */
function isFromMany({ from, source }: Transition): boolean {
  return from.length > MOST_LISTED && listOf(source.from).includes('*');
}
