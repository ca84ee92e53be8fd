import { readFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { compile, readDefinition } from '../../core/definition/read-definition';
import { type Adopted, Adoption } from '../../service/adoption/adoption';
import type { Publisher } from '../../service/publishing/publisher';
import { onStore, repeated, type StoreFlags, withStore } from '../input/flags';
import { counted, present } from '../output/outcome';
import { type Progress, withProgress } from '../output/progress';

interface AdoptFlags extends StoreFlags {
  model: string;
  definition?: string;
  at?: string;
  data?: string[];
}

export function addAdopt(program: Command): void {
  withStore(
    program.command('adopt').description("make an entity of each row of a model's table that has none"),
  )
    .requiredOption('--model <name>', 'the model, whose definition names the table')
    .option('--definition <file>', 'a definition to publish, once the rows are known to fit it')
    .option('--at <column>', 'the column that says since when each row has been in its state')
    .option('--data <column>', 'a column to keep as data, or ATTRIBUTE=COLUMN; may be repeated', repeated)
    .action(async (flags: AdoptFlags) => {
      const mode = flags.definition === undefined ? 'existing' : 'any';
      const outcome = await onStore({ ...flags, shareFile: mode === 'any' }, mode, (engine) =>
        withProgress((progress) => adoptRows(engine, flags, progress)),
      );
      const skipped = outcome.skipped > 0 ? ` ${counted(outcome.skipped, 'row')} had an entity already.` : '';
      present(flags, outcome, `Adopted ${counted(outcome.adopted, 'row')}.${skipped}`);
    });
}

async function adoptRows(
  parts: ConstructorParameters<typeof Adoption>[0] & { publisher: Publisher },
  { model, definition, at, data = [] }: AdoptFlags,
  progress: Progress,
): Promise<Adopted> {
  const { catalogue, publisher } = parts;
  const source = definition === undefined ? undefined : readDefinition(await readFile(definition));
  if (source) await publisher.publish(source, { model, dryRun: true });
  const machine = source ? catalogue.asNext(compile(source)).next : await catalogue.current(model);
  const adoption = new Adoption(parts, machine, {
    at,
    data: Object.fromEntries(data.map((given) => [given.replace(/=.*/s, ''), given.replace(/^[^=]*=/, '')])),
    onProgress: ({ phase, done, total }) => progress.update(phase, done, total),
  });
  const total = await adoption.check();
  if (source) await publisher.publish(source, { model });
  return adoption.run(total);
}
