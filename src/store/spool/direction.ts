import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type Sqlite from 'better-sqlite3';
import type { InstantOf } from './observation';

/** How many rows of one entity must go back in time to show that a file which is not so throughout is newest first. */
const LEAST_DESCENTS = 5;

/** It is `doubtful` if too few rows go back in time, and the answer would matter. */
export type Direction = 'as written' | 'newest first' | 'doubtful';

/** Newest first, if time only ever goes back in a spool's rows: through the whole file, or in each run of one entity's rows. */
export async function directionOf(
  spool: Sqlite.Database,
  size: number,
  instantOf: InstantOf,
): Promise<Direction> {
  const page = spool.prepare<[number], { id: string; state: string; time: string; line: number }>(
    'SELECT id, state, time, line FROM given WHERE seq >= ? ORDER BY seq LIMIT 1000',
  );
  const steps = { back: 0, forward: 0, backWithin: 0, tiedWithin: 0 };
  let last: { id: string; state: string; at: number } | undefined;
  for (let seq = 0; seq < size; seq += 1000) {
    for (const { id, state, time, line } of page.all(seq)) {
      const at = instantOf(time, line);
      if (last && at > last.at && id === last.id) return 'as written';
      if (last && at !== last.at) steps[at > last.at ? 'forward' : 'back']++;
      if (last && at < last.at && id === last.id) steps.backWithin++;
      if (last && at === last.at && id === last.id && state !== last.state) steps.tiedWithin++;
      last = { id, state, at };
    }
    if (steps.forward > 0 && steps.backWithin * 100 < seq) return 'as written';
    await yieldToEventLoop();
  }
  if (steps.forward === 0 ? steps.back > 0 : steps.backWithin >= LEAST_DESCENTS) return 'newest first';
  return steps.backWithin > 0 && steps.tiedWithin > 0 ? 'doubtful' : 'as written';
}
