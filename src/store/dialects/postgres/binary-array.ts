import type { ColumnType, Value } from '../database';

const OID = { text: 25, integer: 20, int32: 23 };
const HEADER_BYTES = 20;
/** Up to this length, copying ASCII by hand is quicker than a call into Node. */
const SHORT = 32;

/** One column of some rows as an array in PostgreSQL's binary form, which neither side has to escape or to parse. */
export function binaryArray(type: ColumnType, rows: readonly Value[][], column: number): Buffer {
  let room = HEADER_BYTES + 12 * rows.length;
  if (type === 'text')
    for (const row of rows) {
      const text = String(row[column] ?? '');
      room += text.length > SHORT ? Buffer.byteLength(text) : 3 * text.length;
    }
  const buffer = Buffer.allocUnsafe(room);
  const view = new DataView(buffer.buffer, buffer.byteOffset, room);
  // One dimension, which may have nulls, and counts from 1.
  [1, 1, OID[type], rows.length, 1].forEach((word, n) => view.setInt32(4 * n, word));
  let at = HEADER_BYTES;
  for (const row of rows) {
    const value = row[column] ?? null;
    let length = -1;
    if (value !== null)
      length =
        type === 'text'
          ? putText(buffer, at + 4, String(value))
          : putInteger(view, at + 4, Number(value), type);
    view.setInt32(at, length);
    at += 4 + Math.max(length, 0);
  }
  return buffer.subarray(0, at);
}

function putText(buffer: Buffer, at: number, text: string): number {
  if (text.length > SHORT) return buffer.write(text, at);
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 127) return buffer.write(text, at);
    buffer[at + i] = code;
  }
  return text.length;
}

function putInteger(view: DataView, at: number, value: number, type: ColumnType): number {
  if (type === 'int32' ? (value | 0) !== value : !Number.isInteger(value) || Math.abs(value) >= 2 ** 63)
    throw new RangeError(`${value} does not fit in a column of type ${type}.`);
  if (type === 'int32') {
    view.setInt32(at, value);
    return 4;
  }
  view.setInt32(at, Math.floor(value / 2 ** 32));
  view.setUint32(at + 4, value >>> 0);
  return 8;
}
