import { LIMITS } from '../../core/values/limits';
import { EXPORT_FORMATS, type ExportFormat } from '../../interchange/export/exporter';
import { DST_CHOICES, type ImportSettings, TIMER_CHOICES } from '../../interchange/import/options';
import { Choice, declareMember, Flag, Name, Names, Repeated, Text, Whole } from '../validation/members';

/** Each may hold a comma, and an empty one names no column. */
const Times = (description: string) =>
  declareMember({
    required: false,
    schema: { description, type: 'array', items: { type: 'string' } },
    repeated: true,
  });

export class ImportQuery implements ImportSettings {
  @Name("The field that the rows are of: the model's only one, or `status`.") field?: string;
  @Flag('Writes the definition from the steps seen, or extends one that was written so.') discover?: boolean;
  @Whole(
    'The body begins with a definition of this length, which is published only if the file is taken.',
    1,
    LIMITS.definitionBytes,
  )
  definitionBytes?: number;
  @Whole('The version that such a definition may replace, or 0 for none.', 0) expectedVersion?: number;
  @Text("The column of the entity's id.") id?: string;
  @Text("The column of the entity's tenant.") tenantColumn?: string;
  @Text('The same as `tenantColumn`.') 'tenant-column'?: string;
  @Names('The column of the state. Several are joined by " / ".') state?: string[];
  @Times(
    'The column of the time, or a date and a time column with a comma between; or `STATE=COLUMN`, repeated.',
  )
  at?: string[];
  @Text('The column that orders rows with equal times.') order?: string;
  @Flag('Passes over rows with no state.') skipEmpty?: boolean;
  @Flag('The same as `skipEmpty`.') 'skip-empty'?: boolean;
  @Repeated("Columns to keep as the entity's data, each perhaps as `ATTRIBUTE=COLUMN`.") data?: string[];
  @Text('The column of the actor. Empty for none.') actor?: string;
  @Text('A column to keep as the comment.') comment?: string;
  @Names('Columns to keep as `meta`, or `*` for all the others.') meta?: string[];
  @Names('`COLUMN=VALUE`: takes only these rows.') where?: string[];
  @Name('The IANA zone of times that have no offset. UTC by default.') timezone?: string;
  @Name('`dmy`, `mdy`, `ymd`, `unix`, `unix-ms`, `excel`, or a pattern such as `dd/MM/yyyy HH:mm`.')
  dateFormat?: string;
  @Name('The same as `dateFormat`.') 'date-format'?: string;
  @Choice('For a local time that the clocks repeated or skipped.', DST_CHOICES) dst?: ImportSettings['dst'];
  @Name('The code page of a file that is not UTF-8.') encoding?: string;
  @Name('What parts the cells, if not a comma, semicolon, tab or bar.') separator?: string;
  @Name('The sheet of a workbook.') sheet?: string;
  @Flag("Records rows that are older than their entity's last event as amendments.") amend?: boolean;
  @Flag('Passes over such rows, where no amendment records them.') skipLate?: boolean;
  @Flag('The same as `skipLate`.') 'skip-late'?: boolean;
  @Choice(
    'Whether timers run in the states that entities end in. Needed if any of those has one.',
    TIMER_CHOICES,
  )
  timers?: ImportSettings['timers'];
  @Flag('Refuses the file if any step is one that the definition does not allow.') strict?: boolean;
  @Flag('Reports what would happen, and stores nothing.') dryRun?: boolean;
  @Flag('The same as `dryRun`.') 'dry-run'?: boolean;
}

export class ExportQuery {
  @Choice('`jsonl`, the default, holds everything; the others hold the changes of state.', EXPORT_FORMATS)
  format?: ExportFormat;
}
