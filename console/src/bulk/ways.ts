import type { Json } from 'statebook/client';
import { type Attribute, attributesOf, type Field, type State, type Transition } from '../machine/outline';

/** Something that many entities can be asked to do: take a transition by its name, or go to a state. */
export interface Way {
  key: string;
  label: string;
  move: { field?: string; transition?: string; to?: Json };
  inputs: Attribute[];
  needsComment: boolean;
}

/** Forcing a net replaces its whole marking, so the way is to all of these places at once. */
export function wayToMarking(field: Field, places: string[]): Way | undefined {
  const targets = field.states.filter(({ name }) => places.includes(name));
  if (targets.length === 0) return undefined;
  const move = { field: field.name, to: targets.map(({ name }) => name) };
  const label = `To ${targets.map((state) => state.label).join(' and ')}`;
  return { key: JSON.stringify(move), label, move, inputs: [], needsComment: true };
}

/** Whether a command with this `to` can take a transition. */
function leadsTo({ from, to, together, source }: Transition, state: string): boolean {
  const onlyStays = source.internal === true && from.every((each) => each === state);
  return !together && !onlyStays && to.includes(state);
}

/** With `force`, every state is a way and no transition is. */
export function waysOf(field: Field, force: boolean, mayBeUnset: boolean): Way[] {
  const way = (
    label: string,
    move: Way['move'],
    takes: (transition: Transition) => boolean,
    to?: State,
  ): Way => {
    const transitions = force ? [] : field.transitions.filter(takes);
    return {
      key: JSON.stringify(move),
      label,
      move: !to && transitions.some(({ together }) => together) ? move : { field: field.name, ...move },
      inputs: attributesOf(transitions.find(({ source }) => source.input)?.source.input),
      needsComment: force || transitions.some(({ source }) => source.comment === 'required'),
    };
  };
  const names = new Map(
    field.transitions.flatMap(({ name, label }) =>
      force || name === undefined ? [] : [[name, label ?? name] as const],
    ),
  );
  // An initial state is the way into a field that was added after the entity was created.
  const entered = field.states.filter(
    ({ name, retired, initial }) =>
      !retired &&
      (force ||
        (initial && field.kind === 'machine' && mayBeUnset) ||
        field.transitions.some((each) => leadsTo(each, name))),
  );
  return [
    ...[...names].map(([name, label]) => way(label, { transition: name }, (each) => each.name === name)),
    ...entered.map((state) =>
      way(`To ${state.label}`, { to: state.name }, (each) => leadsTo(each, state.name), state),
    ),
  ];
}
