import { BACKWARDS, END, jsonEvent, NO_STREAM } from '@eventstore/db-client';
import { isEntityStream } from '../../../core/machine/event';
import { isRecord } from '../../../core/values/json';
import { inGroups } from '../../../timing/in-groups';
import { StoreSetupError } from '../../dialects/errors';
import { PAGE_BYTES, type Position, START, type StreamId } from '../log';
import { appendTo, type Connection, gather, LEADER, readRecords } from './connection';
import { readFiltered } from './filtered-read';
import { decodePosition } from './names';
import { positionOf, SEAL, TOMBSTONE, versionOf } from './records';

/** The server keeps a stream's settings in another, of this name and then the stream's. */
const METADATA = '$$';
const PAGE = 1000;
const LAST = { fromRevision: END, direction: BACKWARDS, maxCount: 1 } as const;

/**
 * The revision at which a stream's version 1 belongs, and the purge that has removed what came before. Undefined if someone
 * else has hidden its events: the server would take a creation there, and number it after those.
 */
export async function startOf(
  connection: Connection,
  stream: StreamId,
): Promise<{ revision: number; purge?: string } | undefined> {
  const { settings } = await settingsOf(connection, connection.names.nameOf(stream)).catch(
    (error: unknown) => {
      // A user may be allowed a stream and not its metadata.
      if (error instanceof StoreSetupError) return { settings: undefined };
      throw error;
    },
  );
  const [revision, purged] = [Number(settings?.$tb ?? 0), settings?.purged];
  if (!(revision > 0)) return { revision: 0 };
  return isRecord(purged) && purged.before === revision ? { revision, purge: String(purged.by) } : undefined;
}

/**
 * Ends a stream with an empty record, so that no append can follow its last event. A scavenge keeps a stream's last record,
 * which is then this one. Undefined if its last event is not at one of these positions.
 */
export async function seal(
  connection: Connection,
  stream: StreamId,
  positions: ReadonlySet<Position>,
): Promise<{ events: number; position?: Position } | undefined> {
  const name = connection.names.nameOf(stream);
  const records = await readRecords(connection, name, { ...LAST, maxCount: 2 });
  const last = records.find(({ type }) => type !== SEAL);
  if (!last) return { events: 0 };
  if (!positions.has(positionOf(last))) return undefined;
  const position =
    records[0]?.type === SEAL
      ? positionOf(records[0])
      : await appendTo(connection, name, jsonEvent({ type: SEAL, data: {} }), last.revision);
  return position === undefined ? undefined : { events: versionOf(last), position };
}

/** Hides each stream up to its seal. An entity's own goes last, since that frees its id. */
export async function truncateAt(connection: Connection, seals: readonly Position[], purge: string) {
  const { client, names } = connection;
  const found = await inGroups(seals, async (position) => {
    const from = { fromPosition: decodePosition(position), maxCount: 1, ...LEADER };
    const records = await gather(() => client.readAll(from));
    return typeof records === 'string' ? [] : records.filter((record) => positionOf(record) === position);
  });
  for (const ofEntities of [false, true]) {
    const some = found.flat().filter(({ streamId }) => {
      const stream = names.streamOf(streamId);
      return stream && isEntityStream(stream) === ofEntities;
    });
    await inGroups(some, async ({ streamId, revision: sealed }) => {
      const before = Number(sealed) + 1;
      for (let isDone = false; !isDone;) {
        const { settings, revision } = await settingsOf(connection, streamId);
        if (Number(settings?.$tb) >= before) return;
        const data = { ...settings, $tb: before, purged: { before, by: purge } };
        const event = jsonEvent({ type: '$metadata', data });
        isDone =
          (await appendTo(connection, METADATA + streamId, event, revision ?? NO_STREAM)) !== undefined;
      }
    });
  }
}

async function settingsOf(connection: Connection, name: string) {
  const [record] = await readRecords(connection, METADATA + name, LAST);
  const data: unknown = record?.data;
  return { settings: isRecord(data) ? data : undefined, revision: record?.revision };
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
