import { type ErrorCode, StatebookError } from '../../core/values/errors';
import { LIMITS } from '../../core/values/limits';

/** Refuses a file because of one of its lines. */
export function lineFault(code: ErrorCode, line: number, cause: string, facts = {}): StatebookError {
  return new StatebookError(code, `line ${line}: ${cause}`, { line, ...facts });
}

export const badLine = (line: number, cause: string) => lineFault('invalid_data', line, cause);
export const badTime = (line: number, cause: string) => lineFault('invalid_time', line, cause);

/** A value from the file, short enough for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** The bound on a row is also what keeps a missing quote or bracket from taking all the memory. */
export function tooLong(line: number, what: string, hint = ''): StatebookError {
  const cause = `${what} is past the row length limit of ${LIMITS.importRowLength} characters.`;
  return lineFault('too_large', line, cause + hint);
}

export function tooWide(line: number): StatebookError {
  return lineFault('too_large', line, `the file is past the limit of ${LIMITS.importColumns} columns.`);
}
