import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { inspect } from 'node:util';
import { type Command, Option } from 'commander';
import { Document, isMap, visit } from 'yaml';
import type { Definition } from '../../core/definition/definition';
import { firstDefinition, type TableChoice } from '../../service/adoption/first-definition';
import { withApplicationTables } from '../../store/application-database';
import { type StoreFlags, withStore } from '../input/flags';
import { present, UsageError, warn } from '../output/outcome';

interface InitFlags extends StoreFlags, TableChoice {
  format?: 'yaml' | 'ts';
  out?: string;
}

export function addInit(program: Command): void {
  withStore(
    program.command('init').description('write a first definition from a table of yours, and change nothing'),
  )
    .requiredOption('--table <name>', 'the table, perhaps with its schema')
    .requiredOption('--column <name>', 'the column that holds the state')
    .option('--model <name>', "the model's name (default: the table's, in the singular)")
    .option('--id <column>', 'the column of the id (default: the primary key)')
    .option('--tenant-column <column>', "the column of a row's tenant, for a model with tenants")
    .addOption(
      new Option('--format <format>', 'by default yaml, or ts if the file ends so').choices(['yaml', 'ts']),
    )
    .option('--out <file>', 'a new file to write, in place of standard output')
    .action(async (flags: InitFlags) => {
      const { out, format = /\.[cm]?ts$/.test(out ?? '') ? 'ts' : 'yaml' } = flags;
      if (out !== undefined && existsSync(out)) throw new UsageError(`${out} exists. Name a new file.`);
      const definition = await withApplicationTables(flags, (tables) => firstDefinition(tables, flags));
      const text = format === 'ts' ? asTypeScript(definition) : asYaml(definition);
      if (out === undefined) return present(flags, definition, text.trimEnd());
      await writeFile(out, text, { flag: 'wx' });
      warn(`Wrote the definition of ${definition.model} to ${out}.`);
    });
}

function asYaml(definition: Definition): string {
  const document = new Document(definition, { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_key, list) {
      const steps = list.items.filter(isMap);
      for (const step of steps) step.flow = true;
      list.flow = steps.length === 0;
    },
  });
  return document.toString();
}

function asTypeScript(definition: Definition): string {
  const name = definition.model.replace(/(?:^|[\W_]+)(\w)/g, (_all, letter: string) => letter.toUpperCase());
  const spec = inspect(definition, { depth: null, maxArrayLength: null, breakLength: 110 });
  return `import { defineModel } from 'statebook';\n\nexport const ${name} = defineModel(${spec});\n`;
}
