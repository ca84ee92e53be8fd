import {
  findAny,
  isAutomatic,
  isParent,
  leafOf,
  leavesOf,
  type Machine,
  type Parent,
  rolesFor,
  type State,
  type StateField,
  type Transition,
} from '../../core/definition/machine';
import { targetsFrom } from '../../core/definition/marking';
import { refusal } from '../../core/values/errors';
import { listOf } from '../../core/values/json';
import { asWritten, conditionOf, rolesOf } from './graph';

type Written = ReturnType<typeof asWritten>;

/** Stands for a field that has no state yet. */
const NONE = '(none)';
/** Leads on at once to a start that lies deeper than XState can name. */
const START = '(start)';

/**
 * A machine config for XState 5 and its editor. Several fields become parallel regions. Rules become the names of
 * guards and effects those of actions, which show in the editor and have no code behind them.
 */
export function toXState(machine: Machine): string {
  const fields = machine.stateFields;
  const net = fields.find(({ kind }) => kind === 'net');
  const [only] = fields;
  if (net || !only) {
    const cause = net ? `${net.name} is a net, which is in several places at once` : 'no field has states';
    throw refusal(
      'invalid_definition',
      `XState has no equal of this definition: ${cause}. Choose another format.`,
    );
  }
  const body =
    fields.length === 1
      ? regionOf(only)
      : {
          type: 'parallel',
          states: Object.fromEntries(fields.map((field) => [field.name, regionOf(field)])),
        };
  return JSON.stringify({ id: machine.model, description: machine.definition.label, ...body }, null, 2);
}

function regionOf(field: StateField) {
  const [start] = field.initial;
  const written = asWritten(field);
  const none = exitsOf(
    field,
    undefined,
    written.filter(({ transition }) => transition.fromNull),
  );
  const states = statesIn(field, written, undefined);
  if (!start) return { initial: NONE, states: { [NONE]: none, ...states } };
  const [outermost] = start.parents;
  if (!outermost || leafOf(outermost) === start) return { initial: keyFor(outermost ?? start), states };
  return { initial: START, states: { [START]: { always: `#${idFor(field, start)}` }, ...states } };
}

function statesIn(field: StateField, written: Written, parent: Parent | undefined): Record<string, object> {
  const inside = new Set(
    field.states
      .flatMap((state) => [...state.parents, state])
      .filter(({ parents }) => parents.at(-1) === parent),
  );
  const states = [...inside].map((state): [string, object] => {
    const leaving = written.filter(({ from }) => from.includes(state));
    const node = {
      id: field.parents.length > 0 ? idFor(field, state) : undefined,
      type: state.source.final ? 'final' : undefined,
      description: state.source.label,
      ...(isParent(state) && {
        ...startOf(field, state),
        states: {
          ...statesIn(field, written, state),
          ...historiesOf(field, state),
          ...detourOf(field, state),
        },
      }),
      ...exitsOf(field, state, leaving),
    };
    return [keyFor(state), node];
  });
  return Object.fromEntries(states);
}

/** XState starts a parent in a child of its own, and wants one even if nothing enters the parent by its name. */
function startOf(field: StateField, parent: Parent) {
  const [first] = parent.leaves;
  const child = parent.initial ?? first?.parents[parent.parents.length + 1] ?? first;
  return { initial: child && !detourOf(field, parent) ? keyFor(child) : START };
}

function detourOf(field: StateField, parent: Parent) {
  const { initial } = parent;
  return initial && initial.parents.at(-1) !== parent
    ? { [START]: { always: `#${idFor(field, initial)}` } }
    : undefined;
}

function historiesOf(field: StateField, parent: Parent) {
  const histories = field.transitions
    .filter(({ resumes }) => resumes === parent)
    .map((transition): [string, object] => {
      const { history, otherwise } = transition.source;
      const target = otherwise === undefined ? undefined : findAny(field, otherwise);
      return [
        historyKey(field, transition),
        { type: 'history', history, target: target && `#${idFor(field, target)}` },
      ];
    });
  return Object.fromEntries(histories);
}

function historyKey(field: StateField, { source }: Transition): string {
  return `(${source.history} history${source.otherwise === undefined ? '' : ` ${field.transitions.findIndex((other) => other.source === source)}`})`;
}

function exitsOf(field: StateField, state: State | Parent | undefined, leaving: Written) {
  const groups = {
    on: new Map<string, object[]>(),
    after: new Map<string, object[]>(),
    always: new Map<string, object[]>(),
    onDone: new Map<string, object[]>(),
  };
  for (const { transition, to } of leaving) {
    const { name, schedule, source, resumes } = transition;
    const [here] = state ? leavesOf(state) : [];
    const targets = source.back && here ? targetsFrom(field, transition, here) : to;
    for (const target of targets.filter(({ retired }) => !retired)) {
      const rules = [
        ...(source.back ? [`came from ${target.name}`] : []),
        ...(source.done && !source.auto ? ['done'] : []),
        ...conditionsOf(transition, here),
      ];
      const stays = source.internal && target === state;
      // A dot in a key would be read as a path.
      const path =
        field.parents.length > 0 ? `#${idFor(field, target)}` : keyFor(target).replace(/[.\\]/g, '\\$&');
      const config = {
        target:
          stays && isParent(target) ? undefined : resumes ? `${path}.${historyKey(field, transition)}` : path,
        guard: rules.join(' and ') || undefined,
        actions: source.effects?.map((effect) => ('use' in effect ? effect.use : Object.keys(effect).join())),
        reenter: (target === state && !stays && !resumes) || source.reenter === true || undefined,
      };
      const delay = schedule ? (schedule.plainMs ?? delayName(source)) : source.at;
      const add = (group: Map<string, object[]>, key: string) =>
        group.set(key, [...(group.get(key) ?? []), config]);
      if (source.auto) add(source.done ? groups.onDone : groups.always, '');
      else if (delay !== undefined) add(groups.after, String(delay));
      // A timer that has a name can be taken early by it.
      if (name !== null || (!source.auto && delay === undefined)) add(groups.on, name ?? `to ${target.name}`);
    }
  }
  const objectOf = (group: Map<string, object[]>) =>
    group.size === 0
      ? undefined
      : Object.fromEntries([...group].map(([key, list]) => [key, list.length === 1 ? list[0] : list]));
  return {
    on: objectOf(groups.on),
    after: objectOf(groups.after),
    always: groups.always.get(''),
    onDone: groups.onDone.get(''),
  };
}

/** XState leaves a delay that has a name to the application's code. */
function delayName({ after, every, calendar }: Transition['source']): string {
  const delay = every === undefined ? listOf(after).join(', ') : `every ${every}`;
  return calendar === undefined ? delay : `${delay} in ${calendar} hours`;
}

/** A target that begins with a hash is an id, and there is no escaping that. */
function keyFor({ name, parents }: State | Parent): string {
  return name.slice((parents.at(-1)?.name.length ?? -1) + 1).replace(/^#/, '_#');
}

/** A dot would end an id, and start a path. */
function idFor(field: StateField, { name }: State | Parent): string {
  return `${field.name}:${name}`.replace(/[%/\\]/g, encodeURIComponent).replaceAll('.', '/');
}

function conditionsOf(transition: Transition, state: State | undefined): string[] {
  return [
    ...(isAutomatic(transition) ? [] : rolesOf(rolesFor(transition, state ? [state] : []))),
    ...transition.guards.map(conditionOf),
  ];
}
