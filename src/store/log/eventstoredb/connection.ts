import { setTimeout as sleep } from 'node:timers/promises';
import {
  AccessDeniedError,
  BACKWARDS,
  type Credentials,
  END,
  type EventData,
  EventStoreDBClient,
  MaxAppendSizeExceededError,
  type NO_STREAM,
  NotLeaderError,
  type ReadStreamOptions,
  type RecordedEvent,
  type ResolvedEvent,
  StreamDeletedError,
  type StreamingRead,
  StreamNotFoundError,
} from '@eventstore/db-client';
import { messageOf } from '../../../core/values/errors';
import { backoffMs } from '../../../timing/backoff';
import { StoreSetupError, StoreUnavailableError } from '../../dialects/errors';
import { UnknownPositionError } from '../errors';
import type { Position } from '../log';
import { encodePosition, StreamNames } from './names';

/** The client gives reads no deadline, so they are given up after this much silence. */
const SILENCE_MS = 3000;
const MOST_REDIRECTS = 3;

/** A follower may lag behind what has been acknowledged. */
export const LEADER = { requiresLeader: true };

export interface Connection {
  client: EventStoreDBClient;
  /**
   * For appends. Without these the client appends over one shared stream, which hangs when the connection drops. With
   * them it makes a plain call, which honours its deadline.
   */
  credentials: Credentials | undefined;
  names: StreamNames;
}

export interface Gathering {
  /** Ends the read after this record. */
  isEnough?: (record: RecordedEvent) => boolean;
  /** Keeps only these records. */
  isWanted?: (record: RecordedEvent) => boolean;
}

/** `?prefix=` in the URL sets this store's streams apart; the rest is passed to the client. */
export function connect(url: string): Connection {
  const [address = '', query = ''] = url.replace(/^(kurrentdb|kurrent|kdb)/, 'esdb').split('?');
  const settings = query.split('&').filter(Boolean);
  const prefix =
    settings.find((setting) => setting.startsWith('prefix='))?.slice('prefix='.length) ?? 'statebook';
  if (!/^\w+$/.test(prefix)) throw new StoreSetupError('The prefix must be letters, digits and "_".');
  const rest = settings.filter((setting) => !/^(prefix|throwOnAppendFailure|nodePreference)=/i.test(setting));
  try {
    const client = EventStoreDBClient.connectionString(
      `${address}?${[...rest, 'throwOnAppendFailure=false', 'nodePreference=leader'].join('&')}`,
    );
    const credentials = credentialsIn(address, rest);
    // With a certificate alone there are none to give, and the client has no public way to ask for the plain call.
    if (!credentials) client['supports'] = () => Promise.resolve(false);
    return { client, credentials, names: new StreamNames(`${prefix}.`) };
  } catch (error) {
    // The client's message for a bad string quotes part of it, which may be the password.
    const cause =
      error instanceof Error && /certificate|Invalid/.test(error.message) ? `: ${error.message}` : '.';
    throw new StoreSetupError(`The EventStoreDB connection string cannot be used${cause}`);
  }
}

/** The user that the address names. Without TLS the client sends none, so any will do. */
function credentialsIn(address: string, settings: string[]): Credentials | undefined {
  const [, username, password = ''] = /\/\/([^:]+):([^@:]+)[^@]*@/.exec(address) ?? [];
  if (username) return { username: decodeURIComponent(username), password: decodeURIComponent(password) };
  return settings.some((setting) => /^tls=false$/i.test(setting))
    ? { username: '', password: '' }
    : undefined;
}

/** Makes a call on the leader. A follower's refusal names it, but the client goes there only for its next call. */
export async function onLeader<T>(call: () => Promise<T>): Promise<T> {
  for (let redirects = 0; ; redirects++) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof NotLeaderError) || redirects === MOST_REDIRECTS) throw error;
      await sleep(backoffMs({ firstMs: 60, longestMs: 240 }, redirects));
    }
  }
}

/** The records of a read, or which of the server's two ways of having no such stream applies. */
export async function gather(
  read: () => StreamingRead<ResolvedEvent>,
  options: Gathering = {},
): Promise<RecordedEvent[] | 'not found' | 'deleted'> {
  try {
    return await onLeader(() => drain(read(), options));
  } catch (error) {
    if (error instanceof StreamNotFoundError) return 'not found';
    if (error instanceof StreamDeletedError) return 'deleted';
    throw explain(error, false);
  }
}

/** Records of a stream by its name. One that is missing or deleted has none. */
export async function readRecords(
  { client }: Connection,
  name: string,
  options: ReadStreamOptions,
): Promise<RecordedEvent[]> {
  const records = await gather(() => client.readStream(name, { ...options, ...LEADER }));
  return typeof records === 'string' ? [] : records;
}

/** Appends a record that is no event of the log. Undefined if the stream is not at that revision. */
export async function appendTo(
  { client, credentials }: Connection,
  name: string,
  event: EventData,
  expectedRevision: bigint | typeof NO_STREAM,
): Promise<Position | undefined> {
  const options = { expectedRevision, credentials, ...LEADER };
  const { success, position } = await onLeader(() => client.appendToStream(name, event, options)).catch(
    (error: unknown) => Promise.reject(explain(error, true)),
  );
  return success && position ? encodePosition(position) : undefined;
}

/** The server's last record, whoever wrote it. */
export async function lastRecord({ client }: Connection): Promise<RecordedEvent | undefined> {
  const read = () => client.readAll({ fromPosition: END, direction: BACKWARDS, maxCount: 1, ...LEADER });
  const records = await gather(read);
  return typeof records === 'string' ? undefined : records[0];
}

export function explain(error: unknown, wasWrite: boolean): Error {
  const message = messageOf(error);
  if (/invalid ?position/i.test(message)) return new UnknownPositionError();
  if (error instanceof StoreUnavailableError && !wasWrite) return error;
  return error instanceof AccessDeniedError || error instanceof MaxAppendSizeExceededError
    ? new StoreSetupError(`EventStoreDB refused: ${message}`)
    : new StoreUnavailableError(message, wasWrite && !(error instanceof NotLeaderError));
}

function drain(
  read: StreamingRead<ResolvedEvent>,
  { isEnough, isWanted }: Gathering,
): Promise<RecordedEvent[]> {
  return new Promise((resolve, reject) => {
    const records: RecordedEvent[] = [];
    let finished = false;
    const finish = (error?: Error, cancel = false) => {
      if (finished) return;
      finished = true;
      clearTimeout(silence);
      if (cancel) read.cancel().catch(() => undefined);
      if (error) reject(error);
      else resolve(records);
    };
    const silence = setTimeout(() => finish(new Error('EventStoreDB does not answer'), true), SILENCE_MS);
    read.on('error', (error) => finish(error)).on('end', () => finish());
    read.on('data', ({ event }) => {
      if (finished || !event) return;
      silence.refresh();
      if (isWanted?.(event) ?? true) records.push(event);
      if (isEnough?.(event)) finish(undefined, true);
    });
  });
}
