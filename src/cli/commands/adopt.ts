import { readFile } from 'node:fs/promises';
import { type Command, Option } from 'commander';
import type { ImportResult } from '../../core/api/imports';
import { compile, readDefinition } from '../../core/definition/read-definition';
import type { ImportSettings } from '../../interchange/import/options';
import { type Adopted, adopting, Adoption } from '../../service/adoption/adoption';
import type { Engine } from '../../service/engine';
import { onStore, repeated, type StoreFlags, withStore } from '../input/flags';
import { counted, present, UsageError } from '../output/outcome';
import { type Progress, withProgress } from '../output/progress';
import { assertFile, describe as describeImport, listenersFor, withHistoryFlags } from './import';

interface AdoptFlags extends StoreFlags, ImportSettings {
  model: string;
  definition?: string;
  tenant?: string;
  at?: string[];
  history?: string;
  historySql?: string;
  rowAt?: string;
  rowData?: string[];
}

/** Of the flags that say how to read a history, these also mean something without one. */
const FOR_ROWS = ['at', 'data', 'timezone', 'dryRun'];

export function addAdopt(program: Command): void {
  const command = withStore(
    program
      .command('adopt')
      .description("make an entity of each row of a model's table, with its past if you have it"),
  )
    .requiredOption('--model <name>', 'the model, whose definition names the table')
    .option('--tenant <name>', "only this tenant's rows (default: all, each in the tenant that it names)")
    .option('--definition <file>', 'a definition to publish, once the rows are known to fit it')
    .option(
      '--history <file>',
      "the rows' past, read as by import; --at and --data then name this file's columns",
    )
    .addOption(
      new Option('--history-sql <query>', 'the same, from a query on the database').conflicts('history'),
    )
    .option(
      '--row-at <column>',
      "the table's column that says since when each row has been in its state; or --at, with no history",
    )
    .option(
      '--row-data <column>',
      "a table's column to keep as data, or ATTRIBUTE=COLUMN; or --data, with no history",
      repeated,
    );
  const own = command.options.length;
  const ofHistory = withHistoryFlags(command).options.slice(own);

  command.action(async (flags: AdoptFlags) => {
    const isGiven = (option: Option) => command.getOptionValueSource(option.attributeName()) === 'cli';
    const stray = ofHistory.find((option) => isGiven(option) && !FOR_ROWS.includes(option.attributeName()));
    if (stray && !hasHistory(flags)) throw new UsageError(`${stray.long} needs --history or --history-sql.`);
    if (flags.timers === 'none')
      throw new UsageError("An adopted row's timers always run. --dry-run says how many are overdue.");
    for (const path of [flags.history === '-' ? undefined : flags.history, flags.definition])
      if (path !== undefined) assertFile(path);
    const mode = flags.definition === undefined ? 'existing' : 'any';
    const outcome = await onStore({ ...flags, shareFile: mode === 'any' }, mode, (engine) =>
      withProgress((progress) => adoptRows(engine, flags, progress)),
    );
    const past = outcome.history ? [describeImport(outcome.history, flags)] : [];
    present(flags, outcome, [...past, describe(outcome)].join('\n'));
  });
}

function hasHistory({ history, historySql }: AdoptFlags): boolean {
  return (history ?? historySql) !== undefined;
}

async function adoptRows(
  engine: Engine,
  flags: AdoptFlags,
  progress: Progress,
): Promise<Adopted & { history?: ImportResult }> {
  const { catalogue, publisher } = engine;
  const { model, timezone, dryRun, history, historySql } = flags;
  const { at = [], data = [] } = hasHistory(flags) ? {} : flags;
  if (at.length > 1) throw new UsageError('Without a history, --at names one column.');
  const definition =
    flags.definition === undefined ? undefined : readDefinition(await readFile(flags.definition));
  if (definition) await publisher.publish(definition, { model, dryRun: true });
  const machine = definition
    ? catalogue.lineageOf(model).asNext(compile(definition)).next
    : await catalogue.current(model);
  const attributes = [...data, ...(flags.rowData ?? [])];
  const adoption = new Adoption(engine, adopting(machine, flags.tenant), {
    at: flags.rowAt ?? at[0],
    data: Object.fromEntries(
      attributes.map((given) => [given.replace(/=.*/s, ''), given.replace(/^[^=]*=/, '')]),
    ),
    timezone,
    onProgress: ({ phase, done, total }) => progress.update(phase, done, total),
  });

  if (hasHistory(flags)) {
    const { adoptWithHistory } = await import('../../interchange/import/pipeline/with-rows.js');
    const source =
      historySql === undefined
        ? { file: history === '-' ? process.stdin : (history ?? '') }
        : { sql: historySql };
    return adoptWithHistory(engine, adoption, source, { ...flags, definition, ...listenersFor(progress) });
  }
  if (dryRun) return adoption.dryRun();
  const { total } = await adoption.check();
  if (definition) await publisher.publish(definition, { model });
  return adoption.run(total);
}

function describe({
  adopted,
  skipped,
  dryRun,
  disagree = 0,
  timersDue = 0,
  deleted,
  rowsMissing,
}: Adopted): string {
  const others = skipped > 0 ? ` ${counted(skipped, 'row')} had an entity already.` : '';
  if (!dryRun) return `Adopted ${counted(adopted, 'row')}.${others}`;
  return [
    `Would adopt ${counted(adopted, 'row')}.${others} Nothing was stored.`,
    `${counted(disagree, 'row disagrees with its', 'rows disagree with their')} history.`,
    `${counted(timersDue, 'timer')} would fire at once.`,
    ...(deleted ? [`${counted(deleted, 'row')} marked as deleted would be left out.`] : []),
    ...(rowsMissing
      ? [`${counted(rowsMissing, 'entity has', 'entities have')} no row, or a deleted one.`]
      : []),
  ].join('\n');
}
