import type { Page, Paging, When } from '../../core/api/paging';
import type { Machine } from '../../core/definition/machine';
import type { EntityEvent, EntityRef } from '../../core/machine/event';
import { inOrder, internalEntriesOf, type TimelineEntry } from '../../core/machine/timeline';
import { type Change, viewChanges } from '../../core/machine/view';
import { decode } from '../../store/log/codec';
import { PAGE_BYTES, type StreamReader } from '../../store/log/log';
import { eventsOf, readTimeline } from '../../store/log/read-timeline';
import { streamPages } from '../../store/log/reading';
import { asOf, limitOf, pageOf, placeOf } from '../search/paging';

export interface HistoryQuery extends Paging, When {
  field?: string;
}

/** A change, and the cursor's place just after it. */
interface Found {
  change: Change;
  place: string;
  bytes: number;
}

/** An entity's changes of state in the order in which they occurred. That is the order of its events, until it is amended. */
export async function readHistory(
  streams: StreamReader,
  machine: Machine,
  ref: EntityRef & { amended?: true },
  query: HistoryQuery,
): Promise<Page<Change>> {
  const limit = limitOf(query);
  const [afterVersion = 0, skip = 0] = placeOf(query, /^\d{1,9}\.\d{1,3}$/)
    .split('.')
    .map(Number);
  const { at = Infinity, knownAt = Infinity } = asOf(query);
  const field = query.field === undefined ? undefined : machine.field(query.field);
  const found: Found[] = [];
  let bytes = 0;
  /** False once there is one more than the page has room for. */
  const add = (change: Change, seq: number): boolean => {
    const isFull = bytes >= PAGE_BYTES;
    const size = 300 + (change.comment?.length ?? 0) + (change.meta ? JSON.stringify(change.meta).length : 0);
    bytes += size;
    return found.push({ change, place: `${change.version - 1}.${seq + 1}`, bytes: size }) <= limit && !isFull;
  };

  if (ref.amended) {
    const internal: TimelineEntry[] = [];
    const timeline = await readTimeline(streams, ref, { knownAt }, (event) =>
      internal.push(...internalEntriesOf(event)),
    );
    const all = [...timeline.all(), ...internal].sort(inOrder);
    const start = all.findIndex(({ version, seq }) => version === afterVersion + 1 && seq === skip - 1) + 1;
    const entries = all
      .slice(start)
      .filter(
        (entry) => !entry.void && entry.at <= at && (field?.key ?? entry.change.field) === entry.change.field,
      )
      .slice(0, limit + 1);
    for await (const event of eventsOf(streams, ref, entries)) {
      if (!viewChanges(machine, event).every((change) => add(change, entries[found.length]?.seq ?? 0))) break;
    }
  } else {
    reading: for await (const page of streamPages(streams, ref, afterVersion, limit + 2)) {
      for (const stored of page) {
        const event = decode<EntityEvent>(stored);
        if (Date.parse(event.occurredAt) > at || Date.parse(event.recordedAt) > knownAt) break reading;
        for (const [seq, change] of viewChanges(machine, event).entries()) {
          const isSeen = stored.version === afterVersion + 1 && seq < skip;
          if (!isSeen && (field?.name ?? change.field) === change.field && !add(change, seq)) break reading;
        }
      }
    }
  }
  const { items, next } = pageOf(
    found,
    limit,
    ({ place }) => place,
    (each) => each.bytes,
  );
  return { items: items.map(({ change }) => change), next };
}
