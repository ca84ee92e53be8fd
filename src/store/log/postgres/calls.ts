// A call takes several statements, and the application may roll back to a savepoint between two of them, as when another
// promise of a `Promise.all` is rejected. So each call first adds a token to a setting of the transaction, which such a
// rollback undoes, and its later statements look for that token.

import { invalidRequest, type StatebookError } from '../../../core/values/errors';

/** A dot and the server's time in microseconds, so that a later token sorts after an earlier one. */
const NEW_TOKEN = `'.' || (date_part('epoch', clock_timestamp()) * 1e6)::bigint`;
const TOKEN_LENGTH = 17;
/** The setting keeps only the latest tokens. A call that is older than all of these cannot tell, and goes on. */
const KEPT_LENGTH = 100 * TOKEN_LENGTH;
const SETTING = `coalesce(current_setting('statebook.calls', true), '')`;

/** What a function answers to a call that has been rolled back. */
export const ROLLED_BACK = 'rolled back';

export function rolledBack(): StatebookError {
  return invalidRequest(
    'transaction',
    'was rolled back to a savepoint while this call ran, so it recorded nothing',
  );
}

/** An expression that notes a call, and gives its token. */
export const NOTE_CALL = `right(set_config('statebook.calls', right(${SETTING} || ${NEW_TOKEN}, ${KEPT_LENGTH}), true), ${TOKEN_LENGTH})`;

/** A condition that holds if the call has been rolled back. */
export function isRolledBack(token: string): string {
  const isTooOld = `length(${SETTING}) = ${KEPT_LENGTH} AND ${token} < ${SETTING} COLLATE "C"`;
  return `strpos(${SETTING}, ${token}) = 0 AND NOT (${isTooOld})`;
}
