import { existsSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setFlagsFromString } from 'node:v8';
import { type Command, Option } from 'commander';
import type { ChosenColumns, ImportPreview, ImportResult } from '../../core/api/imports';
import { readDefinition } from '../../core/definition/read-definition';
import { backupAsSource, isBackup } from '../../interchange/copy/backup';
import { replicate } from '../../interchange/copy/replica';
import { Input } from '../../interchange/import/formats/input';
import {
  DST_CHOICES,
  type ImportOptions,
  type ImportSettings,
  TIMER_CHOICES,
} from '../../interchange/import/options';
import { onStore, repeated, setting, type StoreFlags, withStore } from '../input/flags';
import { asking } from '../input/import-question';
import { counted, present, UsageError } from '../output/outcome';
import { type Progress, withProgress } from '../output/progress';

/** Such a file has enough events for the projector to use its thread. */
const LARGE_BYTES = 100_000;

interface ImportFlags extends StoreFlags, ImportSettings {
  model?: string;
  tenant?: string;
  definition?: string;
}

export function addImport(program: Command): void {
  const command = withStore(
    program.command('import').description('load an existing status history, or restore a jsonl export'),
  )
    .argument(
      '<file>',
      'CSV, TSV, xlsx, JSON, JSON Lines or XES, perhaps gzipped or zipped; - for standard input',
    )
    .option('--model <name>', 'the model that the rows are of')
    .option('--tenant <name>', 'the tenant of every row, for a model that has them')
    .option('--definition <file>', 'a definition to publish first');
  withHistoryFlags(command).action(async (file: string, flags: ImportFlags) => {
    for (const path of [file === '-' ? undefined : file, flags.definition])
      if (path !== undefined) assertFile(path);
    const input = await Input.open(file === '-' ? process.stdin : file);
    const run = (settings: ImportFlags) =>
      withProgress(async (progress) => ((await isBackup(input)) ? restore : load)(input, settings, progress));
    const result = await asking(flags, file !== '-', run).finally(() => input.close());
    present(flags, result, describe(result, flags));
  });
}

/** The flags that say how to read a history. */
export function withHistoryFlags(command: Command): Command {
  return command
    .option('--field <name>', "the field that they are of (default: the model's only one, or status)")
    .addOption(
      new Option(
        '--discover',
        'write the definition from the steps seen, or extend one written so',
      ).conflicts('definition'),
    )
    .option('--id <column>', "the column of the entity's id")
    .option('--tenant-column <column>', "the column of the entity's tenant")
    .option('--state <column>', 'the column of the state; several are joined by " / "', repeated)
    .option(
      '--at <column>',
      'the column of the time, or DATE,TIME for two; or STATE=COLUMN, repeated',
      repeated,
    )
    .option('--order <column>', 'the column that orders rows with equal times')
    .option('--skip-empty', 'pass over rows with no state')
    .option('--actor <column>', 'the column of the actor, or "" for none')
    .option('--comment <column>', 'a column to keep as the comment')
    .option(
      '--meta <column>',
      'a column to keep as meta, or "*" for all the others; may be repeated',
      repeated,
    )
    .option(
      '--data <column>',
      "a column to keep as the entity's data, or ATTRIBUTE=COLUMN; may be repeated",
      repeated,
    )
    .option('--where <column=value>', 'take only these rows; may be repeated', repeated)
    .addOption(setting('--timezone <zone>', 'the IANA zone of times that have no offset (default: UTC)'))
    .addOption(
      setting(
        '--date-format <format>',
        'dmy, mdy, ymd, unix, unix-ms, excel, or a pattern such as "dd/MM/yyyy HH:mm"',
      ),
    )
    .addOption(
      setting('--dst <choice>', 'for a local time that the clocks repeated or skipped').choices(DST_CHOICES),
    )
    .addOption(
      setting('--encoding <name>', 'the code page of a file that is not UTF-8, such as windows-1252'),
    )
    .option('--separator <character>', 'what parts the cells, if not a comma, semicolon, tab or bar')
    .option('--sheet <name>', 'the sheet of a workbook')
    .option('--amend', "record rows that are older than their entity's last event as amendments")
    .option('--skip-late', 'pass over such rows, where no amendment records them')
    .addOption(
      new Option('--timers <choice>', 'whether timers run in the states that entities end in').choices(
        TIMER_CHOICES,
      ),
    )
    .option('--strict', 'refuse the file if any step is one that the definition does not allow')
    .option('--dry-run', 'report what would happen, and store nothing');
}

export function assertFile(path: string): void {
  if (!existsSync(path)) throw new UsageError(`There is no file ${path}.`);
  if (statSync(path).isDirectory()) throw new UsageError(`${path} is a folder. Name a file.`);
}

async function load(
  input: Input,
  flags: ImportFlags,
  progress: Progress,
): Promise<ImportResult | ImportPreview> {
  const { model } = flags;
  if (model === undefined) throw new UsageError('Name the model that the rows are of, with --model.');
  const definition =
    flags.definition === undefined ? undefined : readDefinition(await readFile(flags.definition));
  const { importHistory } = await import('../../interchange/import/pipeline/importer.js');
  // An import keeps little alive and makes much garbage, so collecting as early as a service does would only slow it.
  setFlagsFromString('--heap-growing-percent=300');
  const isLarge = (await input.file.stat()).size > LARGE_BYTES;
  return onStore(flags, 'any', (engine) => {
    // The projector's thread takes a while to start, which it can do while the file is read.
    if (isLarge && !flags.dryRun) engine.readModels.thread?.isUsable().catch(() => undefined);
    return importHistory(engine, input, { ...flags, model, definition, ...listenersFor(progress) });
  });
}

export function listenersFor(
  progress: Progress,
): Pick<ImportOptions, 'onColumns' | 'onNotice' | 'onProgress'> {
  return {
    onColumns: (columns) => progress.say(describeColumns(columns)),
    onNotice: (message) => progress.say(message),
    onProgress: ({ phase, done, total }) => progress.update(`${phase} rows`, done, total),
  };
}

async function restore(input: Input, flags: ImportFlags, progress: Progress): Promise<ImportResult> {
  const { model, dryRun } = flags;
  if ((flags.tenant ?? flags.tenantColumn) !== undefined)
    throw new UsageError(
      'A jsonl export is restored into the tenants that it has. To change them, import a csv export.',
    );
  const source = await backupAsSource(input);
  progress.say('This is a jsonl export, which is restored as it was written.');
  const { entities, events, changes, newChanges, newViolations } = await onStore(flags, 'any', (engine) =>
    replicate(source, engine, {
      dryRun,
      approve({ models }) {
        if (model === undefined || models.size === 0 || models.has(model)) return;
        throw new UsageError(
          `The export holds ${[...models].join(', ')}, and a restore cannot rename a model. Leave out --model.`,
        );
      },
      onProgress: (phase, done, total) => progress.update(`${phase} events`, done, total),
    }),
  );
  progress.say(
    `It has ${counted(events, 'event')} of all kinds. Those counted next are its changes of state.`,
  );
  return { entities, events: newChanges, skipped: changes - newChanges, violations: newViolations };
}

function describeColumns({ id, state, at, actor }: ChosenColumns): string {
  const states = state.map((name) => `"${name}"`).join(' / ');
  return `Columns: id "${id}", ${states ? `state ${states}, time` : 'times'} "${at}", ${actor === null ? 'no actor' : `actor "${actor}"`}.`;
}

export function describe(result: ImportResult | ImportPreview, { dryRun }: ImportSettings): string {
  const { entities, events, skipped, violations } = result;
  const figures = `${counted(entities, 'entity', 'entities')}, ${counted(events, 'event')}, ${skipped.toLocaleString('en-US')} skipped, ${counted(violations, 'violation')}`;
  const common = 'commonViolations' in result ? result.commonViolations : [];
  return [
    dryRun ? `Would import ${figures}. Nothing was stored.` : `Imported ${figures}.`,
    ...(common.length > 0 ? ['The most common violations:'] : []),
    ...common.map(
      ({ from, to, count }) =>
        `${count.toLocaleString('en-US').padStart(9)}  ${from ?? '(start)'} → ${to ?? '(none)'}`,
    ),
  ].join('\n');
}
