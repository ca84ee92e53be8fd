import { hashKey, keepPreviousData, QueryClient, useQuery as useCachedQuery } from '@tanstack/react-query';
import { useState } from 'react';
import type { FeedEvent } from 'statebook/client';
import { problemIn } from './refusal';

const POLL_MS = 3000;

/** Says whether an event could change an answer. */
export type EventFilter = (event: FeedEvent) => boolean;

declare module '@tanstack/react-query' {
  interface Register {
    queryMeta: { affects?: EventFilter };
  }
}

/** An answer is forgotten once no page shows it. The client has its own retries, and the feed says when to ask again. */
export const queries = new QueryClient({
  defaultOptions: {
    queries: { gcTime: 0, retry: false, networkMode: 'always', refetchOnWindowFocus: false },
    mutations: { networkMode: 'always' },
  },
});

export interface Query<Data> {
  /** The latest answer. It stays in place while the next is on its way, so that pages do not flash. */
  data?: Data;
  error?: unknown;
  /** Whether `data` and `error` answer an earlier question than the one now asked, or an earlier page's. */
  stale: boolean;
  reload: () => void;
}

/** Asks again when the key changes, or the feed brings an event of concern. The key names all that `ask` depends on. */
export function useQuery<Data>(
  key: unknown[],
  ask: () => Promise<Data>,
  affects?: EventFilter,
  isPolled = false,
): Query<Data> {
  // A new question waits for the answer in flight, so that a dragged slider does not pile requests up.
  const [asked, setAsked] = useState({ key, ask });
  const isLatest = hashKey(key) === hashKey(asked.key);
  const { data, error, isFetching, isFetchedAfterMount, refetch } = useCachedQuery({
    queryKey: asked.key,
    // Taking the signal makes a page that closes give up its request, which the next page would otherwise join.
    queryFn: async ({ signal }) => ({
      answer: signal.aborted ? undefined : await (isLatest ? ask : asked.ask)(),
    }),
    placeholderData: keepPreviousData,
    meta: { affects },
    // The feed does not repeat its news, so a live answer that failed is asked for until it comes.
    refetchInterval: ({ state }) =>
      isPolled || (affects && state.error && (problemIn(state.error)?.status ?? 500) >= 500)
        ? POLL_MS
        : false,
  });
  if (!isLatest && !isFetching) setAsked({ key, ask });
  return {
    data: data?.answer,
    error,
    stale: !isLatest || !isFetchedAfterMount,
    reload: () => void refetch(),
  };
}

/** For what is not on the feed. Once a request fails, the answer before it is no longer vouched for. */
export function usePolled<Data>(key: unknown[], ask: () => Promise<Data>): Query<Data> {
  const query = useQuery(key, ask, () => false, true);
  return query.error ? { ...query, data: undefined } : query;
}
