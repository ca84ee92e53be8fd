import { setTimeout as sleep } from 'node:timers/promises';
import type { ModelName } from '../../core/values/tenants';
import type { Log } from './log';

const PATIENCE_MS = 5000;

/** Waits for the applications' transactions that have begun to write to a model by now. False if one is still open. */
export async function outlastWriters({ joining }: Log, model: ModelName): Promise<boolean> {
  const until = performance.now() + PATIENCE_MS;
  let open = (await joining?.writersOf(model)) ?? [];
  while (joining && open.length > 0 && performance.now() < until) {
    await sleep(25);
    const now = await joining.writersOf(model);
    open = open.filter((writer) => now.includes(writer));
  }
  return open.length === 0;
}
