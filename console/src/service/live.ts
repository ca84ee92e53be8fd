import type { Query } from '@tanstack/react-query';
import { useEffect } from 'react';
import type { StatebookClient } from 'statebook/client';
import { Observable } from '../browser/observable';
import { type EventFilter, queries } from './query';
import { useSession } from './session';

const LEAST_REST_MS = 300;

export const isLive = new Observable(false);

/** The queries that are being asked again, each with whether it has been outdated once more since. */
const outdated = new Map<Query, boolean>();

/** Asks again for every live answer, or for those that `concerns` picks. */
export function refresh(concerns: (affects: EventFilter) => boolean = () => true): void {
  for (const query of queries.getQueryCache().findAll({ type: 'active' }))
    if (query.meta?.affects && concerns(query.meta.affects)) void askAgain(query);
}

/** Rests for longer after a slow answer, so that watching a large, busy model costs its store little. */
async function askAgain(query: Query): Promise<void> {
  const isUnderWay = outdated.has(query);
  outdated.set(query, true);
  if (isUnderWay) return;
  while (outdated.get(query) && query.isActive()) {
    // An answer in flight may have been read before the news, and `fetch` would take it for its own.
    if (query.state.fetchStatus !== 'idle') await Promise.allSettled([query.fetch()]);
    outdated.set(query, false);
    const began = performance.now();
    await Promise.allSettled([query.fetch()]);
    await new Promise((rested) =>
      setTimeout(rested, Math.max(LEAST_REST_MS, 3 * (performance.now() - began))),
    );
  }
  outdated.delete(query);
}

export const definitions: EventFilter = ({ type }) => type === 'DefinitionPublished';

export function eventsOf(model: string, id?: string): EventFilter {
  // The record of a purge names no entity, and a reader that is behind gets nothing else of it.
  return (event) =>
    definitions(event) ||
    event.purged?.model === model ||
    (event.model === model && (id ?? event.id) === event.id);
}

/** Follows the feed while the tab is in view: a browser has only six connections for all tabs of a service. */
export function useLiveFeed(): void {
  const { may, overview } = useSession();
  const allowed = may('read');
  useEffect(() => {
    if (!allowed) return;
    let connection = new AbortController();
    const reconsider = () => {
      connection.abort();
      connection = new AbortController();
      if (!document.hidden) void follow(overview, connection.signal);
    };
    reconsider();
    document.addEventListener('visibilitychange', reconsider);
    return () => {
      document.removeEventListener('visibilitychange', reconsider);
      connection.abort();
    };
  }, [allowed, overview]);
}

async function follow(client: StatebookClient, signal: AbortSignal): Promise<void> {
  const onOpen = () => {
    isLive.set(true);
    refresh();
  };
  const onClose = () => isLive.set(false);
  try {
    for await (const event of client.follow({ after: 'now', signal, onOpen, onClose }))
      refresh((affects) => affects(event));
  } catch {
    // The credential was refused, which brings up the sign-in page.
    onClose();
  }
}
