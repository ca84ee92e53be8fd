import type { EntityEvent, EntityRef } from '../../core/machine/event';
import { asAmended, Timeline, type TimelineEntry } from '../../core/machine/timeline';
import type { ChangeSource } from '../../core/machine/view';
import { decode } from './codec';
import type { Position, StoredEvent, StreamReader } from './log';
import { streamPages } from './reading';

/** An entity's timeline as far as it had been recorded by a moment. `onEvent` is shown each event on the way. */
export async function readTimeline(
  streams: StreamReader,
  { model, id }: EntityRef,
  {
    version = Infinity,
    knownAt = Infinity,
    position,
  }: { version?: number; knownAt?: number; position?: Position } = {},
  onEvent?: (event: EntityEvent, stored: StoredEvent) => void,
): Promise<Timeline> {
  const timeline = new Timeline();
  for await (const page of streamPages(streams, { model, id })) {
    for (const stored of page) {
      if (stored.version > version || (position !== undefined && stored.position > position)) return timeline;
      const event = decode<EntityEvent>(stored);
      if (Date.parse(event.recordedAt) > knownAt) return timeline;
      timeline.add(event);
      onEvent?.(event, stored);
    }
  }
  return timeline;
}

/** Each entry as an event with that one change, read a few at a time. */
export async function* eventsOf(
  streams: StreamReader,
  ref: EntityRef,
  entries: readonly TimelineEntry[],
): AsyncGenerator<EntityEvent & ChangeSource> {
  let page: StoredEvent[] = [];
  for (const entry of entries) {
    const isWanted = ({ version }: StoredEvent) => version === entry.version;
    if (!page.some(isWanted)) page = await streams.readStream(ref, entry.version - 1, 16);
    const stored = page.find(isWanted);
    if (stored) yield asAmended(decode(stored), entry);
  }
}
