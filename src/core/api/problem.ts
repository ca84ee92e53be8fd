import type { Blocker, Fault, Stranded } from '../values/errors';
import type { ChosenColumns, ImportSuggestion } from './imports';

/** A refusal, as the service sends it (RFC 9457). Which facts it has depends on its `code`. */
export interface Problem {
  type?: string;
  title?: string;
  status: number;
  code: string;
  detail: string;
  errors?: Fault[];
  blockers?: Blocker[];
  current?: unknown;
  allowed?: string[];
  until?: string | null;
  lockedBy?: string;
  stranded?: Stranded;
  /** Of an import: the line at fault, the columns as far as they were found, and all that the file has. */
  line?: number;
  columns?: ChosenColumns;
  available?: string[];
  /** Of an import that asks: the header and the first rows, and the likeliest answer. */
  sample?: string[][];
  suggestion?: ImportSuggestion;
}
