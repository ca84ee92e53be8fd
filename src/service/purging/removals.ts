import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Mutex } from 'async-mutex';
import { effectIdsOf, EFFECTS, type EntityEvent, type EntityRef } from '../../core/machine/event';
import { refusal, StatebookError } from '../../core/values/errors';
import type { Clock } from '../../core/values/time';
import { decode, encode } from '../../store/log/codec';
import { envelopeAfter } from '../../store/log/envelope';
import { digestWith, holeFor, type PurgeRecord, PURGES } from '../../store/log/holes';
import type { Log, Removal, StoredEvent } from '../../store/log/log';
import { outlastWriters } from '../../store/log/open-writers';
import { streamPages } from '../../store/log/reading';
import { ReadModels } from '../../store/projector/read-models';
import { PurgeNotices } from '../../store/subscriptions/purge-notices';
import { Vault } from '../../store/vault/vault';
import { PREFIX } from '../../store/views/contract/view';
import {
  countPurged,
  needsWiping,
  noteWiped,
  type Purging,
  purgingAfter,
  receiptsNaming,
  type Sized,
} from '../../store/views/purges/queries';
import { inGroups } from '../../timing/in-groups';
import { discardUnusedKeys } from '../transactions/unused-keys';

/** What one commit removes, unless a single entity has more. Writers wait for it on SQLite. */
export const BATCH = { entities: 500, events: 4000 };
const MOST_TRIES = 20;
/** How long a purge waits for running subscribers to be told, so that it can drop their notices itself. */
const TELLING = { looks: 20, ms: 25 };
/** On PostgreSQL a wipe samples every table anew, so the background does one only so often, and no purge waits for it. */
const RESAMPLING_MS = 60_000;

interface Parts {
  log: Log;
  vault: Vault;
  readModels: ReadModels;
  notices: PurgeNotices;
  clock: Clock;
}

type Placed = Pick<StoredEvent, 'position' | 'hash'>;

/** All that the log has of an entity whose purge has begun. */
interface Remains {
  last: StoredEvent;
  event: EntityEvent;
  events: Placed[];
  effects: EntityRef[];
  keyIds: Set<string>;
}

/**
 * The second half of a purge. An entity is gone once its `Purged` event is recorded, and the views then take it out, for
 * which they read its events. After that the events are removed here. Every step can be repeated, by any process.
 */
export class Removals {
  private readonly turns = new Mutex();
  private waiting: string | undefined;
  private isInBackground = false;
  private wipedAt = -Infinity;

  constructor(private readonly parts: Parts) {}

  /** Removes the events of every entity whose purge has begun. */
  finish(): Promise<void> {
    return this.turns.runExclusive(async () => {
      const { readModels } = this.parts;
      for (let after = '', tries = 0; ;) {
        await readModels.catchUp();
        const page = await readModels.peek((database) => purgingAfter(database, after, BATCH.entities));
        if (page.length === 0) return;
        // The past may still hold their rows, and an index that has been dropped their values.
        await readModels.catchUpAll();
        await readModels.buildIndexes();
        await discardUnusedKeys(this.parts);
        let isDone = true;
        for (const batch of inBatches(page)) isDone = (await this.remove(batch)) && isDone;
        if (isDone) [after, tries] = [page.at(-1)?.hash ?? '', 0];
        else if (++tries === MOST_TRIES) throw unfinished('their effects are still being delivered');
      }
    });
  }

  /** Drops the notices that are no longer needed, and wipes what has been deleted from the files. */
  async tidy({ isPatient = false } = {}): Promise<void> {
    const { log, notices } = this.parts;
    await log.finishRemoval?.();
    for (let looks = 0; isPatient && looks < TELLING.looks && (await notices.areAwaited()); looks++)
      await sleep(TELLING.ms);
    await this.turns.runExclusive(async () => {
      await notices.dropDelivered();
      if (this.putsWipeOff({ isAwaited: isPatient })) return;
      await notices.ifWipeIsDue(async () => {
        await this.wipeReadModels();
        await notices.database.compact((table) => !isOfAView(table));
      });
    });
  }

  /** For the background: takes up what a process has left that died halfway. */
  async resume(): Promise<void> {
    const { readModels, notices } = this.parts;
    this.isInBackground = true;
    const [first] = await readModels.peek((database) => purgingAfter(database, '', 1));
    // Whoever has begun it gets a round's time to finish it.
    const isLeft = first !== undefined && first.hash === this.waiting;
    this.waiting = first?.hash;
    if (isLeft) await this.finish();
    if ((isLeft || !first) && !(await notices.isEmpty())) await this.tidy();
    // Whoever has purged may have another read store.
    if (!first && !this.putsWipeOff() && (await readModels.peek(needsWiping)))
      await this.turns.runExclusive(() => this.wipeReadModels());
  }

  private putsWipeOff({ isAwaited = false } = {}): boolean {
    const { readModels, notices } = this.parts;
    const hasFiles = [readModels, notices].some(({ database }) => database.dialect.isEmbedded);
    if (hasFiles || !this.isInBackground) return false;
    return isAwaited || performance.now() < this.wipedAt + RESAMPLING_MS;
  }

  private async wipeReadModels(): Promise<void> {
    const { readModels } = this.parts;
    this.wipedAt = performance.now();
    await readModels.catchUp();
    const purged = await readModels.peek(countPurged);
    await readModels.catchUpAll();
    await readModels.database.compact(isOfAView);
    await readModels.peek((database) => noteWiped(database, purged));
  }

  /** False if a stream has moved on meanwhile. */
  private async remove(batch: Purging[]): Promise<boolean> {
    const found = await inGroups(batch, (entity) => this.remainsOf(entity));
    const byPurge = new Map<string, Remains[]>();
    for (const remains of found.filter((each) => each !== undefined)) {
      const { last, event } = remains;
      const key = JSON.stringify([last.model, event.actor, event.via, event.comment]);
      if (!byPurge.get(key)?.push(remains)) byPurge.set(key, [remains]);
    }
    let isDone = true;
    for (const entities of byPurge.values()) isDone = (await this.removeAlike(entities)) && isDone;
    return isDone;
  }

  /** Undefined if someone else has removed them. */
  private async remainsOf({ model, id, hash }: Purging): Promise<Remains | undefined> {
    const [events, effects, keyIds]: [Placed[], EntityRef[], Set<string>] = [[], [], new Set()];
    let last: StoredEvent | undefined;
    for await (const page of streamPages(this.parts.log, { model, id })) {
      for (last of page) {
        const event = decode<EntityEvent>(last);
        events.push({ position: last.position, hash: last.hash });
        if (event.keyId !== undefined) keyIds.add(event.keyId);
        effects.push(...effectIdsOf(event).map((effect): EntityRef => ({ model: EFFECTS, id: effect })));
      }
    }
    const event = last?.hash === hash ? decode<EntityEvent>(last) : undefined;
    return last && event?.type === 'Purged' ? { last, event, events, effects, keyIds } : undefined;
  }

  /** Entities of one category, which one actor has purged for one reason, share a record. */
  private async removeAlike(entities: Remains[]): Promise<boolean> {
    const { log, readModels, clock } = this.parts;
    const [first] = entities;
    if (!first) return true;
    const { model, tenant, actor, via, comment } = first.event;
    // Until then, only the `Purged` event keeps such a transaction from appending to an entity that it has loaded.
    if (!(await outlastWriters(log, model))) throw unfinished(`an open transaction is writing to ${model}`);

    const lasts = entities.map(({ last }) => last);
    const ids = lasts.map(({ id }) => id);
    const receipts = await readModels.readLogged((database) =>
      receiptsNaming(database, first.last.model, ids),
    );
    const effects = entities.flatMap((each) => each.effects);
    const placesIn = async (streams: EntityRef[]) =>
      (await inGroups(streams, (stream) => placesOf(log, stream))).flat();
    const [ofReceipts, ofEffects] = [await placesIn(receipts), await placesIn(effects)];
    const own = entities.flatMap(({ events }) => events);
    const all = [...own, ...ofReceipts, ...ofEffects].sort((a, b) => (a.position < b.position ? -1 : 1));

    const stream = { model: PURGES, id: randomUUID() } as const;
    const lastHashes = new Set(lasts.map(({ hash }) => hash));
    const holes = all.map((event, n) =>
      holeFor(event, {
        id: stream.id,
        version: n + 1,
        of: all.length,
        last: lastHashes.has(event.hash) || undefined,
      }),
    );
    const now = clock();
    const head = {
      version: holes.length,
      hash: holes.reduce<string | undefined>(digestWith, undefined) ?? null,
    };
    const record: PurgeRecord = {
      ...envelopeAfter(stream, head, now, now),
      type: 'EventsRemoved',
      of: model,
      tenant,
      actor,
      via,
      comment,
      entities: entities.length,
      events: own.length - entities.length,
      firstHashes: entities.map(({ events }) => events[0]?.hash ?? ''),
      settles: [...lastHashes, ...ofReceipts.map(({ hash }) => hash)],
    };

    return this.commit(
      {
        streams: [...lasts, ...receipts, ...effects],
        holes,
        record: { ...stream, version: record.version, ...encode(record) },
      },
      entities.flatMap(({ keyIds }) => [...keyIds]),
      lasts,
    );
  }

  /** Removes events, and first their keys, which nothing else leads to. `lasts` are kept for subscribers. False if a stream has moved on. */
  async commit(removal: Removal, keyIds: string[], lasts: StoredEvent[] = []): Promise<boolean> {
    const { log, vault, notices } = this.parts;
    await vault.forget(keyIds);
    await notices.keep(lasts);
    return log.remove(removal);
  }
}

/** As many at a time as one commit takes. */
export function* inBatches<Entity extends Sized>(entities: readonly Entity[]): Generator<Entity[]> {
  let [batch, events]: [Entity[], number] = [[], 0];
  for (const entity of entities) {
    if (batch.length === BATCH.entities || (batch.length > 0 && events + entity.version > BATCH.events)) {
      yield batch;
      [batch, events] = [[], 0];
    }
    batch.push(entity);
    events += entity.version;
  }
  if (batch.length > 0) yield batch;
}

const isOfAView = (table: string) => table.startsWith(PREFIX);

async function placesOf(log: Log, stream: EntityRef): Promise<Placed[]> {
  const places: Placed[] = [];
  for await (const page of streamPages(log, stream))
    places.push(...page.map(({ position, hash }) => ({ position, hash })));
  return places;
}

function unfinished(cause: string): StatebookError {
  return refusal(
    'overloaded',
    `The purge has begun, but the events cannot be removed yet: ${cause}. A running service finishes it, and so does a repeat.`,
  );
}
