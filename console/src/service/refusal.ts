import { type Problem, ProblemError } from 'statebook/client';

/** What the service said, if the error is its refusal. */
export function problemIn(error: unknown): Problem | undefined {
  return error instanceof ProblemError ? error.problem : undefined;
}

export function explain(error: unknown): string {
  if (error instanceof TypeError && /fetch|network|load failed/i.test(error.message))
    return 'The service did not answer. Check that it is running, then try again.';
  return error instanceof Error ? error.message : String(error);
}
