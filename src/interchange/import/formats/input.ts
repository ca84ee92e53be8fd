import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, refusal } from '../../../core/values/errors';
import { isRecord } from '../../../core/values/json';

export const CHUNK_BYTES = 64 * 1024;

/** The bytes to import, unpacked and on disk, so that they can be read more than once. */
export class Input {
  private constructor(
    readonly file: FileHandle,
    /** The most that the input may come to once it is unpacked. */
    readonly mostBytes: number,
  ) {}

  /** Takes a path or a stream, either of which may be gzipped. */
  static async open(source: string | AsyncIterable<Uint8Array>, mostBytes = Infinity): Promise<Input> {
    const keep = (bytes: AsyncIterable<Uint8Array>) =>
      Input.written((file) => writeFile(file, bounded(bytes, mostBytes)), mostBytes);
    let input = typeof source === 'string' ? new Input(await open(source), mostBytes) : await keep(source);
    if (!(await input.file.stat()).isFile()) input = await keep(input.file.createReadStream());
    if ((await input.read(2)).toString('hex') !== '1f8b') return input;
    return keep(gunzipped(input.chunks())).finally(() => input.close());
  }

  /** What `write` puts into a file that has no name, and so goes with the process, however that ends. */
  static async written(write: (file: FileHandle) => Promise<unknown>, mostBytes = Infinity): Promise<Input> {
    const path = join(tmpdir(), `statebook-${randomUUID()}`);
    const file = await open(path, 'wx+', 0o600);
    try {
      await unlink(path);
      await write(file);
      return new Input(file, mostBytes);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  async read(length: number, position = 0): Promise<Buffer> {
    const { buffer, bytesRead } = await this.file.read(Buffer.allocUnsafe(length), 0, length, position);
    return buffer.subarray(0, bytesRead);
  }

  async *chunks(): AsyncGenerator<Buffer> {
    for (let at = 0, chunk; (chunk = await this.read(CHUNK_BYTES, at)).length > 0; at += chunk.length)
      yield chunk;
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

/** Starts only when it is read: a stream that fails before anyone listens to it ends the process. */
async function* gunzipped(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  try {
    yield* pipeline(Readable.from(bytes), createGunzip(), () => undefined);
  } catch (error) {
    if (!isRecord(error) || !String(error.code).startsWith('Z_')) throw error;
    throw refusal('invalid_data', `The gzip file is damaged or cut off: ${messageOf(error)}.`);
  }
}

/** Passes bytes on, up to a limit. */
export async function* bounded(bytes: AsyncIterable<Uint8Array>, most: number): AsyncGenerator<Uint8Array> {
  const cause = `The file is past the import size limit of ${most} bytes, unpacked. "statebook import" has no limit.`;
  let size = 0;
  for await (const chunk of bytes) {
    if ((size += chunk.length) > most) throw refusal('too_large', cause);
    yield chunk;
  }
}
