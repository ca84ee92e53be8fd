import { readFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { checkDefinition, type Checked } from '../../core/definition/analysis/check';
import { describeFault } from '../../core/values/errors';
import { definitionFilesIn } from '../../library/definition-files';
import { withJson } from '../input/flags';
import { whyUnreadable } from '../input/input-file';
import { counted, Finding, present, warn } from '../output/outcome';

type CheckedFile = Checked & { file: string };

export function addCheck(program: Command): void {
  withJson(program.command('check'))
    .description('validate definitions; warn of unreachable states and dead ends')
    .argument('<files...>', 'definitions, or folders of them')
    .action(async (paths: string[], flags: { json?: boolean }) => {
      const files: CheckedFile[] = [];
      for (const path of paths) files.push(...(await checkPath(path)));
      noteNamesakes(files);

      for (const { file, errors, warnings } of flags.json ? [] : files) {
        for (const error of errors) warn(`error: ${file}: ${describeFault(error)}`);
        for (const warning of warnings) warn(`warning: ${file}: ${describeFault(warning)}`);
      }
      const ok = files.every(({ errors }) => errors.length === 0);
      present(flags, { ok, files }, files.map(summaryOf).join('\n'));
      if (!ok) throw new Finding();
    });
}

async function checkPath(path: string): Promise<CheckedFile[]> {
  const failed = (file: string, message: string) => ({ file, errors: [{ path: '', message }], warnings: [] });
  const checked: CheckedFile[] = [];
  for (const file of await definitionFilesIn(path).catch(() => [path])) {
    checked.push(
      await readFile(file).then(
        (bytes) => ({ file, ...checkDefinition(bytes) }),
        (error) => failed(file, whyUnreadable(error)),
      ),
    );
  }
  return checked.length > 0 ? checked : [failed(path, 'this folder has no .yaml, .yml or .json file')];
}

function noteNamesakes(files: CheckedFile[]): void {
  for (const { file, model, warnings } of files) {
    const first = files.find((other) => other.model === model);
    if (model === undefined || !first || first.file === file) continue;
    const message = `"${model}" is also declared in ${first.file}, so the two cannot be served together`;
    warnings.push({ code: 'duplicate_model', path: 'model', message });
  }
}

function summaryOf({ file, errors, warnings }: CheckedFile): string {
  const verdict = errors.length > 0 ? counted(errors.length, 'error') : 'valid';
  return `${file}: ${verdict}${warnings.length > 0 ? `, ${counted(warnings.length, 'warning')}` : ''}`;
}
