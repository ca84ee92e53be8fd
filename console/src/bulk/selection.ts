import type { BulkBody, BulkProgress, BulkResult, EntityFilter } from 'statebook/client';
import { client } from '../service/session';

/** All that match a filter, or those of them that have these ids. */
export interface Selection {
  model: string;
  filter: EntityFilter;
  ids?: string[];
}

/** Servers and proxies bound the length of an address. */
const LONGEST_IDS = 4000;

export async function moveSelection(
  { model, filter: shown, ids }: Selection,
  body: BulkBody,
  { onProgress, signal }: { onProgress: (progress: BulkProgress) => void; signal: AbortSignal },
): Promise<BulkResult> {
  // The page leaves undefined what its reader has not chosen, which a move of many would refuse.
  const filter = Object.fromEntries(Object.entries(shown).filter(([, value]) => value !== undefined));
  if (!ids) return client.transitionWhere(model, filter, body, { onProgress, signal });
  const sum: BulkResult = { changed: 0, unchanged: 0, refused: 0, refusals: [] };
  for (let done = 0, end = 0; done < ids.length; done = end) {
    for (let length = 0; end < ids.length && length < LONGEST_IDS; end++)
      length += encodeURIComponent(`&id=${ids[end]}`).length;
    onProgress({ done, total: ids.length });
    const part = await client.transitionWhere(model, { ...filter, id: ids.slice(done, end) }, body, {
      signal,
    });
    for (const count of ['changed', 'unchanged', 'refused'] as const) sum[count] += part[count];
    sum.refusals.push(...part.refusals);
  }
  return sum;
}
