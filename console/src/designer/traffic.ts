import type { Edge } from '../diagram/graph';
import { extentOf, windowOf } from '../model/period';
import { useQuery } from '../service/query';
import { client } from '../service/session';

/** How often each step of a published field has been taken. A layout does without it until it comes. */
export function useTraffic(model: string | undefined, field: string | undefined): Edge[] {
  const { data, stale } = useQuery(['traffic', model, field], async () => {
    if (!model) return [];
    const extent = await extentOf(model, field);
    return (await client.durations(model, { field, waiting: false, ...windowOf(extent, extent?.usualDays) }))
      .transitions;
  });
  return stale ? [] : (data ?? []);
}
