import type { Command } from '../../core/machine/command';
import { asFailure } from '../../core/machine/rule-failure';
import { type Blocker, type ErrorCode, messageOf, StatebookError } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';

/** The command that each refusal was given to. */
const refusedCommands = new WeakMap<object, Pick<Command, 'model' | 'id'>>();

/** What a hook may throw to refuse the command that it runs for. `invalid_data` is about the data that it returns. */
const VETOES: ErrorCode[] = ['transition_blocked', 'forbidden', 'locked', 'invalid_data'];

/** These are true of every command in the chain, the outermost included. */
const ABOUT_THE_CHAIN: ErrorCode[] = ['hook_deadlock', 'effect_loop', 'overloaded'];

export function noteRefusal(error: StatebookError, { model, id }: Command): void {
  refusedCommands.set(error, { model, id });
}

/** Whether a hook's error refuses the hook's own command as it is, as opposed to answering a call that the hook made. */
export function isOwnRefusal(error: unknown): error is StatebookError {
  if (!(error instanceof StatebookError)) return false;
  return ABOUT_THE_CHAIN.includes(error.code) || (VETOES.includes(error.code) && !refusedCommands.has(error));
}

/** Whether the thrower has said that callers may read it: as a Nest exception under 500 does, or with `expose`. */
export function isMeantForCaller(error: unknown): boolean {
  if (!isRecord(error)) return false;
  const { getStatus, expose } = error;
  return (
    expose === true || (typeof getStatus === 'function' && Number(Reflect.apply(getStatus, error, [])) < 500)
  );
}

/**
 * What a hook threw, as a blocker. It may be a database's complaint, so code in this process gets its message and
 * its `cause`, while the blocker's JSON, by whichever route it leaves, says only `instead`.
 */
export function blockerFor(error: unknown, code: string, instead: string): Blocker {
  const inner = error instanceof StatebookError ? refusedCommands.get(error) : undefined;
  const target = inner && (inner.id === undefined ? inner.model : `${inner.model} "${inner.id}"`);
  const message = (target ? `A hook's command to ${target} was refused: ` : '') + messageOf(error);
  const shown = { code, message: isMeantForCaller(error) ? message : instead };
  const blocker = Object.defineProperties(
    { code, message },
    { cause: { value: error }, toJSON: { value: () => shown } },
  );
  return asFailure('code', blocker);
}
