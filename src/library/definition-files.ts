import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Machine } from '../core/definition/machine';
import { compile, type DefinitionSource, readDefinition } from '../core/definition/read-definition';
import { InvalidDefinitionError, StatebookError } from '../core/values/errors';
import { isRecord } from '../core/values/json';
import type { Catalogue } from '../service/catalogue/catalogue';
import type { Deployment } from '../service/publishing/deployment';
import type { Publisher } from '../service/publishing/publisher';

/** The path itself, or the YAML and JSON files in it if it is a folder. */
export async function definitionFilesIn(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path];
  const names = (await readdir(path)).filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name));
  return names.sort().map((name) => join(path, name));
}

/** Whether a definition in these files and folders has a table. One that cannot be read is left for `publishFiles` to report. */
export async function anyHasTable(paths: readonly string[]): Promise<boolean> {
  for (const path of paths) {
    for (const file of await definitionFilesIn(path).catch(() => [])) {
      const read = readFile(file).then(readDefinition);
      if (await read.then(({ value }) => isRecord(value) && 'table' in value).catch(() => false)) return true;
    }
  }
  return false;
}

/** Publishes the definitions in files and folders. All are tried first, so that a bad one publishes none. */
export async function publishFiles(
  {
    catalogue,
    publisher,
    deployment,
  }: { catalogue: Catalogue; publisher: Publisher; deployment: Deployment },
  paths: readonly string[],
): Promise<void> {
  const files = (await Promise.all(paths.map(definitionFilesIn))).flat();
  const models = new Map<string, { file: string; source: DefinitionSource }>();
  const beside: Machine[] = [];
  for (const file of files) {
    await naming(file, async () => {
      const source = readDefinition(await readFile(file));
      const machine = compile(source);
      const { model } = machine;
      const other = models.get(model)?.file;
      if (other !== undefined)
        throw new InvalidDefinitionError([{ path: 'model', message: `is also declared in ${other}` }]);
      models.set(model, { file, source });
      beside.push(machine);
    });
  }
  if (models.size > 0) await catalogue.refresh();
  for (const [model, { file, source }] of models)
    await naming(file, () => publisher.check(source, { model, beside }));
  for (const [model, { file, source }] of models)
    await naming(file, () => deployment.deploy(source, model, beside));
}

async function naming(file: string, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (error instanceof StatebookError) error.message = error.message.replace(/^/gm, () => `${file}: `);
    throw error;
  }
}
