// A call takes several statements, and the application may roll back to a savepoint between two of them, as when another
// promise of a `Promise.all` is rejected. So each call first adds a token to a setting of the transaction, which such a
// rollback undoes, and its later statements look for that token.

import { invalidRequest, type StatebookError } from '../../../core/values/errors';

const TOKEN_LENGTH = 17;
/** The setting keeps only the latest tokens. A call that is older than all of these cannot tell, and goes on. */
const KEPT_LENGTH = 100 * TOKEN_LENGTH;
const SETTING = `coalesce(current_setting('statebook.calls', true), '')`;

let lastToken = 0;

/** A dot and a time in microseconds, so that a later token sorts after an earlier one. */
export function newToken(): string {
  lastToken = Math.max(lastToken + 1, Date.now() * 1000);
  return `.${String(lastToken).padStart(TOKEN_LENGTH - 1, '0')}`;
}

/** What a function answers to a call that has been rolled back. */
export const ROLLED_BACK = 'rolled back';

export function rolledBack(): StatebookError {
  return invalidRequest(
    'transaction',
    'was rolled back to a savepoint while this call ran, so it recorded nothing',
  );
}

/** An expression that notes a call. */
export function noteCall(token: string): string {
  return `set_config('statebook.calls', right(${SETTING} || ${token}, ${KEPT_LENGTH}), true)`;
}

/** A condition that holds unless the call surely stands. */
export function isInDoubt(token: string): string {
  return `strpos(${SETTING}, ${token}) = 0`;
}

/** A condition that holds if the call has been rolled back. */
export function isRolledBack(token: string): string {
  const isTooOld = `length(${SETTING}) = ${KEPT_LENGTH} AND ${token} < ${SETTING} COLLATE "C"`;
  return `${isInDoubt(token)} AND NOT (${isTooOld})`;
}
