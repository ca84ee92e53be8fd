import type { ChosenColumns, ImportProgress, ImportSuggestion } from '../../core/api/imports';
import type { DefinitionSource } from '../../core/definition/read-definition';
import type { PastEnd } from '../../service/adoption/adoption';
import type { RowId } from '../../store/log/application-tables';
import type { Author } from '../../store/log/envelope';

export const DST_CHOICES = ['refuse', 'earlier', 'later'] as const;
export const TIMER_CHOICES = ['start', 'none'] as const;

/** How to read a file. The command's flags and the route's query parameters both come to this. */
export interface ImportSettings extends Omit<ImportSuggestion, 'at'> {
  field?: string;
  discover?: boolean;
  /** The column that holds each row's tenant. */
  tenantColumn?: string;
  /** A column, or a date and a time column with a comma between; or `STATE=COLUMN` for each state. */
  at?: string | string[];
  /** The column that orders rows with equal times. */
  order?: string;
  /** Columns to keep as the entity's data, each perhaps as `ATTRIBUTE=COLUMN`. */
  data?: string[];
  comment?: string;
  /** Columns to keep with each event; `*` is all that have no other use. */
  meta?: string[];
  timezone?: string;
  dateFormat?: string;
  /** What to do with a local time that a change of the clocks repeats or skips. */
  dst?: (typeof DST_CHOICES)[number];
  encoding?: string;
  separator?: string;
  sheet?: string;
  strict?: boolean;
  /** Records rows that are older than their entity's last event as amendments. */
  amend?: boolean;
  /** Passes over such rows, where no amendment records them. Otherwise they refuse the file. */
  skipLate?: boolean;
  /** Whether timers run in the states that entities end in. It must be given if any of those has one. */
  timers?: (typeof TIMER_CHOICES)[number];
  dryRun?: boolean;
}

export interface ImportOptions extends ImportSettings {
  model: string;
  /** The tenant of every row. */
  tenant?: string;
  definition?: DefinitionSource;
  expectedVersion?: number;
  /** Who imports: the author of a definition, and the credential that acted for the file's actors. */
  author?: Author;
  /** Stops the import between two batches. Running it again finishes it. */
  signal?: AbortSignal;
  /** The rows are adopted next, so it does not matter that some differ from their past. */
  isBeforeAdoption?: boolean;
  /** On a dry run: is told where each entity's fields would end. */
  onEnds?: (entity: RowId, ends: PastEnd[]) => void;
  onColumns?: (columns: ChosenColumns) => void;
  onProgress?: (progress: ImportProgress) => void;
  /** Hears of what was assumed or left out. */
  onNotice?: Notice;
}

export type Notice = (message: string) => void;
