import { LRUCache } from 'lru-cache';
import { type EntityEvent, type EntityRef, streamName } from '../../core/machine/event';
import { copyOf, type EntityState, evolve, evolveInPlace } from '../../core/machine/evolve';
import { decode } from '../../store/log/codec';
import type { Log, StreamReader, Tail } from '../../store/log/log';
import { batched, streamPages } from '../../store/log/reading';
import { inBackground } from '../../store/projector/projection';
import type { ReadModels } from '../../store/projector/read-models';
import type { Snapshot } from '../../store/views/contract/view';
import { type Moment, pastSnapshot, weightOf } from '../../store/views/entities/snapshots';
import { SNAPSHOT_EVERY } from '../../store/views/entities/tables';
import { digestOf, type UsedKey } from '../../store/views/entities/used-keys';

const CACHE_BYTES = 16 * 1024 * 1024;
/** Past this many idempotency keys in memory, an entity is loaded again from its snapshot. */
const MOST_KEYS = 256;

/** An entity at some version, which may no longer be the last. */
export interface Loaded {
  entity: EntityState | undefined;
  /** The idempotency keys that it has used since `keysFiledTo`. The read models have the earlier ones. */
  keys: readonly UsedKey[];
  keysFiledTo: number;
}

export type Advanced = Loaded & { entity: EntityState };

export const NOT_CREATED: Loaded = { entity: undefined, keys: [], keysFiledTo: 0 };

/** Loads entities from a snapshot and the events after it, and keeps the recent ones in memory. */
export class EntityLoader {
  private readonly cache = new LRUCache<string, Loaded>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ entity, keys }) => (entity ? weightOf(entity) : 0) + 200 + 80 * keys.length,
  });

  private catchingUp: Promise<void> | undefined;
  private readonly preloadWithOthers = batched((refs: EntityRef[]) => this.preload(refs));

  constructor(
    private readonly log: Log,
    private readonly readModels: ReadModels,
  ) {}

  /** A guess, which costs nothing. An append proves it right; nothing else does. */
  cached(ref: EntityRef): Loaded | undefined {
    return this.cache.get(streamName(ref));
  }

  /** The entity with every event that was acknowledged before the call. What a transaction reads is not remembered. */
  async load(ref: EntityRef, streams: StreamReader = this.log): Promise<Loaded> {
    const cached = this.cached(ref);
    let loaded = cached && (await follow(ref, cached, streams, SNAPSHOT_EVERY));
    if (!loaded) {
      if (cached && streams === this.log) this.cache.delete(streamName(ref));
      const snapshot = fromSnapshot((await this.readModels.snapshots([ref])).get(streamName(ref)));
      loaded = await this.followSnapshot(ref, snapshot, streams);
    }
    if (loaded !== cached && streams === this.log) this.remember(ref, loaded);
    return loaded;
  }

  /** The same for a transaction that has read the stream's newest events. Often they are all that it takes. */
  async loadFrom(ref: EntityRef, tail: Tail, transaction: StreamReader): Promise<Loaded> {
    const { events } = tail;
    const before = events[0] ? events[0].version - 1 : tail.afterVersion;
    const streams: StreamReader = {
      readStream: (stream, after, limit) =>
        after < before
          ? transaction.readStream(stream, after, limit)
          : Promise.resolve(events.slice(after - before, after - before + limit)),
    };
    if (before === 0) return (await follow(ref, NOT_CREATED, streams)) ?? NOT_CREATED;
    const loaded = await this.load(ref, streams);
    if (!tail.hasOwnEvents) this.remember(ref, loaded);
    return loaded;
  }

  /** A guess from the snapshot alone. Those who ask at the same time share a round trip. */
  async guess(ref: EntityRef): Promise<Loaded> {
    await this.preloadWithOthers(ref);
    return this.cached(ref) ?? this.load(ref);
  }

  /** Makes a guess at each of many entities in one round trip. */
  async preload(refs: readonly EntityRef[]): Promise<void> {
    const missing = refs.filter((ref) => !this.cached(ref));
    if (missing.length === 0) return;
    const snapshots = await this.readModels.snapshots(missing);
    for (const ref of missing) this.remember(ref, fromSnapshot(snapshots.get(streamName(ref))));
  }

  /** The entity as it was, replayed from the nearest of its earlier snapshots. */
  async replay(
    ref: EntityRef,
    moment: Moment,
    streams: StreamReader = this.log,
  ): Promise<EntityState | undefined> {
    const { readModels } = this;
    const { version = Infinity, at = Infinity, knownAt = Infinity } = moment;
    const snapshot =
      version < SNAPSHOT_EVERY
        ? undefined
        : await readModels.peek((database) => pastSnapshot(database, ref, moment));
    const isPast = (event: EntityEvent) =>
      event.version > version || Date.parse(event.occurredAt) > at || Date.parse(event.recordedAt) > knownAt;
    return (await this.followSnapshot(ref, fromSnapshot(snapshot), streams, isPast)).entity;
  }

  private async followSnapshot(
    ref: EntityRef,
    snapshot: Loaded,
    streams: StreamReader,
    isPast?: (event: EntityEvent) => boolean,
  ): Promise<Loaded> {
    const followed = await follow(ref, snapshot, streams, Infinity, isPast);
    const loaded = followed ?? (await follow(ref, NOT_CREATED, streams, Infinity, isPast)) ?? NOT_CREATED;
    const replayed = (loaded.entity?.version ?? 0) - ((followed && snapshot.entity?.version) ?? 0);
    // A long replay means that nobody is keeping the read models up, and the next would be as long.
    if (replayed > 2 * SNAPSHOT_EVERY)
      this.catchingUp ??= inBackground(
        this.readModels.catchUp().finally(() => (this.catchingUp = undefined)),
      );
    return loaded;
  }

  /** Keeps an entity whose events have all been committed. */
  remember(ref: EntityRef, loaded: Loaded): void {
    const name = streamName(ref);
    if (loaded.keys.length > MOST_KEYS) this.cache.delete(name);
    else if ((loaded.entity?.version ?? 0) >= (this.cache.get(name)?.entity?.version ?? 0))
      this.cache.set(name, loaded);
  }
}

export function fromSnapshot(entity: Snapshot | undefined): Loaded {
  return { entity, keys: entity?.keys ?? [], keysFiledTo: entity?.keysFiledTo ?? 0 };
}

/**
 * Adds the events that came since, up to the first that `isPast`. Undefined if there are over `most`, or if the stream
 * does not hold the one that `start` ends with: the log has lost its tail, or the reader's snapshot is older.
 */
async function follow(
  ref: EntityRef,
  start: Loaded,
  streams: StreamReader,
  most = Infinity,
  isPast?: (event: EntityEvent) => boolean,
): Promise<Loaded | undefined> {
  const from = start.entity?.version ?? 0;
  const keys = [...start.keys];
  let entity: EntityState | undefined;
  let unproved = start.entity;
  reading: for await (const page of streamPages(streams, ref, Math.max(from - 1, 0))) {
    for (const stored of page) {
      if (unproved ? unproved.hash !== stored.hash : stored.version - from > most) return undefined;
      if (unproved) {
        unproved = undefined;
        continue;
      }
      const event = decode<EntityEvent>(stored);
      if (isPast?.(event)) break reading;
      entity = evolveInPlace(entity ?? (start.entity && copyOf(start.entity)), event, stored.hash);
      if (event.idempotency) keys.push([digestOf(event.idempotency.key), event.version]);
    }
  }
  if (unproved) return undefined;
  return entity ? { entity, keys, keysFiledTo: start.keysFiledTo } : start;
}

export function advance({ entity, keys, keysFiledTo }: Loaded, event: EntityEvent, hash: string): Advanced {
  const { idempotency, version } = event;
  return {
    entity: evolve(entity, event, hash),
    keys: idempotency ? [...keys, [digestOf(idempotency.key), version]] : keys,
    keysFiledTo,
  };
}

/** An entity with the events that came since. Undefined if its last event is no longer in the stream. */
export async function catchUpFrom(ref: EntityRef, entity: EntityState, streams: StreamReader) {
  return (await follow(ref, fromSnapshot(entity), streams))?.entity;
}
