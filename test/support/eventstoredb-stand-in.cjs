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

const nameIn = (options) => Buffer.from(options.getStreamIdentifier().getStreamName_asU8()).toString();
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
  streams = new Map();
  subscribers = new Set();
  calls = { append: 0, batchAppend: 0, read: 0, subscribe: 0 };
  /** Asked for each append: `swallow` commits and never answers, and `fail` commits and answers with an error. */
  misbehave = () => undefined;

  store(stream, event) {
    const events = this.streams.get(stream) ?? [];
    // Past 2^53, where a position that went through a double would be wrong.
    const position =
      (this.all.at(-1)?.position ?? 2n ** 53n) + BigInt(101 + ((this.all.length * 7919) % 5000));
    const record = { ...event, stream, revision: events.length, position };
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

  append(call, answer) {
    const messages = [];
    call.on('data', (message) => messages.push(message));
    call.on('end', async () => {
      // A call that was cut off also ends, and is marked as cancelled only a moment later.
      await new Promise(setImmediate);
      if (call.cancelled || messages.length < 2) return;
      this.calls.append++;
      const [header, ...rest] = messages;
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
        const metadata = new grpc.Metadata();
        metadata.set('exception', 'maximum-append-size-exceeded');
        return answer({
          code: grpc.status.INVALID_ARGUMENT,
          details: 'Maximum append size exceeded',
          metadata,
        });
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
    const expected = options.hasNoStream() ? 0 : Number(options.getRevision()) + 1;
    const success = new AppendResp.Success().setCurrentRevision(String(expected + events.length - 1));
    if (expected === held.length) {
      const last = String(events.map((event) => this.store(stream, event)).at(-1).position);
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
    const records = options.hasStream() ? this.streams.get(nameIn(options.getStream())) : this.all;
    if (!records) {
      call.write(
        new ReadResp().setStreamNotFound(
          new ReadResp.StreamNotFound().setStreamIdentifier(identifier(nameIn(options.getStream()))),
        ),
      );
      return call.end();
    }
    const count = Number(options.getCount());
    const start = options.hasStream()
      ? Number(options.getStream().getRevision())
      : this.indexAt(options.getAll());
    const backwards = options.getReadDirection() === 1;
    for (const record of backwards ? records.slice(-count).reverse() : records.slice(start, start + count))
      call.write(responseFor(record));
    call.end();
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

async function startStandIn() {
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
  const port = await new Promise((resolve, reject) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (error, bound) =>
      error ? reject(error) : resolve(bound),
    ),
  );
  return Object.assign(standIn, {
    port,
    url: `esdb://admin:open-sesame@127.0.0.1:${port}?tls=false`,
    stop: () => server.forceShutdown(),
  });
}

module.exports = { startStandIn };
