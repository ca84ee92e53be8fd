import { decode } from '../log/codec';
import type { Log, StoredEvent } from '../log/log';
import { sharedRead, streamPages } from '../log/reading';
import { type EntityEvent, type EntityRef, keyOf } from '../machine/event';
import { type EntityState, evolve } from '../machine/evolve';
import type { ReadModels } from '../projections/read-models';
import { Recent } from '../projections/recent';
import { CACHE_BYTES, readSnapshots, weightOf } from '../projections/snapshots';

/** Past this many idempotency keys in memory, an entity is loaded again from its snapshot. */
const MOST_KEYS = 16;

/** An entity at some version, which may no longer be the last. */
export interface Loaded {
  entity: EntityState | undefined;
  /** The idempotency keys that the read models may not have yet, with their versions. */
  keys: readonly (readonly [key: string, version: number])[];
  /** The read models had the keys up to this version. */
  base: number;
}

/** Where a replay stops. With several, at the first that is reached. */
export interface Moment {
  version?: number;
  at?: number;
  knownAt?: number;
}

/** Loads entities from a snapshot and the events after it, and keeps the recent ones in memory. */
export class Entities {
  private readonly cache = new Recent<Loaded>(
    CACHE_BYTES,
    ({ entity, keys }) => (entity ? weightOf(entity) : 0) + 200 * (keys.length + 1),
  );

  private readonly wanted: EntityRef[] = [];
  private readonly preloadWanted = sharedRead(() => this.preload(this.wanted.splice(0)));

  constructor(
    private readonly log: Log,
    private readonly readModels: ReadModels,
  ) {}

  /** A guess, which costs nothing. An append proves it right; nothing else does. */
  cached(ref: EntityRef): Loaded | undefined {
    return this.cache.get(keyOf(ref));
  }

  /** The entity with every event that was acknowledged before the call. */
  async load(ref: EntityRef): Promise<Loaded> {
    const cached = this.cached(ref);
    let loaded = cached ?? fromSnapshot((await this.snapshots([ref])).get(keyOf(ref)));
    for await (const page of streamPages(this.log, ref, loaded.entity?.version)) {
      for (const stored of page) loaded = after(loaded, decode(stored), stored.hash);
    }
    if (loaded !== cached) this.remember(ref, loaded);
    return loaded;
  }

  /** A guess from the snapshot alone. Those who ask at the same time share a round trip. */
  async guess(ref: EntityRef): Promise<Loaded> {
    this.wanted.push(ref);
    await this.preloadWanted();
    return this.cached(ref) ?? this.load(ref);
  }

  /** Makes a guess at each of many entities in one round trip. */
  async preload(refs: readonly EntityRef[]): Promise<void> {
    const missing = refs.filter((ref) => !this.cached(ref));
    if (missing.length === 0) return;
    const snapshots = await this.snapshots(missing);
    for (const ref of missing) this.remember(ref, fromSnapshot(snapshots.get(keyOf(ref))));
  }

  /** Notes an event that has just been appended, and returns the entity after it. */
  advance(loaded: Loaded, event: EntityEvent, hash: string): EntityState {
    const next = after(loaded, event, hash);
    this.remember(event, next);
    return next.entity;
  }

  /** The entity as it was, replayed from its first event. */
  async replay(ref: EntityRef, { version = Infinity, at = Infinity, knownAt = Infinity }: Moment) {
    let entity: EntityState | undefined;
    for await (const page of streamPages(this.log, ref)) {
      for (const stored of page) {
        const next = evolve(entity, decode(stored), stored.hash);
        if (next.version > version || next.occurredAt > at || next.recordedAt > knownAt) return entity;
        entity = next;
      }
    }
    return entity;
  }

  /** The event that was recorded under an idempotency key, up to the loaded version. */
  async eventUnder(ref: EntityRef, key: string, loaded: Loaded): Promise<StoredEvent | undefined> {
    let version = loaded.keys.find(([known]) => known === key)?.[1];
    if (version === undefined && loaded.base > 0) {
      const { entities, keys } = this.readModels.tables;
      const statement = {
        sql: `SELECT e.version AS folded, k.version FROM ${entities.name} e
              LEFT JOIN ${keys.name} k ON k.model = e.model AND k.id = e.id AND k.key = ? WHERE e.model = ? AND e.id = ?`,
        params: [key, ref.model, ref.id],
      };
      type Row = { folded: number; version: number | null };
      let [row] = await this.readModels.peek((database) => database.query<Row>(statement));
      // Behind what they once had, the read models are being made again.
      if ((row?.folded ?? 0) < loaded.base) {
        await this.readModels.catchUp();
        [row] = await this.readModels.peek((database) => database.query<Row>(statement));
      }
      version = row?.version ?? undefined;
    }
    return version === undefined ? undefined : (await this.log.readStream(ref, version - 1, 1))[0];
  }

  private snapshots(refs: readonly EntityRef[]) {
    return this.readModels.peek((database) => readSnapshots(database, this.readModels.tables, refs));
  }

  private remember(ref: EntityRef, loaded: Loaded): void {
    const key = keyOf(ref);
    if (loaded.keys.length > MOST_KEYS) this.cache.delete(key);
    else if ((loaded.entity?.version ?? 0) >= (this.cache.get(key)?.entity?.version ?? 0))
      this.cache.set(key, loaded);
  }
}

function fromSnapshot(entity: EntityState | undefined): Loaded {
  return { entity, keys: [], base: entity?.version ?? 0 };
}

function after(
  { entity, keys, base }: Loaded,
  event: EntityEvent,
  hash: string,
): Loaded & { entity: EntityState } {
  const { idempotency, version } = event;
  return {
    entity: evolve(entity, event, hash),
    keys: idempotency ? [...keys, [idempotency.key, version]] : keys,
    base,
  };
}
