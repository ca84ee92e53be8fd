import { maxHeaderSize, type Server } from 'node:http';

/** Room for a filter of a thousand ids, each of the greatest length. */
export const HEADER_BYTES = 256 * 1024;
const NODE_DEFAULT = 16 * 1024;

/** A URL counts towards the size of the headers. A limit that the application has chosen is left alone. */
export function makeRoomForFilters(server: Server & { maxHeaderSize?: number }): void {
  if (maxHeaderSize === NODE_DEFAULT) server.maxHeaderSize ??= HEADER_BYTES;
}
