import type { BulkBody, BulkProgress, BulkResult, EntityFilter } from 'statebook/client';
import { allOf, LARGEST_PAGE } from '../service/paging';
import { client } from '../service/session';

/** All that match a filter, or those of them that have these ids. */
export interface Selection {
  model: string;
  filter: EntityFilter;
  ids?: string[];
  /** Without `ids`: the matches that are left out. */
  except?: string[];
}

/** Servers and proxies bound the length of an address. */
const LONGEST_IDS = 4000;

export async function moveSelection(
  { model, filter: shown, ids: picked, except = [] }: Selection,
  body: BulkBody,
  { onProgress, signal }: { onProgress: (progress: BulkProgress) => void; signal: AbortSignal },
): Promise<BulkResult> {
  // The page leaves undefined what its reader has not chosen, which a move of many would refuse.
  const filter = Object.fromEntries(Object.entries(shown).filter(([, value]) => value !== undefined));
  const matches =
    except.length > 0 ? await allOf(client.list(model, { ...filter, limit: LARGEST_PAGE })) : undefined;
  const ids = picked ?? matches?.map(({ id }) => id).filter((id) => !except.includes(id));
  if (!ids) return client.transitionWhere(model, filter, body, { onProgress, signal });
  const sum: BulkResult = { changed: 0, unchanged: 0, refused: 0, refusals: [] };
  for (let done = 0, end = 0; done < ids.length; done = end) {
    for (let length = 0; end < ids.length && length < LONGEST_IDS; end++)
      length += encodeURIComponent(`&id=${ids[end]}`).length;
    onProgress({ done, total: ids.length });
    const part = await client.transitionWhere(model, { ...filter, id: ids.slice(done, end) }, body, {
      signal,
    });
    for (const count of ['changed', 'voted', 'unchanged', 'refused', 'held'] as const)
      sum[count] = (sum[count] ?? 0) + (part[count] ?? 0);
    for (const [field, counts] of Object.entries(part.destinations ?? {})) {
      const all = new Map(Object.entries(sum.destinations?.[field] ?? {}));
      for (const [state, count] of Object.entries(counts)) all.set(state, (all.get(state) ?? 0) + count);
      sum.destinations = { ...sum.destinations, [field]: Object.fromEntries(all) };
    }
    sum.refusals.push(...part.refusals);
  }
  return sum;
}
