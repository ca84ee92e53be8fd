import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

const AT_ONCE = 16;

/** Works on a few items at a time, and lets other work run in between. */
export async function inGroups<Item, T>(
  items: readonly Item[],
  work: (item: Item) => Promise<T>,
): Promise<T[]> {
  const results: T[] = [];
  for (let done = 0; done < items.length; done += AT_ONCE) {
    results.push(...(await Promise.all(items.slice(done, done + AT_ONCE).map(work))));
    await yieldToEventLoop();
  }
  return results;
}
