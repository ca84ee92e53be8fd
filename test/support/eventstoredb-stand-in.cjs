// A stand-in for EventStoreDB, not the server: enough of its gRPC protocol for the real client to talk to over a
// real socket. Like the server, it puts other records between ours, and its positions jump.
const { randomUUID } = require('node:crypto');
const { dirname, join } = require('node:path');
const grpc = require('@grpc/grpc-js');

const generated = (name) =>
  require(join(dirname(require.resolve('@eventstore/db-client')), '../generated', name));
const { StreamsService } = generated('streams_grpc_pb');
const { ServerFeaturesService } = generated('serverfeatures_grpc_pb');
const { AppendResp, ReadResp } = generated('streams_pb');
const { SupportedMethod, SupportedMethods } = generated('serverfeatures_pb');
const { Empty, StreamIdentifier, UUID } = generated('shared_pb');

const MOST_APPEND_BYTES = 1024 * 1024;
/** The revision of a tombstone, and the `$tb` of a soft delete. */
const DELETED = 2n ** 63n - 1n;

function refusal(code, details, trailers = {}) {
  const metadata = new grpc.Metadata();
  for (const [name, value] of Object.entries(trailers)) metadata.set(name, String(value));
  return { code, details, metadata };
}

const deletedError = (stream) =>
  refusal(grpc.status.FAILED_PRECONDITION, `Event stream '${stream}' is deleted.`, {
    exception: 'stream-deleted',
    'stream-name': stream,
  });

const nameIn = (options) => Buffer.from(options.getStreamIdentifier().getStreamName_asU8()).toString();
const isBackwards = (options) => options.getReadDirection() === 1;
const identifier = (name) => new StreamIdentifier().setStreamName(new Uint8Array(Buffer.from(name)));

function responseFor({ stream, revision, position, id, type, contentType, data, metadata }) {
  const event = new ReadResp.ReadEvent.RecordedEvent()
    .setId(new UUID().setString(id))
    .setStreamIdentifier(identifier(stream))
    .setStreamRevision(String(revision))
    .setCommitPosition(String(position))
    .setPreparePosition(String(position))
    .setData(data)
    .setCustomMetadata(metadata);
  event.getMetadataMap().set('type', type).set('content-type', contentType).set('created', '0');
  return new ReadResp().setEvent(
    new ReadResp.ReadEvent().setEvent(event).setCommitPosition(String(position)),
  );
}

class StandIn {
  all = [];
  written = 0;
  streams = new Map();
  subscribers = new Set();
  /** The first revision that each truncated stream still shows, and the streams that are deleted for good. */
  firstShown = new Map();
  tombstones = new Set();
  scavenged = [];
  /** Each append's `authorization` header. */
  authorizations = [];
  /** Makes this one a follower of the stand-in on that port. */
  leaderPort = undefined;
  calls = { append: 0, batchAppend: 0, read: 0, subscribe: 0 };
  /** Asked for each append: `swallow` commits and never answers, and `fail` commits and answers with an error. */
  misbehave = () => undefined;

  store(stream, event) {
    const events = this.streams.get(stream) ?? [];
    // Past 2^53, where a position that went through a double would be wrong.
    const position =
      (this.all.at(-1)?.position ?? 2n ** 53n) + BigInt(101 + ((this.written++ * 7919) % 5000));
    const record = { revision: events.length, ...event, stream, position };
    this.streams.set(stream, events).get(stream).push(record);
    this.all.push(record);
    for (const deliver of this.subscribers) deliver(record);
    return record;
  }

  noise(stream, type) {
    const bytes = new Uint8Array([255, 0]);
    this.store(stream, {
      id: randomUUID(),
      type,
      contentType: 'application/octet-stream',
      data: bytes,
      metadata: bytes,
    });
  }

  /** Leaves a tombstone. The stream's events stay in `$all` until a scavenge. */
  hardDelete(stream) {
    this.tombstones.add(stream);
    const nothing = new Uint8Array();
    const event = { id: randomUUID(), type: '$streamDeleted', data: nothing, metadata: nothing };
    this.store(stream, { ...event, contentType: 'application/octet-stream', revision: DELETED });
  }

  /** Hides the events before a revision; with none given, all of them, which is a soft delete. */
  truncate(stream, before = DELETED) {
    this.firstShown.set(stream, before);
    const data = new Uint8Array(Buffer.from(`{"$tb":${before}}`));
    const event = { id: randomUUID(), type: '$metadata', data, metadata: new Uint8Array() };
    this.store(`$$${stream}`, { ...event, contentType: 'application/json' });
  }

  /** It keeps the last record of each stream, as the server does. */
  scavenge() {
    const isKept = (record) =>
      record === this.streams.get(record.stream).at(-1) ||
      record.revision >=
        (this.tombstones.has(record.stream) ? DELETED : (this.firstShown.get(record.stream) ?? 0));
    this.scavenged.push(...this.all.filter((record) => !isKept(record)).map(({ position }) => position));
    this.all = this.all.filter(isKept);
  }

  /** Returns a function that puts the server back as it is now. Later records then take the freed positions. */
  backUp() {
    const backup = structuredClone({ all: this.all, streams: this.streams });
    return () => Object.assign(this, backup);
  }

  /** A follower refuses a call that needs the leader, and says where that is. */
  notLeader(call) {
    if (!this.leaderPort || call.metadata.get('requires-leader')[0] !== 'true') return undefined;
    return refusal(grpc.status.NOT_FOUND, 'Leader info available', {
      exception: 'not-leader',
      'leader-endpoint-host': '127.0.0.1',
      'leader-endpoint-port': this.leaderPort,
    });
  }

  append(call, answer) {
    const messages = [];
    call.on('data', (message) => messages.push(message));
    call.on('end', async () => {
      // A call that was cut off also ends, and is marked as cancelled only a moment later.
      await new Promise(setImmediate);
      if (call.cancelled || messages.length < 2) return;
      this.calls.append++;
      this.authorizations.push(call.metadata.get('authorization')[0]);
      const [header, ...rest] = messages;
      const stream = nameIn(header.getOptions());
      const refused = this.notLeader(call) ?? (this.tombstones.has(stream) && deletedError(stream));
      if (refused) return answer(refused);
      const events = rest.map((message) => {
        const proposed = message.getProposedMessage();
        const about = proposed.getMetadataMap();
        const [data, metadata] = [proposed.getData_asU8(), proposed.getCustomMetadata_asU8()];
        return {
          id: proposed.getId().getString(),
          type: about.get('type'),
          contentType: about.get('content-type'),
          data,
          metadata,
        };
      });
      if (events.reduce((sum, { data }) => sum + data.length, 0) > MOST_APPEND_BYTES) {
        const exception = 'maximum-append-size-exceeded';
        return answer(refusal(grpc.status.INVALID_ARGUMENT, 'Maximum append size exceeded', { exception }));
      }
      const response = this.commit(header.getOptions(), events);
      const fault = this.misbehave();
      if (fault === 'fail') answer({ code: grpc.status.ABORTED, details: 'Commit timeout' });
      else if (fault !== 'swallow') answer(null, response);
    });
  }

  commit(options, events) {
    const stream = nameIn(options);
    const held = this.streams.get(stream) ?? [];
    // A stream that was deleted softly counts as missing, and goes on from the revision that it had.
    const isHidden = this.firstShown.get(stream) === DELETED;
    const expected = options.hasNoStream() ? (isHidden ? held.length : 0) : Number(options.getRevision()) + 1;
    const success = new AppendResp.Success().setCurrentRevision(String(expected + events.length - 1));
    if (expected === held.length) {
      const last = String(events.map((event) => this.store(stream, event)).at(-1).position);
      if (isHidden) this.truncate(stream, expected);
      const settings = stream.startsWith('$$') && JSON.parse(Buffer.from(events.at(-1).data).toString());
      if (settings) this.firstShown.set(stream.slice(2), settings.$tb ?? 0);
      if (this.calls.append % 3 === 0) this.noise('$stats-127.0.0.1', '$statsCollected');
      if (this.calls.append % 7 === 0) this.noise('statebookish-1', 'SomeoneElses');
      return new AppendResp().setSuccess(
        success.setPosition(new AppendResp.Position().setCommitPosition(last).setPreparePosition(last)),
      );
    }
    // The server knows a repeat only some of the time.
    if (this.calls.append % 2 === 0 && events.every(({ id }, i) => held[expected + i]?.id === id)) {
      return new AppendResp().setSuccess(success.setNoPosition(new Empty()));
    }
    const wrong = new AppendResp.WrongExpectedVersion();
    if (held.length > 0) wrong.setCurrentRevision(String(held.length - 1));
    return new AppendResp().setWrongExpectedVersion(wrong);
  }

  read(call) {
    const options = call.request.getOptions();
    if (options.hasSubscription()) return this.subscribe(call, options);
    this.calls.read++;
    if (this.notLeader(call)) return call.emit('error', this.notLeader(call));
    return options.hasStream() ? this.readStream(call, options) : this.readAll(call, options);
  }

  readStream(call, options) {
    const stream = nameIn(options.getStream());
    if (this.tombstones.has(stream)) return call.emit('error', deletedError(stream));
    const records = this.streams.get(stream);
    const first = this.firstShown.get(stream) ?? 0;
    if (!records || first === DELETED) {
      const notFound = new ReadResp.StreamNotFound().setStreamIdentifier(identifier(stream));
      call.write(new ReadResp().setStreamNotFound(notFound));
      return call.end();
    }
    const count = Number(options.getCount());
    const start = Math.max(first, Number(options.getStream().getRevision()));
    const sent = isBackwards(options)
      ? records.slice(first).slice(-count).reverse()
      : records.slice(start, start + count);
    for (const record of sent) call.write(responseFor(record));
    call.end();
  }

  readAll(call, options) {
    if (this.isInsideRecord(options.getAll())) {
      return call.emit(
        'error',
        refusal(grpc.status.INVALID_ARGUMENT, 'Trying to read from an invalid position.'),
      );
    }
    const step = isBackwards(options) ? -1 : 1;
    let left = Number(options.getCount());
    for (let i = this.indexAt(options.getAll()) + Math.min(step, 0); left > 0 && this.all[i]; i += step) {
      call.write(responseFor(this.all[i]));
      left--;
    }
    call.end();
  }

  /** Positions are offsets in a file. One past its end reads as empty, and one inside a record cannot be read. */
  isInsideRecord(all) {
    const next = all.hasPosition() && this.all[this.indexAt(all)];
    if (!next) return false;
    const position = BigInt(all.getPosition().getCommitPosition());
    return next.position !== position && !this.scavenged.includes(position);
  }

  indexAt(all) {
    if (!all.hasPosition()) return all.hasEnd() ? this.all.length : 0;
    const position = BigInt(all.getPosition().getCommitPosition());
    return this.all.findLastIndex((record) => record.position < position) + 1;
  }

  subscribe(call, options) {
    this.calls.subscribe++;
    const prefixes = options.getFilter().getStreamIdentifier().getPrefixList();
    const deliver = (record) =>
      prefixes.some((prefix) => record.stream.startsWith(prefix)) && call.write(responseFor(record));
    call.write(
      new ReadResp().setConfirmation(new ReadResp.SubscriptionConfirmation().setSubscriptionId(randomUUID())),
    );
    this.all.slice(this.indexAt(options.getAll()) + Number(options.getAll().hasPosition())).forEach(deliver);
    this.subscribers.add(deliver);
    call.on('cancelled', () => this.subscribers.delete(deliver));
  }
}

/** With `tls`, a key and a certificate, it admits only clients that show that same certificate. */
async function startStandIn({ tls } = {}) {
  const standIn = new StandIn();
  const server = new grpc.Server();
  standIn.noise('$$$users', '$metadata');
  server.addService(StreamsService, {
    append: (call, answer) => standIn.append(call, answer),
    read: (call) => standIn.read(call),
    // Offered, as the server offers it, and left to hang: the adapter must never depend on it.
    batchAppend: () => standIn.calls.batchAppend++,
  });
  server.addService(ServerFeaturesService, {
    getSupportedMethods: (_call, answer) => {
      const batch = new SupportedMethod()
        .setServiceName('event_store.client.streams.streams')
        .setMethodName('batchappend');
      answer(null, new SupportedMethods().setMethodsList([batch]).setEventStoreServerVersion('24.10.0'));
    },
  });
  const credentials = tls
    ? grpc.ServerCredentials.createSsl(tls.cert, [{ private_key: tls.key, cert_chain: tls.cert }], true)
    : grpc.ServerCredentials.createInsecure();
  const port = await new Promise((resolve, reject) =>
    server.bindAsync('127.0.0.1:0', credentials, (error, bound) => (error ? reject(error) : resolve(bound))),
  );
  return Object.assign(standIn, {
    port,
    url: `esdb://admin:open-sesame@127.0.0.1:${port}?tls=false`,
    stop: () => server.forceShutdown(),
  });
}

module.exports = { startStandIn };
