import { BACKWARDS, END } from '@eventstore/db-client';
import { isRecord } from '../../../core/values/json';
import { StoreSetupError } from '../../dialects/errors';
import { PAGE_BYTES, START, type StreamId } from '../log';
import { type Connection, gather, LEADER } from './connection';
import { readFiltered } from './filtered-read';
import { positionOf, TOMBSTONE } from './records';

/** The server keeps a stream's settings in another, of this name and then the stream's. */
const METADATA = '$$';
const PAGE = 1000;

/**
 * Whether a stream that reads as missing was deleted softly. The server would take a creation
 * there, and number it after the events that it hides.
 */
export async function isHidden({ client, names }: Connection, stream: StreamId): Promise<boolean> {
  const name = METADATA + names.nameOf(stream);
  const records = await gather(() =>
    client.readStream(name, { fromRevision: END, direction: BACKWARDS, maxCount: 1, ...LEADER }),
  ).catch((error: unknown) => {
    // A user may be allowed a stream and not its metadata.
    if (error instanceof StoreSetupError) return [];
    throw error;
  });
  const settings: unknown = typeof records === 'string' ? undefined : records[0]?.data;
  return isRecord(settings) && Number(settings.$tb) > 0;
}

/** Each of our streams that has a tombstone or metadata, which are the only ways for one to lose events. */
export async function* tamperedStreams(connection: Connection): AsyncGenerator<StreamId> {
  const { names } = connection;
  const seen = new Set<string>();
  for (let from = START, isMore = true; isMore;) {
    const prefixes = [names.prefix, METADATA + names.prefix];
    let bytes = 0;
    const records = await readFiltered(connection, {
      from,
      prefixes,
      maxCount: PAGE,
      isEnough: ({ data }) => (bytes += JSON.stringify(data ?? '').length) > PAGE_BYTES,
    });
    const fresh = records.filter((record) => positionOf(record) > from);
    for (const record of fresh) {
      from = positionOf(record);
      const isMetadata = record.streamId.startsWith(METADATA);
      const name = record.streamId.slice(isMetadata ? METADATA.length : 0);
      const stream = (isMetadata || record.type === TOMBSTONE) && !seen.has(name) && names.streamOf(name);
      if (!stream) continue;
      seen.add(name);
      yield stream;
    }
    isMore = fresh.length > 0;
  }
}
