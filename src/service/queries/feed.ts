import type { FeedEvent } from '../../core/api/feed';
import type { Page, Paging } from '../../core/api/paging';
import {
  type DefinitionEvent,
  DEFINITIONS,
  type EntityEvent,
  type EntityRef,
  type Envelope,
  isEntityStream,
} from '../../core/machine/event';
import { viewAmendment, viewChanges, viewVotes } from '../../core/machine/view';
import { EntityNotFoundError } from '../../core/values/errors';
import {
  categoryOf,
  isSelected,
  modelOf,
  partsOf,
  type Selection,
  WHOLE_STORE,
  withTenant,
} from '../../core/values/tenants';
import { decode } from '../../store/log/codec';
import { UnknownPositionError } from '../../store/log/errors';
import { purgeRecordIn, PURGES } from '../../store/log/holes';
import { type Log, PAGE_BYTES, type Position, START, type StoredEvent } from '../../store/log/log';
import { readTransactions, streamPages } from '../../store/log/reading';
import { PurgeNotices } from '../../store/subscriptions/purge-notices';
import type { Capture } from '../capture/capture';
import type { Catalogue } from '../catalogue/catalogue';
import { assertName } from '../commands/well-formed';
import type { PersonalData } from '../erasure/personal-data';
import { paced } from '../runtime/pacing';
import { WakeableSleep } from '../runtime/wakeable-sleep';
import { limitOf, pageOf, placeOf } from '../search/paging';

/** One request looks at no more events than this, so a page may be short and still have a `next`. */
const MOST_SCANNED = 50_000;
const POLL_MS = 200;
/** What one live reader is sent at a time. There can be hundreds of them. */
const LIVE_EVENTS = 200;
const LIVE_BYTES = 128 * 1024;

export interface FeedQuery extends Selection {
  /** A position, or `now` for only what is yet to come. From the first event if left out. */
  after?: string;
}

/** The log as it is shown to callers: entities' events and published definitions, in order. */
export class Feed {
  constructor(
    private readonly parts: {
      log: Log;
      catalogue: Catalogue;
      personalData: PersonalData;
      capture: Pick<Capture, 'drain' | 'drainEntity'>;
      notices: PurgeNotices;
    },
  ) {}

  async page(query: FeedQuery & Paging = {}): Promise<Page<FeedEvent>> {
    const limit = limitOf(query);
    let position = await this.start(
      { ...query, after: query.cursor ?? query.after },
      query.cursor === undefined ? 'after' : 'cursor',
    );
    const items: FeedEvent[] = [];
    for (
      let scanned = 0, size = limit + 1, bytes = 0;
      scanned < MOST_SCANNED && bytes < PAGE_BYTES;
      scanned += size, size = 1000
    ) {
      const { events, checkpoint } = await paced(() => this.parts.log.readAll(position, size));
      for (const { model, body } of events) if (isSelected(query, model)) bytes += body.length;
      if (checkpoint === position) return { items, next: null };
      items.push(...(await this.view(events, query, limit + 1 - items.length)));
      if (items.length > limit)
        return { items: items.slice(0, limit), next: items[limit - 1]?.position ?? null };
      position = checkpoint;
    }
    return { items, next: position };
  }

  /** Where a query begins. Refuses a model that does not exist, and a position that is not one of this store's. */
  async start({ after, ...among }: FeedQuery, path = 'after'): Promise<Position> {
    const { log, catalogue } = this.parts;
    await catalogue.refresh();
    catalogue.select(among);
    await this.parts.capture.drain(among.tenant);
    if (after === 'now') return log.head();
    if (after === undefined || after === START) return START;
    if (!log.isPosition(after)) throw new UnknownPositionError(path);
    // After a restore, a reader that waited there would miss the events that take the positions before it.
    if (log.gapless && after > (await log.head())) throw new UnknownPositionError(path);
    // Where positions are offsets, only the store can tell whether a record starts at one.
    if (!log.gapless) {
      await log.readAll(after, 1).catch((error: unknown) => {
        throw error instanceof UnknownPositionError ? new UnknownPositionError(path) : error;
      });
    }
    return after;
  }

  /** Events as they come, in batches; an empty one marks a quiet moment. Nothing is read until it is asked for. */
  async *follow(after: Position, among: Selection, signal: AbortSignal): AsyncGenerator<FeedEvent[]> {
    const { log } = this.parts;
    const sleeper = new WakeableSleep();
    const unwatch = log.watch(() => sleeper.wake());
    try {
      for (let position = after, size = 1; !signal.aborted;) {
        const { views, count, checkpoint } = await paced(() => this.liveBatch(position, size, among));
        yield views;
        await sleeper.sleep(checkpoint === position ? POLL_MS : 0);
        position = checkpoint;
        if (count > 0) size = Math.min(2 * count, LIVE_EVENTS);
      }
    } finally {
      unwatch();
    }
  }

  /** The next events for a subscriber, and where to go on from. A batch never ends inside a transaction. */
  async batch(
    after: Position,
    size: number,
    models?: readonly string[],
  ): Promise<{ events: FeedEvent[]; checkpoint: Position }> {
    const { events, checkpoint } = await paced(() => readTransactions(this.parts.log, after, size));
    // A subscriber is told of each purged entity by its id, and has no use for the record.
    const wanted = (await this.parts.notices.restore(events)).filter(
      ({ model }) => model !== PURGES && (models?.includes(modelOf(model)) ?? true),
    );
    return { events: await this.view(wanted, WHOLE_STORE), checkpoint };
  }

  /** Every event of one entity, not only its changes of state. */
  async ofEntity(ref: EntityRef, query: Paging = {}): Promise<Page<FeedEvent>> {
    const { model } = await this.parts.catalogue.currentFor(ref.model);
    assertName('id', ref.id);
    const limit = limitOf(query);
    await this.parts.capture.drainEntity(ref);
    const stored: StoredEvent[] = [];
    let bytes = 0;
    const after = Number(placeOf(query, /^\d{1,9}$/));
    for await (const page of streamPages(this.parts.log, ref, after, limit + 1)) {
      // One more than fits says that there is a next page.
      const isFull = bytes >= PAGE_BYTES;
      for (const event of page) bytes += event.body.length;
      if (stored.push(...page) > limit || isFull) break;
    }
    const last = stored.at(-1);
    if (last ? decode<EntityEvent>(last).type === 'Purged' : query.cursor === undefined)
      throw new EntityNotFoundError(model, ref.id);
    const { items, next } = pageOf(
      stored,
      limit,
      ({ version }) => String(version),
      ({ body }) => body.length,
    );
    return { items: await this.view(items, partsOf(ref.model)), next };
  }

  private async liveBatch(after: Position, size: number, among: Selection) {
    const { events, checkpoint } = await this.parts.log.readAll(after, size);
    let bytes = 0;
    const lastIndex = events.findIndex(({ body }) => (bytes += body.length) > LIVE_BYTES);
    const last = events[lastIndex];
    if (last) events.length = lastIndex + 1;
    return {
      views: await this.view(events, among),
      count: events.length,
      checkpoint: last?.position ?? checkpoint,
    };
  }

  /** Definitions are read after the events, so that none of these is newer than its casts. */
  private async view(events: StoredEvent[], among: Selection, most = Infinity): Promise<FeedEvent[]> {
    const { catalogue, personalData } = this.parts;
    if (events.length > 0) await catalogue.refresh();
    // A model with tenants may have been published since a live reader began.
    if (among.tenant === undefined) catalogue.select(among);
    const views: FeedEvent[] = [];
    for (const stored of events) {
      if (views.length === most) break;
      const record = purgeRecordIn(stored);
      if (record && isSelected(among, categoryOf(record.of, record.tenant))) {
        const { type, of: model, entities, events: count, firstHashes, comment } = record;
        const purged = { model, entities, events: count, firstHashes };
        views.push(viewOf(stored, record, { type, definitionVersion: 0, changes: [], comment, purged }));
      }
      if (!isSelected(among, stored.model)) continue;
      if (isEntityStream(stored)) {
        const event = decode<EntityEvent>(stored);
        const { type, definitionVersion, comment, meta, parent, lock, forced, imported, cause } = event;
        const changes = viewChanges(catalogue.find(event.model), event);
        const { data, unreadable } =
          (event.sealed ?? event.data)
            ? await personalData.revealReadable(stored, event)
            : { data: undefined };
        const facts = {
          type,
          definitionVersion,
          changes,
          data,
          unreadable,
          votes: event.votes && viewVotes(catalogue.find(event.model), event.votes),
          amendment: event.amendment && viewAmendment(catalogue.find(event.model), event.amendment),
          comment,
          meta,
          parent,
          lock,
          until: event.until,
          input: event.input && (await personalData.plainInput(stored, event.input)),
          forced,
          imported,
          adopted: event.adopted,
          observed: event.observed,
          reconciled: event.reconciled,
          cause,
          traceparent: event.traceparent,
        };
        views.push(viewOf(stored, event, facts));
      } else if (stored.model === DEFINITIONS.model) {
        const event = decode<DefinitionEvent>(stored);
        if (event.type !== 'DefinitionPublished') continue;
        const { type, definition, definitionVersion } = event;
        views.push(viewOf(stored, event, { type, definitionVersion, changes: [], definition }));
      }
    }
    return views;
  }
}

function viewOf<Facts extends object>({ position, hash }: StoredEvent, event: Envelope, facts: Facts) {
  const { eventId, model, id, version, previous, occurredAt, recordedAt, actor, via } = event;
  return {
    position,
    eventId,
    model,
    ...withTenant({}, event.tenant),
    id,
    version,
    occurredAt,
    recordedAt,
    actor,
    via,
    hash,
    previous,
    ...facts,
  };
}
