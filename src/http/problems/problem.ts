import { STATUS_CODES } from 'node:http';
import { HttpException } from '@nestjs/common';
import type { Problem } from '../../core/api/problem';
import { type ErrorCode, messageOf, StatebookError, publicMessageOf } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import type { Logger } from '../../service/runtime/logger';
import { StoreSetupError, StoreUnavailableError, withoutPasswords } from '../../store/dialects/errors';

export const PROBLEM_JSON = 'application/problem+json';

const STATUS: Record<ErrorCode, number> = {
  invalid_request: 400,
  tenant_required: 400,
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  model_not_found: 404,
  entity_not_found: 404,
  effect_not_found: 404,
  transition_not_allowed: 409,
  already_approved: 409,
  entity_exists: 409,
  already_done: 409,
  version_conflict: 409,
  locked: 409,
  model_inactive: 409,
  definition_conflict: 409,
  has_children: 409,
  table_conflict: 409,
  column_drift: 409,
  row_missing: 409,
  unsupported: 422,
  effect_loop: 409,
  automatic_cycle: 409,
  hook_deadlock: 409,
  hook_timeout: 409,
  history_removed: 410,
  too_large: 413,
  query_too_slow: 422,
  transition_blocked: 422,
  unknown_state: 422,
  unknown_transition: 422,
  unknown_field: 422,
  invalid_data: 422,
  invalid_time: 422,
  invalid_definition: 422,
  idempotency_key_reused: 422,
  vault_incomplete: 503,
  overloaded: 503,
};

export function problem(status: number, code: string, detail: string, facts: object = {}): Problem {
  return {
    type: `urn:statebook:problem:${code}`,
    title: STATUS_CODES[status] ?? 'Error',
    status,
    code,
    detail,
    ...facts,
  };
}

export const REFUSALS = [StatebookError, StoreSetupError, StoreUnavailableError] as const;
type Refusal = InstanceType<(typeof REFUSALS)[number]>;

export function isRefusal(error: unknown): error is Refusal {
  return REFUSALS.some((type) => error instanceof type);
}

function problemOfRefusal(error: Refusal): Problem {
  if (error instanceof StatebookError)
    return problem(STATUS[error.code], error.code, publicMessageOf(error), error.facts);
  if (!(error instanceof StoreUnavailableError)) return problem(503, 'store_unavailable', error.message);
  if (!error.outcomeUnknown) return problem(503, error.code, error.message);
  const detail = `${error.message}. A command may have been recorded: repeat it with the same Idempotency-Key.`;
  return problem(503, error.code, detail, { outcome: 'unknown' });
}

export function problemWithStatus(status: number, message: string): Problem {
  if (status === 400) return problem(400, 'invalid_request', message, { errors: [{ path: '', message }] });
  const code = (['unauthenticated', 'forbidden', 'not_found', 'too_large'] as const).find(
    (each) => STATUS[each] === status,
  );
  return problem(
    status,
    code ?? (STATUS_CODES[status] ?? 'error').toLowerCase().replace(/\W+/g, '_'),
    message,
  );
}

/** The one place where errors become HTTP. */
export function problemOf(error: unknown, logger: Logger): Problem {
  if (isRefusal(error)) return problemOfRefusal(error);
  const message = messageOf(error);
  // From `authenticate` or `authorize`, or in the service, from Nest's router.
  if (error instanceof HttpException) return problemWithStatus(error.getStatus(), message);
  const status = isRecord(error) ? Number(error.statusCode) : NaN;
  if (status >= 400 && status < 500) return problemWithStatus(status, message);
  logger.error(
    { cause: withoutPasswords((error instanceof Error && error.stack) || message) },
    'A request failed',
  );
  return problem(500, 'internal_error', 'Something went wrong in the service. Its log has the cause.');
}
