import type { Amendment, EntityEvent, EntityRef } from '../../../core/machine/event';
import type { Stay } from '../../../core/machine/field-state';
import type { TimelineEntry } from '../../../core/machine/timeline';
import { decode } from '../../log/codec';
import type { Position, StreamReader } from '../../log/log';
import { readTimeline } from '../../log/read-timeline';

/** What one amendment does: a field's timeline before it, and after it. */
export interface Revision {
  field: string;
  before: TimelineEntry[];
  after: TimelineEntry[];
  /** The changes that it restates: as they were with -1, and as they are with 1. */
  restated: { entry: TimelineEntry; sign: 1 | -1 }[];
  /** By version, the events of those changes, and of any other that now ends another stay. */
  sources: Map<number, { event: EntityEvent; position: Position }>;
  /** The stay that had not ended, if the amendment replaces it. */
  replaced?: Stay;
  /** When the entity was created, as far as was known before. */
  createdAt?: number;
}

export async function readRevision(
  streams: StreamReader,
  event: EntityEvent,
  stream: EntityRef,
  { field, restated }: Amendment,
  position: Position,
): Promise<Revision> {
  const versions = new Set(restated.map(({ version }) => version));
  const sources = new Map([[event.version, { event, position }]]);
  const timeline = await readTimeline(streams, stream, { version: event.version - 1 }, (earlier, stored) => {
    if (versions.has(stored.version))
      sources.set(stored.version, { event: earlier, position: stored.position });
  });
  const before = timeline.of(field);
  timeline.add(event);
  const after = timeline.of(field);
  const starts = (entries: TimelineEntry[]) =>
    entries.map(({ version }, n) => [version, entries[n - 1]?.at] as const);
  const started = new Map(starts(before));
  for (const [version, since] of starts(after)) {
    if (sources.has(version) || started.get(version) === since) continue;
    for (const stored of await streams.readStream(stream, version - 1, 1))
      sources.set(version, { event: decode(stored), position: stored.position });
  }
  const signed = (entries: TimelineEntry[], sign: 1 | -1) =>
    entries.filter(({ version }) => versions.has(version)).map((entry) => ({ entry, sign }));
  return { field, before, after, restated: [...signed(before, -1), ...signed(after, 1)], sources };
}
