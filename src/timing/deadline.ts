import { timeout, TimeoutStrategy } from 'cockatiel';

/** Rejects with `late()` if the work has not ended in time, or by the signal. The work itself goes on. */
export function withDeadline<T>(
  work: Promise<T> | T,
  ms: number,
  late: () => Error,
  signal?: AbortSignal,
): Promise<T> {
  const policy = timeout(ms, { strategy: TimeoutStrategy.Aggressive, abortOnReturn: false });
  // The error's class would not tell, since users' code may throw one of the same.
  let lateness: Error | undefined;
  policy.onTimeout(() => (lateness = late()));
  return policy
    .execute(() => work, signal)
    .catch((error: unknown) => {
      throw lateness ?? error;
    });
}

/** Waits until the work has ended, well or badly, but no longer than this. */
export async function waitAtMost(work: Promise<unknown>, ms: number): Promise<void> {
  await withDeadline(work, ms, Error).catch(() => undefined);
}
