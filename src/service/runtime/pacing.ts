import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

const SLICE_MS = 50;

/** The time that paced work may still take before the event loop has had a turn. */
let slice: { endsAt: number; turn: Promise<void> } | undefined;

/**
 * Starts work now, or in a later turn of the event loop if paced work has used up this one. So hundreds of tasks that
 * wake at once do not keep other requests waiting until all of them are done.
 */
export async function paced<T>(work: () => T | Promise<T>): Promise<T> {
  while (slice && performance.now() > slice.endsAt) await slice.turn;
  slice ??= {
    endsAt: performance.now() + SLICE_MS,
    turn: yieldToEventLoop().then(() => (slice = undefined)),
  };
  return work();
}
