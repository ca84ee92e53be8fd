import { declaredEncoding } from '../values/encoding';
import { InvalidDefinitionError } from '../values/errors';

/** The text of a configuration file: UTF-8, unless a byte-order mark or an XML declaration says otherwise. */
export function decodeText(file: Uint8Array | string): string {
  if (typeof file === 'string') return file.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n');
  const encoding = declaredEncoding(file);
  try {
    const text = decodeText(new TextDecoder(encoding, { fatal: true }).decode(file));
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below, with the line.
  }
  const text = new TextDecoder().decode(file);
  const line = text.slice(0, Math.max(text.indexOf('\uFFFD'), 0)).split('\n').length;
  const cause =
    encoding === undefined
      ? 'the encoding is neither UTF-8 nor UTF-16 with a byte-order mark'
      : `the file cannot be read as ${encoding}, the encoding which it declares`;
  throw new InvalidDefinitionError([{ path: '', line, message: `${cause}; save the file as UTF-8` }]);
}
