import { isTimed, type StateField, type Transition } from '../definition/machine';
import { type Blocker, ForbiddenError, StatebookError, TransitionBlockedError } from '../values/errors';
import type { JsonObject } from '../values/json';
import { approvalOption, type Progress } from './approvals';
import { waysTo } from './by-target';
import { type DecisionContext, Draft, type Request, targetOf } from './draft';
import { blockersOf, COMMENT_REQUIRED, INVALID_INPUT, isUnanswered } from './guards';
import { cooldownOn, holdOn } from './holds';
import { move } from './moves';
import { fieldsTakenTogether } from './together';

/** A transition that the map has from the present state, and whether it can be taken now. */
export interface TransitionOption {
  field: string;
  name: string | null;
  to: string | string[];
  allowed: boolean;
  blockers: Blocker[];
  /** `to` is where the field was before. */
  back?: true;
  /** It is taken only by its name, and moves other fields too. Its blockers are those of the whole action. */
  together?: true;
  /** A command with `to` does not take it: it is internal, or a timer's beside another way to that state. */
  byName?: true;
  /** A command is one vote for it. */
  approvals?: Progress;
  label?: string;
  meta?: JsonObject;
}

const NAMELESS: Blocker = {
  code: 'needs_name',
  message: 'A command takes this only by its name, and it has none',
};

/** `obstacle` is a refusal that every transition would meet. */
export function optionsOf(
  context: DecisionContext,
  request: Request,
  obstacle?: StatebookError,
): Promise<TransitionOption[]> {
  return optionsWhere(context, request, obstacle, () => true);
}

/** The same for some of the transitions. `finish` may add to each option. */
export async function optionsWhere(
  context: DecisionContext,
  request: Request,
  obstacle: StatebookError | undefined,
  isWanted: (transition: Transition) => boolean,
  finish?: (option: TransitionOption, transition: Transition) => void,
): Promise<TransitionOption[]> {
  const { machine, entity, clock } = context;
  const draft = new Draft(context, request, Math.max(clock, entity?.occurredAt ?? clock));
  const options: TransitionOption[] = [];
  const trials = new Map<string | null, Blocker[]>();
  for (const field of machine.stateFields) {
    const hold =
      obstacle ??
      (entity && holdOn(entity, request.actor, clock)) ??
      cooldownOn(entity, field, draft.now, clock);
    const exits = draft.enabled(field);
    const unanswered = new Map<string | null, Blocker[]>();
    for (const transition of exits) {
      if (!isWanted(transition)) continue;
      const { name } = transition;
      const together = fieldsTakenTogether(machine, name);
      if (together && !trials.has(name)) trials.set(name, await blockersOfAction(draft, together, name));
      const ofAction = trials.get(name);
      const isSettled =
        ofAction && (ofAction.length > 0 || exits.filter((each) => each.name === name).length === 1);
      const blockers = isSettled
        ? ofAction.filter(({ message }) => message !== hold?.message)
        : await blockersOf(draft, field, transition);
      // A command by this name would be refused before it came to this one.
      if (blockers.length === 0) blockers.push(...(unanswered.get(name) ?? []));
      else if (name !== null && isUnanswered(blockers)) unanswered.set(name, [...blockers]);
      const voting = transition.approvals ? approvalOption(draft, field, transition) : undefined;
      if (name !== null && blockers.length === 0 && voting?.blockers.length)
        unanswered.set(name, voting.blockers);
      for (const blocker of voting?.blockers ?? [])
        if (!blockers.some(({ code }) => code === blocker.code)) blockers.push(blocker);
      if (hold) blockers.unshift({ code: hold.code, message: hold.message });
      const byName =
        !together &&
        (isTimed(transition) || transition.source.internal === true) &&
        !waysTo(draft, field, transition.to).some(({ source }) => source === transition.source);
      if (byName && name === null) blockers.push(NAMELESS);
      const { label, meta } = transition.source;
      const to = targetOf(field, transition);
      const option: TransitionOption = {
        field: field.name,
        name: transition.name,
        to,
        allowed: blockers.length === 0,
        blockers,
        back: transition.source.back || undefined,
        together: together && true,
        byName: byName || undefined,
        label,
        meta,
      };
      if (voting?.approvals) option.approvals = voting.approvals;
      finish?.(option, transition);
      options.push(option);
    }
  }
  return options;
}

/** Each field's guards see what the fields before it did, so the action is tried whole. */
async function blockersOfAction(
  { context, request, now }: Draft,
  fields: StateField[],
  name: string | null,
): Promise<Blocker[]> {
  const trial = new Draft(context, { ...request, dryRun: true, assumesVotes: true }, now);
  try {
    for (const field of fields) await move(trial, field, { transition: name ?? undefined });
    return [];
  } catch (error) {
    if (error instanceof TransitionBlockedError) {
      const [lack] = error.blockers.filter(({ code }) => code === COMMENT_REQUIRED);
      if (!lack || !request.beforeInput) return error.blockers;
      // The fields after the one that wants a comment have yet to be asked.
      const commented = new Draft(context, { ...request, comment: lack.message }, now);
      return [lack, ...(await blockersOfAction(commented, fields, name))];
    }
    if (error instanceof ForbiddenError && error.facts.blockers) return error.facts.blockers;
    if (!(error instanceof StatebookError)) throw error;
    return [{ code: error.code === 'invalid_data' ? INVALID_INPUT : error.code, message: error.message }];
  }
}
