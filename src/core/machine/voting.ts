// The commands that end as a vote, or take one back.
import type { Field } from '../definition/machine';
import { TransitionBlockedError } from '../values/errors';
import { standingVotes, voterOf } from './approvals';
import type { Move, WithdrawBody } from './command';
import { Draft } from './draft';
import type { Facts } from './event';
import { move, unknownTransition } from './moves';

/**
 * A command moves all its fields or none, so one that moves several is tried out first. If votes are lacking, an action
 * is only a vote. Other moves are refused, since the last voter would not make them.
 */
export async function isOnlyVote(draft: Draft, moves: readonly [Field, Move][]): Promise<boolean> {
  const mayVote = ([field]: [Field, Move]) =>
    field.kind !== 'value' && draft.enabled(field).some(({ approvals }) => approvals);
  if (moves.length < 2 || !moves.some(mayVote)) return false;
  const trial = new Draft(draft.context, { ...draft.request, dryRun: true, assumesVotes: true }, draft.now);
  trial.data = draft.data;
  trial.isPatched = draft.isPatched;
  for (const [field, wanted] of moves) await move(trial, field, wanted);
  const { ballot } = trial;
  if (!ballot?.shortfall) return false;
  const names = new Set(moves.map(([, { transition }]) => transition));
  if (names.size > 1 || names.has(undefined)) throw new TransitionBlockedError([ballot.shortfall]);
  draft.ballot = ballot;
  return true;
}

/** No hold stands in its way: whoever has the lock must not get through on a vote that its giver regrets. */
export function decideWithdrawal(draft: Draft, { actor, transition: name }: WithdrawBody): Facts | undefined {
  const { model, stateFields } = draft.context.machine;
  const transitions = stateFields.flatMap((field) => field.transitions);
  if (!transitions.some((each) => each.name === name)) throw unknownTransition(model, name, transitions);
  const voter = voterOf(actor);
  const votes = stateFields
    .flatMap((field) => standingVotes(draft, field))
    .flatMap(({ by, definitionVersion: _castUnder, ...vote }) =>
      by === voter && vote.transition === name ? vote : [],
    );
  return votes.length > 0 ? { type: 'VoteWithdrawn', votes } : undefined;
}
