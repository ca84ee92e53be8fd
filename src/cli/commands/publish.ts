import type { Command } from 'commander';
import type { Publication } from '../../core/api/models';
import { compile, readDefinition } from '../../core/definition/read-definition';
import { decodeText } from '../../core/definition/text-file';
import { DefinitionConflictError, describeFault } from '../../core/values/errors';
import { anyHasTable, definitionFilesIn } from '../../library/definition-files';
import { assertPurgeConfirmed } from '../../service/publishing/publisher';
import { wholeNumber } from '../input/flags';
import { fromFile, underNameOf } from '../input/input-file';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { counted, present, UsageError, warn } from '../output/outcome';

interface DefinitionFile {
  file: string;
  model: string;
  text: string;
}

export function addPublish(program: Command): void {
  withTarget(program.command('publish').description('publish definitions'))
    .argument('<files...>', 'definitions, or folders of them')
    .option('--dry-run', 'say what would change and whom it would affect, and publish nothing')
    .option(
      '--confirm-purge <count>',
      'how many entities of a model a new "retain" may purge at once',
      wholeNumber(0, 2 ** 31 - 1),
    )
    .action(async (paths: string[], flags: TargetFlags & { dryRun?: boolean; confirmPurge?: number }) => {
      const files = await readFiles(paths);
      const shareFile = !flags.dryRun && (await anyHasTable(paths));
      const items = await onTarget(
        { ...flags, shareFile },
        flags.dryRun ? 'existing' : 'any',
        async (target) => {
          const publishAll = async (dryRun: boolean) => {
            const publications: (Publication & { file: string })[] = [];
            for (const { file, model, text } of files) {
              const publication = await underNameOf(file, async () => {
                const answer = await target.publish(model, text, {
                  dryRun,
                  confirmPurge: flags.confirmPurge,
                });
                if (!flags.dryRun) assertPurgeConfirmed(model, answer.purges, flags.confirmPurge);
                if (Object.keys(answer.stranded ?? {}).length > 0)
                  throw new DefinitionConflictError(answer.stranded ?? {}, model);
                return answer;
              });
              publications.push({ file, ...publication });
            }
            return publications;
          };
          // All are tried first, so that a bad one publishes none.
          const tried = await publishAll(true);
          for (const { file, warnings = [] } of flags.json ? [] : tried)
            for (const { entities, ...warning } of warnings)
              warn(
                `warning: ${file}: ${describeFault(warning)}${entities > 0 ? ` (${counted(entities, 'entity is', 'entities are')} in it)` : ''}`,
              );
          return flags.dryRun ? tried : publishAll(false);
        },
      );
      present(flags, { items }, items.map((item) => describe(item, flags.dryRun)).join('\n'));
    });

  withTarget(program.command('delete-model').description('delete a model that has no entities'))
    .argument('<model>')
    .action(async (model: string, flags: TargetFlags) => {
      present(
        flags,
        await onTarget(flags, 'existing', (target) => target.deleteModel(model)),
        `${model}: deleted`,
      );
    });
}

async function readFiles(paths: string[]): Promise<DefinitionFile[]> {
  const files: DefinitionFile[] = [];
  for (const path of paths) {
    const found = await definitionFilesIn(path).catch(() => [path]);
    if (found.length === 0) throw new UsageError(`${path} has no .yaml, .yml or .json file.`);
    for (const file of found) {
      await fromFile(file, (bytes) => {
        const { model } = compile(readDefinition(bytes));
        const other = files.find((each) => each.model === model);
        if (other) throw new Error(`"${model}" is also declared in ${other.file}`);
        files.push({ file, model, text: decodeText(bytes) });
      });
    }
  }
  return files;
}

function describe(
  { model, version, changed, changes = [], drifted = 0, purges }: Publication,
  dryRun = false,
): string {
  const rows =
    drifted > 0
      ? [
          `  ${counted(drifted, 'row')} left differing from history: run "statebook reconcile --model ${model}"`,
        ]
      : [];
  if (!changed) return [`${model}: unchanged at version ${version}`, ...rows].join('\n');
  const lines = changes.map(
    ({ kind, what, name, field, entities }) =>
      `  ${kind} ${what} ${name}${field === undefined || what === 'field' ? '' : ` of ${field}`}${entities > 0 ? `, affecting ${counted(entities, 'entity', 'entities')}` : ''}`,
  );
  return [
    `${model}: ${dryRun ? 'would be published' : 'published'} as version ${version}`,
    ...lines,
    ...(purges ? [`  ${counted(purges, 'entity', 'entities')} would be purged at once`] : []),
    ...rows,
  ].join('\n');
}
