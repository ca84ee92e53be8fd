import { type EntityEvent, streamName } from '../../core/machine/event';
import type { Removals } from '../../service/purging/removals';
import { decode, EVENT_FORMAT } from '../../store/log/codec';
import { holeFor, isHole, isLastHole, PURGES } from '../../store/log/holes';
import type { Log, StoredEvent, StreamId } from '../../store/log/log';
import { streamPages } from '../../store/log/reading';
import type { LooseEvent } from './history-source';

/** The model of the streams of stand-ins, which are named after their purges. */
const STAND_INS = '$copying';
const STAND_IN = JSON.stringify({ format: EVENT_FORMAT, type: 'StandIn' });

interface Purge {
  /** The target's streams that it removes. */
  streams: Map<string, StreamId>;
  standIns: number;
  /** The hashes of the `Purged` events. */
  lasts: Set<string>;
}

/**
 * The purges of the source that have removed events which the target already holds. The target repeats each when the copy
 * comes to its record. Until then, its other holes are written as stand-ins, since a purge fills its stream all at once.
 */
export class OvertakingPurges {
  private readonly purges = new Map<string, Purge>();

  get areOpen(): boolean {
    return this.purges.size > 0;
  }

  /** Notes an event of the target for which the source has a hole. */
  add({ model, id }: StreamId, hole: LooseEvent): void {
    const purge = this.purges.get(hole.id) ?? { streams: new Map(), standIns: 0, lasts: new Set() };
    this.purges.set(hole.id, purge);
    purge.streams.set(streamName({ model, id }), { model, id });
    if (model === STAND_INS) purge.standIns++;
    if (isLastHole(hole)) purge.lasts.add(hole.hash);
  }

  /** Whether an event of the source is the record of one of them. */
  endsWith(event: LooseEvent): boolean {
    return this.purgeOf(event) !== undefined && !isHole(event);
  }

  /** What to append for any other event of the source. */
  inPlaceOf(event: LooseEvent): LooseEvent {
    const purge = this.purgeOf(event);
    if (!purge) return event;
    const stream = { model: STAND_INS, id: event.id } as const;
    this.add(stream, event);
    return { ...stream, version: purge.standIns, hash: event.hash, body: STAND_IN };
  }

  /** False if the target has other events than those that the purge removed. */
  async repeat({ log, removals }: { log: Log; removals: Removals }, record: LooseEvent): Promise<boolean> {
    const purge = this.purgeOf(record);
    if (!purge) return false;
    const streams = [...purge.streams.values()];
    const events: StoredEvent[] = [];
    for (const stream of streams) for await (const page of streamPages(log, stream)) events.push(...page);
    events.sort((a, b) => (a.position < b.position ? -1 : 1));
    const [{ id }, of] = [record, events.length];
    if (of !== record.version - 1) return false;
    const holes = events.map((event, n) =>
      holeFor(event, { id, version: n + 1, of, last: purge.lasts.has(event.hash) || undefined }),
    );
    const keyIds = events.flatMap((event) => decode<EntityEvent>(event).keyId ?? []);
    this.purges.delete(id);
    return removals.commit({ streams, holes, record: { ...record, type: 'EventsRemoved' } }, keyIds);
  }

  private purgeOf({ model, id }: LooseEvent): Purge | undefined {
    return model === PURGES ? this.purges.get(id) : undefined;
  }
}
