// Transitions that several actors must approve. Each vote is an event, and leaves a mark on the stay that it was cast in.
import type { Raw } from '../definition/definition';
import { isSameState } from '../definition/legality';
import { type Machine, rolesFor, type State, type StateField, type Transition } from '../definition/machine';
import { enabledAt, rawOf, statesIn } from '../definition/marking';
import { fromCel } from '../expression/expression';
import { type Blocker, ForbiddenError, isRefusal, refusal, TransitionBlockedError } from '../values/errors';
import { sortedJson } from '../values/json';
import { LIMITS } from '../values/limits';
import type { Draft } from './draft';
import { type Actor, SYSTEM } from './event';
import { expressionBlocker } from './expression-failure';
import type { FieldState } from './field-state';
import type { Vote, VoteMark } from './marks';
import { RuleFailedError } from './rule-failure';
import { isMarkOf, stayKey, staysFor } from './stays';

/** How far a transition's approval has got. */
export interface Progress {
  /** The votes that it needs. */
  count: number;
  /** Who has voted, in order. */
  approvedBy: string[];
}

const ACTOR_REQUIRED: Blocker = { code: 'actor_required', message: 'An approval needs an actor to give it' };

/** A vote for a transition from where the entity is. */
function voteFor(draft: Draft, field: StateField, transition: Transition): Vote {
  const { entity } = draft.context;
  return {
    field: field.key,
    stay: entity ? stayKey(staysFor(entity, field, transition), transition) : 0,
    transition: transition.name ?? '',
    to: targetOf(field, transition),
    rules: rulesOf(field, transition, statesIn(field, draft.raw(field))),
  };
}

/** An internal transition of a parent is the same one in every state inside it. */
function targetOf(field: StateField, { origin, source, to }: Transition): Raw {
  return rawOf(field, origin && source.internal ? [] : to);
}

/** What decides who may vote. Unlike a transition's place in its list, it stays with it from one definition to the next. */
function rulesOf(field: StateField, transition: Transition, held: readonly State[]): string | undefined {
  const { from, origin, source } = transition;
  const leaving = origin ? [] : field.kind === 'net' ? from : held;
  const roles = [...new Set(rolesFor(transition, leaving))].sort();
  const guards = (source.guards ?? [])
    .map((guard) => sortedJson({ ...guard, code: null, message: null }))
    .sort();
  return roles.length + guards.length > 0 ? JSON.stringify(roles) + guards.join('') : undefined;
}

/** Transitions that share a name may differ in their rules and their target, so a vote counts only for its own. */
function votesFor(draft: Draft, field: StateField, transition: Transition): VoteMark[] {
  const { entity, machine } = draft.context;
  if (!entity?.votes || draft.isPatched || !transition.approvals) return [];
  const [own, stays] = [voteFor(draft, field, transition), staysFor(entity, field, transition)];
  return entity.votes.filter(
    (vote) =>
      vote.field === own.field &&
      isMarkOf(vote, stays, transition) &&
      vote.transition === own.transition &&
      vote.rules === own.rules &&
      isSameState(field, vote.to, own.to) &&
      machine
        .predecessorsAfter(vote.definitionVersion)
        .every((earlier) => hadTransitionOf(earlier, vote, entity.fields[field.key])),
  );
}

/** A vote ends for good with a definition that lacks its transition, even if a later one brings that back. */
function hadTransitionOf(earlier: Machine, vote: Vote, held: FieldState | undefined): boolean {
  const field = earlier.storedAs(vote.field);
  if (!held || !field || field.kind === 'value') return false;
  const states = statesIn(field, held.value);
  // A parent's vote has outlasted the state that the entity was in then, so any will do.
  const isHere = typeof vote.stay === 'number' && states.length > 0;
  return (isHere ? enabledAt(field, held.value, held) : field.transitions).some((transition) => {
    const { approvals, name, from, source, resumes } = transition;
    if (!approvals || name !== vote.transition) return false;
    const hasOpenTarget = !isHere && (source.back === true || resumes !== undefined);
    const origins = isHere ? [states] : from.map((state) => [state]);
    return (
      (hasOpenTarget || isSameState(field, vote.to, targetOf(field, transition))) &&
      origins.some((each) => rulesOf(field, transition, each) === vote.rules)
    );
  });
}

/** The votes that count for any of a field's transitions now, in the order in which they were cast. */
export function standingVotes(draft: Draft, field: StateField): VoteMark[] {
  const votes = draft.context.entity?.votes;
  if (!votes) return [];
  const counted = new Set(draft.enabled(field).flatMap((transition) => votesFor(draft, field, transition)));
  return votes.filter((vote) => counted.has(vote));
}

export function hasVoted(draft: Draft, field: StateField, { name }: Transition, actor: string): boolean {
  return standingVotes(draft, field).some(({ transition, by }) => transition === name && by === actor);
}

function progressOf(draft: Draft, field: StateField, transition: Transition): Progress {
  return {
    count: countOf(draft, field, transition),
    approvedBy: votesFor(draft, field, transition).map(({ by }) => by),
  };
}

function countOf(draft: Draft, field: StateField, transition: Transition): number {
  const { approvals = 1 } = transition;
  if (typeof approvals === 'number') return approvals;
  try {
    const count = fromCel(approvals(draft.scope(field, transition)));
    if (typeof count === 'number' && Number.isInteger(count) && count >= 1 && count <= LIMITS.approvals)
      return count;
    throw new Error(`it must give a whole number from 1 to ${LIMITS.approvals}`);
  } catch (error) {
    throw new RuleFailedError([
      expressionBlocker('The count of approvals', error, draft.context.machine, approvals),
    ]);
  }
}

/** The system is nobody, even where a timer's effect sends the command. */
export function voterOf(actor: Actor | undefined): string {
  if (actor && actor.id !== SYSTEM.id) return actor.id;
  throw new ForbiddenError(ACTOR_REQUIRED.message, [ACTOR_REQUIRED]);
}

/** Who has approved a transition, with the command's actor. Throws if that actor may not vote. */
function withOwnVote(draft: Draft, field: StateField, transition: Transition): Progress {
  const voter = voterOf(draft.request.actor);
  const { count, approvedBy } = progressOf(draft, field, transition);
  if (!hasVoted(draft, field, transition, voter)) return { count, approvedBy: [...approvedBy, voter] };
  // If the count has come down to the votes that are there, nobody else may be left to take it.
  if (approvedBy.includes(voter) && approvedBy.length >= count) return { count, approvedBy };
  throw refusal('already_approved', `"${voter}" has already approved "${transition.name}".`);
}

/** Counts the command's vote for the transitions whose guards it has passed, and gives all who have approved them. */
export function vote(draft: Draft, field: StateField, transitions: readonly Transition[]): string[] {
  const ballot = (draft.ballot ??= { votes: [] });
  const voters = transitions.flatMap((transition) => {
    const { count, approvedBy } = withOwnVote(draft, field, transition);
    if (approvedBy.length > votesFor(draft, field, transition).length)
      ballot.votes.push(voteFor(draft, field, transition));
    if (approvedBy.length < count)
      ballot.shortfall = {
        code: 'needs_approvals',
        message: `"${transition.name}" needs ${count} approvals. Send it by itself, as a vote`,
      };
    return approvedBy;
  });
  if (ballot.shortfall && draft.request.advance) throw new TransitionBlockedError([ballot.shortfall]);
  return [...new Set(voters)];
}

/** What a list of transitions tells of one that needs approvals. */
export function approvalOption(draft: Draft, field: StateField, transition: Transition) {
  let approvals: Progress | undefined;
  try {
    approvals = progressOf(draft, field, transition);
    withOwnVote(draft, field, transition);
    return { approvals, blockers: [] };
  } catch (error) {
    if (error instanceof TransitionBlockedError) return { approvals, blockers: error.blockers };
    if (error instanceof ForbiddenError) return { approvals, blockers: [ACTOR_REQUIRED] };
    if (isRefusal(error)) return { approvals, blockers: [{ code: error.code, message: error.message }] };
    throw error;
  }
}
