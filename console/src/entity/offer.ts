import type { Blocker, Entity, Result, TransitionBody, TransitionOption } from 'statebook/client';
import { namesOf } from '../machine/untyped';
import {
  type Attribute,
  attributesOf,
  type Field,
  type Outline,
  type State,
  stateNamed,
} from '../machine/outline';
import { placesIn } from '../machine/state-chip';

type Move = Pick<TransitionBody, 'field' | 'to' | 'transition'>;

/** A transition as a button: what stops it, and what it has to ask the reader first. */
export interface Offer {
  move: Move;
  /** Where it leads: in one field, or in each that it moves together. */
  results: { field: Field | undefined; to: TransitionOption['to'] }[];
  name: string;
  label: string;
  /** Where pressing it takes the entity: nowhere, if that is a vote short of the count. */
  targets: State[];
  approvals: TransitionOption['approvals'];
  /** The reasons that no answer of the reader's can remove. */
  blockers: Blocker[];
  needsComment: boolean;
  inputs: Attribute[];
  /** Its expressions read input that it does not declare, so it takes any JSON. */
  takesAnyInput: boolean;
}

const ANSWERABLE = ['comment_required', 'invalid_input'];
const WHATEVER_THE_INPUT = ['forbidden', 'missing_role', 'locked', 'already_approved', 'actor_required'];

export function offersOf({ fields }: Outline, entity: Entity, options: TransitionOption[]): Offer[] {
  // Candidates that share a name and a target are one command, which the first to pass will serve.
  const offers = new Map<string, Offer>();
  for (const option of options) {
    // No command can take a timer that needs a name and has none.
    if (option.blockers.some(({ code }) => code === 'needs_name')) continue;
    const offer = offerOf(
      option,
      fields.find(({ name }) => name === option.field),
      entity,
      options,
    );
    const key = JSON.stringify([option.field, option.name, option.to]);
    const rival = offers.get(key);
    if (!rival || (rival.blockers.length > 0 && offer.blockers.length === 0)) offers.set(key, offer);
    else if (rival.blockers.length > 0) rival.blockers.push(...offer.blockers);
  }
  const distinct = [...offers.values()];
  return [
    ...Map.groupBy(distinct, ({ move }) => (move.field === undefined ? move.transition : move)).values(),
  ].flatMap(asOneAction);
}

/** Where a transition has left each field that it moved, after the automatic steps that followed it. */
export function destinationsOf(
  { fields }: Outline,
  { results }: Offer,
  { entity, changes }: Result,
): string[] {
  const moved = [...results.map(({ field }) => field?.name), ...changes.map(({ field }) => field)];
  return [...new Set(moved)]
    .flatMap((name) => fields.find((field) => field.name === name) ?? [])
    .flatMap((field) =>
      placesIn(field, entity.state[field.name]).map((name) => stateNamed(field, name)?.label ?? name),
    );
}

/** The offers of one action's fields as a single button. Each field leads where its first open candidate does. */
function asOneAction(offers: Offer[]): Offer[] {
  const parts = [...Map.groupBy(offers, ({ results }) => results[0]?.field).values()].flatMap(
    (rivals) => rivals.find(({ blockers }) => blockers.length === 0) ?? rivals.slice(0, 1),
  );
  const [first] = parts;
  if (!first) return [];
  const [approvals] = parts.flatMap((part) => part.approvals ?? []).sort((a, b) => b.count - a.count);
  const inputs = new Map(parts.flatMap((part) => part.inputs).map((input) => [input.name, input]));
  const blockers = new Map(parts.flatMap((part) => part.blockers).map((each) => [each.message, each]));
  return [
    {
      ...first,
      results: parts.flatMap(({ results }) => results),
      targets:
        approvals && approvals.approvedBy.length + 1 < approvals.count
          ? []
          : parts.flatMap(({ targets }) => targets),
      approvals,
      blockers: [...blockers.values()],
      needsComment: parts.some(({ needsComment }) => needsComment),
      inputs: [...inputs.values()],
      takesAnyInput: inputs.size === 0 && parts.some(({ takesAnyInput }) => takesAnyInput),
    },
  ];
}

function offerOf(
  option: TransitionOption,
  field: Field | undefined,
  entity: Entity,
  options: TransitionOption[],
): Offer {
  const here = placesIn(field, entity.state[option.field]);
  const targets = namesOf(option.to);
  const { source = {} } =
    field?.transitions.find(
      ({ name = null, from, to }) =>
        name === option.name &&
        targets.every((state) => to.includes(state)) &&
        (here.length === 0 || from.some((state) => here.includes(state))),
    ) ?? {};
  const inputs = attributesOf(source.input);
  const readsInput = /(?<![.\w])input(\.\w|\[)/.test(
    JSON.stringify([source.guards, source.set, source.merge]),
  );
  // A guard that reads input was judged without any, so its verdict has to wait for the attempt.
  const stands = ({ code }: Blocker) =>
    readsInput ? WHATEVER_THE_INPUT.includes(code) : !ANSWERABLE.includes(code);
  return {
    move: option.together && option.name !== null ? { transition: option.name } : moveFor(option, options),
    results: [{ field, to: option.to }],
    targets: targets.flatMap((name) => (field && stateNamed(field, name)) ?? []),
    approvals: option.approvals,
    name: option.name ?? '',
    label: option.label ?? option.name ?? 'Move',
    blockers: option.blockers.filter(stands),
    needsComment: option.blockers.some(({ code }) => code === 'comment_required'),
    inputs,
    takesAnyInput: readsInput && inputs.length === 0,
  };
}

/** A command gives a name or a target. It is the name, unless that could lead elsewhere than the button says. */
function moveFor({ field, name, to, byName }: TransitionOption, options: TransitionOption[]): Move {
  const forks = options.some(
    (other) => other.field === field && other.name === name && String(other.to) !== String(to),
  );
  return name === null || (forks && !byName && !Array.isArray(to))
    ? { field, to }
    : { field, transition: name };
}
