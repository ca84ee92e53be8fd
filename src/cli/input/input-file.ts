import { readFile } from 'node:fs/promises';
import { describeFault, InvalidDefinitionError, messageOf } from '../../core/values/errors';
import { isRecord } from '../../core/values/json';
import { Finding, warn } from '../output/outcome';

/** Why a file could not be read, without the system call's jargon. */
export function whyUnreadable(error: unknown): string {
  const code = isRecord(error) ? error.code : undefined;
  if (code === 'ENOENT') return 'there is no such file';
  return code === 'EISDIR' ? 'it is a folder; name one file' : messageOf(error);
}

/** Works on a file's bytes. Whatever goes wrong is reported under the file's name. */
export function fromFile<T>(file: string, work: (bytes: Uint8Array) => T | Promise<T>): Promise<T> {
  return underNameOf(file, async () => work(await readFile(file)));
}

export async function underNameOf<T>(file: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const causes =
      error instanceof InvalidDefinitionError ? error.errors.map(describeFault) : [whyUnreadable(error)];
    for (const cause of causes) warn(`error: ${file}: ${cause}`);
    throw new Finding();
  }
}
