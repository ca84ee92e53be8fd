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
  /** Several are joined by " / ". */
  state?: string[];
  /** One column, or `STATE=COLUMN` for each state. */
  at?: string[];
  /** The empty text means that no column holds the actor. */
  actor?: string;
  /** `COLUMN=VALUE`. Rows that differ are left out. */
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
