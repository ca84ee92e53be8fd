import { type Problem, ProblemError } from 'statebook/client';

/** What the service said, if the error is its refusal. */
export function problemIn(error: unknown): Problem | undefined {
  return error instanceof ProblemError ? error.problem : undefined;
}

export function explain(error: unknown): string {
  if (/^TypeError: .*(fetch|network|load failed)|^Error: No answer within/i.test(String(error)))
    return 'The service did not answer, so what you asked for may or may not have been done. It is safe to try again.';
  if (problemIn(error)?.code === 'idempotency_key_reused')
    return 'Your earlier try was recorded after all, as you first sent it. This one was not.';
  return error instanceof Error ? error.message : String(error);
}
