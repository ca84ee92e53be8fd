import { Readable } from 'node:stream';
import type { Entry, ZipFile } from 'yauzl';
import { messageOf, refusal, StatebookError } from '../../../core/values/errors';
import { bounded, type Input } from './input';

const MOST_ENTRIES = 2000;

/** The parts of a zip file. */
export class Zip {
  private constructor(
    private readonly file: ZipFile,
    /** By their names in lower case. */
    readonly entries: ReadonlyMap<string, Entry>,
    private readonly mostBytes: number,
  ) {}

  static async open(input: Input): Promise<Zip> {
    const { default: yauzl } = await import('yauzl');
    // The input owns the descriptor, and closes it.
    const file = await yauzl.fromFdPromise(input.file.fd, { autoClose: false }).catch(damaged);
    if (file.entryCount > MOST_ENTRIES)
      throw refusal('too_large', `The zip file has more than ${MOST_ENTRIES} parts.`);
    const all = (await Readable.from(file.eachEntry()).toArray().catch(damaged)) as Entry[];
    return new Zip(file, new Map(all.map((entry) => [entry.fileName.toLowerCase(), entry])), input.mostBytes);
  }

  async *bytes(path: string): AsyncGenerator<Uint8Array> {
    const entry = this.entries.get(path.toLowerCase()) ?? damaged(`${path} is missing`);
    if (entry.isEncrypted()) throw refusal('invalid_data', 'The zip file has a password. Unpack it first.');
    try {
      yield* bounded(await this.file.openReadStreamPromise(entry), this.mostBytes);
    } catch (error) {
      damaged(error);
    }
  }

  async *text(path: string): AsyncGenerator<string> {
    const decoder = new TextDecoder();
    for await (const chunk of this.bytes(path)) yield decoder.decode(chunk, { stream: true });
  }
}

function damaged(cause: unknown): never {
  if (cause instanceof StatebookError) throw cause;
  throw refusal('invalid_data', `The zip file or workbook is damaged or cut off: ${messageOf(cause)}`);
}
