import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../../timing/backoff';
import { StoreUnavailableError } from '../dialects/errors';
import type { Unit } from './group-commit';
import { type Append, type Log, type Position, START, type StoredEvent } from './log';

const PATIENCE_MS = 4000;

/**
 * Appends, and settles a commit whose answer was lost. Sending it again is safe, because only one copy can
 * meet the expected version; if none does, the stream shows whether the first one landed.
 */
export async function appendForCertain(log: Log, append: Append): Promise<Position | undefined> {
  try {
    return await log.append(append);
  } catch (error) {
    const send = () =>
      log.append(append).then((position) => (position === undefined ? undefined : [position]));
    return (await findOutcome(log, [append], send, error))?.[0];
  }
}

/** The same for appends that `send` commits together. */
export function sendForCertain(log: Log, unit: Unit, send: () => Promise<Position[] | undefined>) {
  return send().catch((error: unknown) => findOutcome(log, unit, send, error));
}

async function findOutcome(
  log: Log,
  unit: Unit,
  send: () => Promise<Position[] | undefined>,
  doubt: unknown,
): Promise<Position[] | undefined> {
  if (!(doubt instanceof StoreUnavailableError) || !doubt.outcomeUnknown) throw doubt;
  const sentAt = performance.now();
  for (let retry = 0; performance.now() < sentAt + PATIENCE_MS; retry++) {
    try {
      const positions = await send();
      if (positions) return positions;
      const found = await Promise.all(unit.map((append) => findLast(log, append)));
      const isOurs = unit.every(({ events }, n) => found[n]?.hash === events.at(-1)?.hash);
      if (isOurs && found.some(Boolean)) return found.map((event) => event?.position ?? START);
      // With the version still free it was `precondition` that failed, which the first copy may yet get past.
      if (found.some(Boolean) || performance.now() >= sentAt + log.lateCommitMs) return undefined;
    } catch (error) {
      // That this copy was refused says nothing about the first.
      if (!(error instanceof StoreUnavailableError)) break;
    }
    await sleep(backoffMs({ firstMs: 10, longestMs: 500 }, retry));
  }
  throw doubt;
}

/** The last event among the versions that an append would have taken. */
async function findLast(log: Log, append: Append): Promise<StoredEvent | undefined> {
  const { expectedVersion, events } = append;
  return events.length === 0
    ? undefined
    : (await log.readStream(append, expectedVersion, events.length)).at(-1);
}
