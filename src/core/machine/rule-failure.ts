import { type Blocker, TransitionBlockedError } from '../values/errors';

/** An expression fails again until the entity changes. Code may do better the next time. */
type Source = 'expression' | 'code';

// A definition may give a guard a code of its own, so a blocker's code does not tell a failure from a no.
const failures = new WeakMap<Blocker, Source>();

/** Notes that a blocker stands for a rule that gave no answer. */
export function asFailure(source: Source, blocker: Blocker): Blocker {
  failures.set(blocker, source);
  return blocker;
}

export function isFailure(blocker: Blocker): boolean {
  return failures.has(blocker);
}

/** A refusal because a rule gave no answer. Nothing may be taken in place of its transition. */
export class RuleFailedError extends TransitionBlockedError {
  override readonly name = 'TransitionBlockedError';

  get isInCode(): boolean {
    return this.blockers.some((blocker) => failures.get(blocker) === 'code');
  }
}
