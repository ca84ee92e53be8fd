import {
  isAutomatic,
  type Machine,
  rolesFor,
  type State,
  type StateField,
  type Transition,
} from '../../core/definition/machine';
import { isReminder } from '../../core/machine/reminders';
import { refusal } from '../../core/values/errors';
import { listOf } from '../../core/values/json';
import { conditionOf, rolesOf } from './graph';

/** Stands for a field that has no state yet. */
const NONE = '(none)';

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
  const needsNone = field.initial.length === 0;
  const states = field.states.map((state) => {
    const leaving = field.transitions.filter(({ from }) => from.includes(state));
    const node = {
      type: state.final ? 'final' : undefined,
      description: state.source.label,
      ...exitsOf(field, state, leaving),
    };
    return [keyFor(state), node] as const;
  });
  const none = exitsOf(
    field,
    undefined,
    field.transitions.filter(({ fromNull }) => fromNull),
  );
  return {
    initial: field.initial[0] ? keyFor(field.initial[0]) : NONE,
    states: Object.fromEntries(needsNone ? [[NONE, none], ...states] : states),
  };
}

function exitsOf(field: StateField, state: State | undefined, leaving: Transition[]) {
  const groups = {
    on: new Map<string, object[]>(),
    after: new Map<string, object[]>(),
    always: new Map<string, object[]>(),
  };
  for (const transition of leaving) {
    const { name, schedule, source } = transition;
    const targets = source.back
      ? field.states.filter((other) => other !== state && leadsTo(field, other, state))
      : transition.to;
    for (const target of targets.filter(({ retired }) => !retired)) {
      const rules = [
        ...(source.back ? [`came from ${target.name}`] : []),
        ...conditionsOf(transition, state),
      ];
      const config = {
        // A dot in a key would be read as a path.
        target: keyFor(target).replace(/[.\\]/g, '\\$&'),
        guard: rules.join(' and ') || undefined,
        actions: source.effects?.map((effect) => ('use' in effect ? effect.use : Object.keys(effect).join())),
        reenter: (target === state && !isReminder(transition)) || undefined,
      };
      const delay = schedule ? (schedule.plainMs ?? delayName(source)) : source.at;
      const add = (group: Map<string, object[]>, key: string) =>
        group.set(key, [...(group.get(key) ?? []), config]);
      if (source.auto) add(groups.always, '');
      else if (delay !== undefined) add(groups.after, String(delay));
      // A timer that has a name can be taken early by it.
      if (name !== null || (!source.auto && delay === undefined)) add(groups.on, name ?? `to ${target.name}`);
    }
  }
  const objectOf = (group: Map<string, object[]>) =>
    group.size === 0
      ? undefined
      : Object.fromEntries([...group].map(([key, list]) => [key, list.length === 1 ? list[0] : list]));
  return { on: objectOf(groups.on), after: objectOf(groups.after), always: groups.always.get('') };
}

/** XState leaves a delay that has a name to the application's code. */
function delayName({ after, every, calendar }: Transition['source']): string {
  const delay = every === undefined ? listOf(after).join(', ') : `every ${every}`;
  return calendar === undefined ? delay : `${delay} in ${calendar} hours`;
}

/** A target that begins with a hash is an id, and there is no escaping that. */
function keyFor({ name }: State): string {
  return name.replace(/^#/, '_#');
}

function leadsTo({ transitions }: StateField, from: State, to: State | undefined): boolean {
  return transitions.some((each) => each.from.includes(from) && each.to.some((target) => target === to));
}

function conditionsOf(transition: Transition, state: State | undefined): string[] {
  return [
    ...(isAutomatic(transition) ? [] : rolesOf(rolesFor(transition, state ? [state] : []))),
    ...transition.guards.map(conditionOf),
  ];
}
