import { parse } from 'node:path';
import type { Command } from 'commander';
import { describeFault } from '../../core/values/errors';
import { withJson } from '../input/flags';
import { fromFile } from '../input/input-file';
import { present, warn } from '../output/outcome';

interface ConvertFlags {
  name?: string;
  ignoreGuards?: boolean;
  json?: boolean;
}

export function addConvert(program: Command): void {
  withJson(program.command('convert'))
    .description('print the definition for a Symfony Workflow or winzou config, or a statechart')
    .argument('<file>', "the config in YAML or XML, XState's JSON, SCXML or a Mermaid state diagram")
    .option(
      '--name <workflow>',
      "which workflow, if the file has several; for a statechart, the model's name",
    )
    .option('--ignore-guards', 'leave every guard out, and list them as work to do')
    .action(async (file: string, flags: ConvertFlags) => {
      const { convert } = await import('../../interchange/convert/convert.js');
      const { definition, yaml, warnings, todo } = await fromFile(file, (bytes) =>
        convert(bytes, { ...flags, unnamed: parse(file).name }),
      );
      for (const warning of warnings) warn(`warning: ${file}: ${describeFault(warning)}`);
      for (const task of todo) warn(`to do: ${file}: ${describeFault(task)}`);
      present(flags, definition, yaml.trimEnd());
    });
}
