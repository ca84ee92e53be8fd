import type { Definition } from '../definition/definition';

/** Reading counts rows, of a total that is not yet known. Writing counts them again. */
export interface ImportProgress {
  phase: 'reading' | 'writing';
  done: number;
  total?: number;
}

export interface ChosenColumns {
  id: string | null;
  state: string[];
  at: string | null;
  actor: string | null;
}

/** The settings that a refused file most likely needs, for the user to confirm. */
export interface ImportSuggestion {
  id?: string;
  state?: string[];
  /** One column, or `STATE=COLUMN` for each state. */
  at?: string[];
  actor?: string;
  where?: string[];
  skipEmpty?: boolean;
}

/** Every row is either an event or skipped. */
export interface ImportResult {
  /** The entities that the file names. */
  entities: number;
  events: number;
  skipped: number;
  violations: number;
  /** For a model with a table: how many of them now have a row that differs from history. An import changes no row. */
  drifted?: number;
  /** How many of them have no row in that table. Left out if all have one. */
  rowsMissing?: number;
}

/** What a dry run finds. */
export interface ImportPreview extends ImportResult {
  rows: number;
  columns: ChosenColumns;
  available: string[];
  definition: Definition;
  commonViolations: { from: string | null; to: string | null; count: number }[];
  notices: string[];
}
