import { DatabaseError } from 'pg';
import { MissingTableError } from '../database';
import { StoreSetupError, StoreUnavailableError } from '../errors';

/** SQLSTATE classes that pass with time: connection, rollback, resources, locks, shutdown, I/O, read-only. */
const PASSING = /^(08|40|53|55P03|57|58|25006|25P0[34]|XX)/;

/** The driver's error as one of ours, which keeps it as its `cause`. `sent` says that a statement was on its way. */
export function explain(error: unknown, sent: boolean): Error {
  if (error instanceof StoreUnavailableError) return error;
  if (!(error instanceof DatabaseError)) {
    const { message, code } = error as NodeJS.ErrnoException;
    return new StoreUnavailableError(message || (code ?? 'no connection'), sent);
  }
  const code = error.code ?? '';
  const caused = (ours: Error) => Object.assign(ours, { cause: error });
  if (code === '42P01') return caused(new MissingTableError(error.message));
  if (PASSING.test(code))
    return caused(new StoreUnavailableError(error.message, sent && error.severity !== 'ERROR'));
  return !sent || code === '42501'
    ? caused(new StoreSetupError(`PostgreSQL refused: ${error.message}`))
    : error;
}

/** What the server said, if this error is its answer. */
export function serverErrorOf(error: unknown): DatabaseError | undefined {
  if (error instanceof DatabaseError) return error;
  return error instanceof Error && error.cause instanceof DatabaseError ? error.cause : undefined;
}
