import type { Author } from '../../commands/envelope';
import type { Definition } from '../../machine/definition';
import type { DefinitionSource } from '../../machine/read-definition';

export const DST_CHOICES = ['refuse', 'earlier', 'later'] as const;

/** How to read a file. The command's flags and the route's query parameters both come to this. */
export interface ImportSettings {
  field?: string;
  discover?: boolean;
  id?: string;
  /** Several are joined by " / ". */
  state?: string[];
  /** A column, or a date and a time column with a comma between. */
  at?: string;
  /** The empty text means that no column holds the actor. */
  actor?: string;
  comment?: string;
  /** Columns to keep with each event; `*` is all that have no other use. */
  meta?: string[];
  /** `COLUMN=VALUE`. Rows that differ are left out. */
  where?: string[];
  timezone?: string;
  dateFormat?: string;
  /** What to do with a local time that a change of the clocks repeats or skips. */
  dst?: (typeof DST_CHOICES)[number];
  encoding?: string;
  separator?: string;
  sheet?: string;
  strict?: boolean;
  dryRun?: boolean;
}

export interface ImportOptions extends ImportSettings {
  model: string;
  definition?: DefinitionSource;
  /** Who imports: the author of a definition, and the credential that acted for the file's actors. */
  author?: Author;
  /** Stops the import between two batches. Running it again finishes it. */
  signal?: AbortSignal;
  onColumns?: (columns: ChosenColumns) => void;
  onProgress?: (progress: ImportProgress) => void;
  /** Hears of what was assumed or left out. */
  onNotice?: (message: string) => void;
}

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

/** Every row is either an event or skipped. */
export interface ImportResult {
  /** The entities that the file names. */
  entities: number;
  events: number;
  skipped: number;
  violations: number;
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
