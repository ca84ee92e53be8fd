import type { InputDefinition } from '../definition/definition';
import { isAutomatic, type Machine, type Transition } from '../definition/machine';
import type { StatebookError } from '../values/errors';
import type { DecisionContext, Request } from './draft';
import { COMMENT_REQUIRED, INVALID_INPUT } from './guards';
import { optionsWhere, type TransitionOption } from './options';
import { fieldsTakenTogether } from './together';

/** A transition that a person can ask for: a button. */
export interface Action extends TransitionOption {
  /** What the command has yet to bring. That alone does not keep it from being `allowed`. */
  needs?: ('comment' | 'input')[];
  /** The members of its input, as the definition declares them. */
  input?: Record<string, InputDefinition>;
}

const isForPeople = (transition: Transition) => !isAutomatic(transition);

/** The transitions out of the present state without timers and automatic steps, as they stand before a form is filled in. */
export function actionsOf(
  context: DecisionContext,
  { actor, meta }: Pick<Request, 'actor' | 'meta'>,
  obstacle?: StatebookError,
): Promise<Action[]> {
  const request = { actor, meta, beforeInput: true };
  return optionsWhere(context, request, obstacle, isForPeople, (action: Action, transition) => {
    action.input = inputOf(context.machine, transition);
    if (action.allowed) return;
    const { blockers } = action;
    if (blockers.some(({ code }) => code === COMMENT_REQUIRED)) action.needs = ['comment'];
    if (blockers.some(({ code }) => code === INVALID_INPUT)) (action.needs ??= []).push('input');
    action.blockers = blockers.filter(({ code }) => code !== COMMENT_REQUIRED && code !== INVALID_INPUT);
    action.allowed = action.blockers.length === 0;
  });
}

/** Fields that move together share one input. The caller gets a copy, since the definition is in use. */
function inputOf(machine: Machine, transition: Transition): Action['input'] {
  const { name } = transition;
  const partners = fieldsTakenTogether(machine, name)?.flatMap(({ transitions }) =>
    transitions.filter((each) => each.name === name),
  );
  if (!partners && !transition.input) return undefined;
  const members = (partners ?? [transition]).flatMap(({ source }) => Object.entries(source.input ?? {}));
  const copies = members.map(
    ([key, member]) => [key, typeof member === 'string' ? member : { ...member }] as const,
  );
  return copies.length > 0 ? Object.fromEntries(copies) : undefined;
}
