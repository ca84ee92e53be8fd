import { declaredEncoding } from '../../../core/values/encoding';
import { invalidRequest, refusal } from '../../../core/values/errors';
import { badLine } from '../line-fault';
import type { Input } from './input';

export type Chunks = AsyncIterable<string> | string[];

/** An input, decoded. */
export interface Text {
  /** The beginning, by which the format is told. */
  head: string;
  chunks(): Chunks;
}

const HEAD_LENGTH = 256 * 1024;
const BINARY =
  'The file is binary, and not CSV, xlsx, JSON or XES. Only gzip and zip are unpacked. If it is UTF-16 with no byte-order mark, give --encoding utf-16le or utf-16be.';

/** Decodes as the file declares, else as `named`, else as UTF-8. Bytes do not show their code page, so none is tried. */
export async function textOf(input: Input, named?: string): Promise<Text> {
  const start = await input.read(1024);
  const encoding = declaredEncoding(start, named);
  const isBinary = start.filter((byte) => byte < 9).length > start.length / 100 + 1;
  if (isBinary && encoding === undefined) throw refusal('invalid_data', BINARY);
  const chunks = () => (!encoding || /^utf-?8$/i.test(encoding) ? asUtf8(input) : decoded(input, encoding));
  let head = '';
  for await (const chunk of chunks()) if ((head += chunk).length >= HEAD_LENGTH) break;
  return { head, chunks };
}

async function* asUtf8(input: Input): AsyncGenerator<string> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  try {
    for await (const bytes of input.chunks()) yield decoder.decode(bytes, { stream: true });
    yield decoder.decode();
  } catch (error) {
    if (!String(error).includes('not valid')) throw error;
    let line = 1;
    for await (const chunk of decoded(input, 'utf-8')) {
      const [before = '', after] = chunk.split('\uFFFD', 2);
      line += before.split('\n').length - 1;
      if (after !== undefined) break;
    }
    const usual = 'Excel in Western Europe and the Americas writes --encoding windows-1252';
    throw badLine(line, `the file is not UTF-8. Save it as UTF-8, or name its encoding: ${usual}.`);
  }
}

async function* decoded(input: Input, encoding: string): AsyncGenerator<string> {
  const { default: iconv } = await import('iconv-lite');
  const unknown = `"${encoding}" is not known; try utf-8, utf-16le, windows-1252, gbk or shift_jis`;
  if (!iconv.encodingExists(encoding)) throw invalidRequest('encoding', unknown);
  const decoder = iconv.getDecoder(encoding);
  for await (const bytes of input.chunks()) yield decoder.write(bytes);
  yield decoder.end() ?? '';
}
