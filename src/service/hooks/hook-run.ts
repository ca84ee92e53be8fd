import { AsyncLocalStorage } from 'node:async_hooks';
import { type EntityRef, streamName } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { tenantOf } from '../../core/values/tenants';
import { withDeadline } from '../../timing/deadline';
import { inTenant } from './current-tenant';
import { noteLateHook, outsideTransactions } from './savepoints';

/** One call of a hook. Whatever it sends, at once or later, can find it. */
export interface HookRun {
  readonly phase: 'guard' | 'before' | 'after';
  readonly entity: string;
  /** For a guard: which one, about which step. */
  readonly question?: readonly [guard: unknown, step: string];
  /** The run that sent the command that this one is about. */
  readonly parent: HookRun | undefined;
  readonly depth: number;
  status: 'running' | 'ended' | 'timed out';
}

const current = new AsyncLocalStorage<HookRun>();

export function currentHookRun(): HookRun | undefined {
  return current.getStore();
}

/** Calls a hook, and rejects with `late()` if it has not ended in time. */
export async function runHook<T>(
  { phase, ref, question }: Pick<HookRun, 'phase' | 'question'> & { ref: EntityRef },
  hook: () => T | Promise<T>,
  timeoutMs: number,
  late: () => Error,
): Promise<T> {
  const parent = current.getStore();
  const depth = (parent?.depth ?? 0) + 1;
  const run: HookRun = { phase, entity: streamName(ref), question, parent, depth, status: 'running' };
  try {
    const call = () => inTenant(tenantOf(ref.model), hook);
    const outcome = current.run(run, phase === 'after' ? () => outsideTransactions(call) : call);
    // What has already answered needs no timer.
    if (typeof outcome !== 'object') return await outcome;
    const running = Promise.resolve(outcome);
    return await withDeadline(running, timeoutMs, () => {
      run.status = 'timed out';
      if (phase !== 'after') noteLateHook(running);
      return late();
    });
  } finally {
    if (run.status === 'running') run.status = 'ended';
  }
}

/** The runs that are waiting for the code that is running now, innermost first. */
export function waitingRuns(): HookRun[] {
  const runs: HookRun[] = [];
  for (let run = current.getStore(); run?.status === 'running'; run = run.parent) runs.push(run);
  return runs;
}

/** Whether a decision about this entity is waiting for the code that is running now. */
export function isDeciding(ref: EntityRef): boolean {
  return (
    current.getStore() !== undefined &&
    waitingRuns().some(({ phase, entity }) => phase !== 'after' && entity === streamName(ref))
  );
}

/** Refuses to record for a hook that has been given up on, or for the end of a loop of them. */
export function assertHookMayRecord(): void {
  const run = current.getStore();
  if (run?.status === 'timed out')
    throw refusal(
      'hook_timeout',
      `This command comes from a ${run.phase} hook that has timed out, so it is not recorded.`,
    );
  if (run && run.depth > LIMITS.effectChain) {
    throw refusal(
      'effect_loop',
      `Hooks have sent ${LIMITS.effectChain} commands in a chain, which looks like a loop. It stops here.`,
    );
  }
}
