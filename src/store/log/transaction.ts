import { invalidRequest, refusal, StatebookError } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';
import { isRecord } from '../../core/values/json';

/** An open transaction of the application's, on the store's PostgreSQL database. */
export interface Transaction {
  /**
   * Runs one statement in the transaction and returns its rows. The parameters are `$1`, `$2` and so on, each used
   * once and in order. All of them are text, as is every column of the answer. Errors are passed on as they are.
   */
  query(sql: string, params: string[]): Promise<readonly Record<string, unknown>[]>;
  /** The application's own object, which guards and `before` hooks find in `step.transaction`. */
  native?: unknown;
  /** For a library that holds writes back: sends them, so that each falls on its own side of a savepoint. */
  flush?(): Promise<void>;
}

/** A serialization failure and a deadlock, and Prisma's one code for both. */
const TRY_AGAIN: unknown[] = ['40001', '40P01', 'P2034'];
/** Where the libraries keep the driver's error, and its SQLSTATE. */
const WRAPPED = ['cause', 'driverError', 'driverAdapterError', 'meta', 'original', 'originalError'];
const CODES = ['code', 'originalCode', 'sqlState'];

/** Whether the database has told the application to run its transaction again. */
export function isSerializationFailure(error: unknown): boolean {
  return hasCode(error, TRY_AGAIN);
}

const ofOwnStatements = new WeakSet<object>();

/** The same transaction, for Statebook's own statements. Their failures are noted, and passed on as they are. */
export function forOwnStatements(transaction: Transaction): Transaction {
  return {
    flush: transaction.flush?.bind(transaction),
    async query(sql, params) {
      try {
        return await transaction.query(sql, params);
      } catch (error) {
        if (isRecord(error) && !(error instanceof StatebookError)) ofOwnStatements.add(error);
        throw error;
      }
    },
  };
}

/** Whether this is what the application's library threw for one of those statements. */
export function isOfOwnStatement(error: unknown): boolean {
  return isRecord(error) && ofOwnStatements.has(error);
}

/** Whether an error of the application's library stands for one of these SQLSTATEs. */
export function hasCode(error: unknown, codes: unknown[], depth = 0): boolean {
  if (!isRecord(error) || depth > 5) return false;
  return (
    CODES.some((name) => codes.includes(error[name])) ||
    WRAPPED.some((name) => hasCode(error[name], codes, depth + 1))
  );
}

export function notOnPostgres(): StatebookError {
  return invalidRequest(
    'transaction',
    "is on another kind of database. Only a transaction on the store's own PostgreSQL database can be joined",
  );
}

export function notInTransaction(): StatebookError {
  return invalidRequest(
    'transaction',
    'is not an open transaction. Pass what your library hands to the callback of its transaction, while that runs',
  );
}

export function transactionTooLarge(): StatebookError {
  return refusal(
    'too_large',
    `The transaction's events would pass the limit of ${LIMITS.transactionBytes} bytes. Use several transactions.`,
  );
}
