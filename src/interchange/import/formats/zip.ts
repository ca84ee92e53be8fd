import { Readable } from 'node:stream';
import type { Entry } from 'yauzl';
import { messageOf, refusal, StatebookError } from '../../../core/values/errors';
import { bounded, type Input } from './input';

const MOST_ENTRIES = 2000;

export type Zip = Awaited<ReturnType<typeof openZip>>;

/** The parts of a zip file, by their names in lower case. */
export async function openZip(input: Input) {
  const { default: yauzl } = await import('yauzl');
  // The input owns the descriptor, and closes it.
  const file = await yauzl.fromFdPromise(input.file.fd, { autoClose: false }).catch(damaged);
  if (file.entryCount > MOST_ENTRIES)
    throw refusal('too_large', `The zip file has more than ${MOST_ENTRIES} parts.`);
  const all = (await Readable.from(file.eachEntry()).toArray().catch(damaged)) as Entry[];
  const entries = new Map(all.map((entry) => [entry.fileName.toLowerCase(), entry]));

  async function* bytes(path: string): AsyncGenerator<Uint8Array> {
    const entry = entries.get(path.toLowerCase()) ?? damaged(`${path} is missing`);
    if (entry.isEncrypted()) throw refusal('invalid_data', 'The zip file has a password. Unpack it first.');
    try {
      yield* bounded(await file.openReadStreamPromise(entry), input.mostBytes);
    } catch (error) {
      damaged(error);
    }
  }
  const text = (path: string) => Readable.from(bytes(path), { objectMode: false, encoding: 'utf8' });
  return { entries, bytes, text };
}

function damaged(cause: unknown): never {
  if (cause instanceof StatebookError) throw cause;
  throw refusal('invalid_data', `The zip file or workbook is damaged or cut off: ${messageOf(cause)}`);
}
