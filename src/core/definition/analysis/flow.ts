import type { Path } from '../../values/shape';
import type { StateFieldDefinition } from '../definition';
import { isAutomatic, type State, type StateField, type Transition } from '../machine';
import { targetsFrom } from '../marking';
import { innermostFirst } from '../nesting';
import { asksNoMore, whyClosed } from './conditions';
import { type Reach, reachOf } from './reach';
import type { Remark } from './remark';

/** States that nothing enters or nothing leaves, and transitions that nothing takes. */
export function flowRemarks(field: StateField, source: StateFieldDefinition): Remark[] {
  const reach = reachOf(field);
  const path: Path = ['fields', field.name];
  const remarks: Remark[] = [];

  for (const state of field.states) {
    const remark = aboutState(field, state, reach);
    if (remark) remarks.push({ ...remark, path: state.place });
  }
  const idle = field.transitions.map(
    (transition, index) => whyDead(field, transition, reach) ?? whyShadowed(field, transition, index),
  );
  // An internal transition of a parent is compiled for each state inside it, and is of use if any of those is.
  const useful = new Set(
    field.transitions.flatMap((each, index) => (each.origin && !idle[index] ? each.source : [])),
  );
  field.transitions.forEach((transition, index) => {
    const isOfUse = transition.source.internal && useful.has(transition.source);
    const remark = (isOfUse ? undefined : idle[index]) ?? whyEndless(field, transition);
    if (remark)
      remarks.push({
        ...remark,
        path: [...path, 'transitions', source.transitions?.indexOf(transition.source) ?? index],
      });
  });
  if (!reach.exact && !field.states.some(({ retired }) => retired)) {
    const message =
      'this net has too many markings to try them all, so a join whose places are never marked together may go unreported';
    remarks.push({ code: 'partly_explored', path, message });
  }
  return remarks;
}

type Finding = Omit<Remark, 'path'> | undefined;

function aboutState(field: StateField, state: State, reach: Reach): Finding {
  if (!reach.states.has(state)) {
    const what = field.kind === 'net' ? 'unreachable: the place can never be marked' : 'unreachable';
    const fix =
      reach.states.size === 0
        ? 'Give the field an "initial" state or a transition from null'
        : 'Add a transition that leads to it, or retire it';
    return { code: 'unreachable_state', message: `"${state.name}" is ${what}. ${fix}` };
  }
  const stop = state.final || state.retired ? undefined : reach.stops.find((each) => each.includes(state));
  if (!stop) return undefined;
  const hasExit = field.transitions.some(({ from }) => from.includes(state));
  const beside = stop.filter((other) => other !== state);
  const cause = hasExit
    ? `none of its transitions can be taken${field.kind === 'net' ? ` ${whileMarked(beside)}` : ''}. Add one that can`
    : 'no transition leads on. Add a way out, or mark it "final: true"';
  return { code: 'dead_end', message: `"${state.name}" is a dead end: ${cause}` };
}

function whileMarked(beside: readonly State[]): string {
  return beside.length === 0
    ? 'when it is marked alone'
    : `when it is marked with only ${quoted(beside, 'and')}`;
}

function whyDead(field: StateField, transition: Transition, reach: Reach): Finding {
  if (reach.transitions.has(transition)) return undefined;
  const { from } = transition;
  const unreached = from.filter((state) => !reach.states.has(state));
  const cause =
    whyClosed(transition) ??
    (from.length === 0
      ? '"*" stands for no state here'
      : unreached.length === 0
        ? `${quoted(from, 'and')} are never marked together`
        : `nothing reaches ${quoted(unreached, field.kind === 'net' ? 'and' : 'or')}`);
  return { code: 'dead_transition', message: `${titleOf(transition)} can never be taken: ${cause}` };
}

/** A command names a transition or a target and gets the first match that passes. A timer picks its own. */
function whyShadowed(field: StateField, transition: Transition, index: number): Finding {
  const { name, from, fromNull, to } = transition;
  const isNet = field.kind === 'net';
  if (
    isAutomatic(transition) ||
    (name === null && (to.length === 0 || transition.resumes)) ||
    (isNet && name !== null)
  )
    return undefined;

  const sharesTarget = (other: Transition) =>
    to.length > 0 && !other.resumes && to.every((state) => other.to.includes(state));
  const isTriedFirst = (other: Transition, place: number) =>
    other.origin === transition.origin
      ? place < index
      : innermostFirst(place < index ? [other, transition] : [transition, other])[0] === other;
  const rivals = field.transitions.filter(
    (other, place) =>
      isTriedFirst(other, place) &&
      (name === null ? sharesTarget(other) : other.name === name) &&
      other.source !== transition.source &&
      !whyClosed(other),
  );
  if (rivals.length === 0) return undefined;
  const startsAt = (other: Transition, states: State[]) => {
    if (states.length === 0) return other.fromNull;
    const isHeld = (state: State) => states.includes(state);
    return isNet
      ? !other.fromNull && other.from.every(isHeld)
      : states.some((state) => other.from.includes(state));
  };
  const origins = isNet ? [from] : [...from.map((state) => [state]), ...(fromNull ? [[]] : [])];
  const winners = origins.map((states) =>
    rivals.find((other) => startsAt(other, states) && asksNoMore(other, transition, states)),
  );
  const [winner] = winners;
  if (!winner || winners.includes(undefined)) return undefined;

  const never = winners.every((other) => other && sharesTarget(other)) ? 'taken' : 'taken by its name';
  return {
    code: 'shadowed_transition',
    message: `${titleOf(transition)} can never be ${never}: ${titleOf(winner)} comes first and passes whenever it would. Put it first, or guard the other`,
  };
}

/** Whether automatic transitions alone can lead from where this one ends to where it starts. */
function whyEndless(field: StateField, transition: Transition): Finding {
  if (!transition.source.auto) return undefined;
  const automatic = field.transitions.filter((each) => each.source.auto && !whyClosed(each));
  const endsOf = (each: Transition) => each.from.flatMap((state) => targetsFrom(field, each, state));
  const reached = new Set(endsOf(transition));
  for (const state of reached)
    for (const each of automatic)
      if (each.from.includes(state)) for (const end of targetsFrom(field, each, state)) reached.add(end);
  const isReached = (state: State) => reached.has(state);
  if (!(field.kind === 'net' ? transition.from.every(isReached) : transition.from.some(isReached)))
    return undefined;
  return {
    code: 'automatic_cycle',
    message: `${titleOf(transition)} is in a cycle of automatic transitions. Unless their guards rule each other out, a command that enters it is refused`,
  };
}

function titleOf({ name, to: leaves, target, resumes }: Transition): string {
  const parent = resumes ?? target;
  const to = parent ? [parent] : leaves;
  return `${name === null ? 'the transition' : `"${name}"`} ${to.length > 0 ? `to ${quoted(to, 'and')}` : 'back'}`;
}

function quoted(states: readonly { name: string }[], conjunction: string): string {
  return states.map(({ name }) => `"${name}"`).join(` ${conjunction} `);
}
