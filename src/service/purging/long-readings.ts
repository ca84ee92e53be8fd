import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Leases } from '../../store/leases/leases';
import type { Log } from '../../store/log/log';
import { disturbedByPurge, hasPurgeAfter } from '../../store/log/reading';

// A purge changes the log under whoever reads all of it. They notice that, and would have to begin again. So retention,
// which nobody is waiting for, gives way. Each side takes its lease before it looks for the other's.

const [READING, SWEEPING] = ['$reading', '$sweeping'];
const LEASE_MS = 15_000;
const MOST_READINGS = 3;

async function lease(leases: Leases, model: string) {
  const holder = randomUUID();
  const hold = () => leases.hold(holder, [{ model, seniority: 0, published: 0 }], LEASE_MS);
  let holding = hold();
  await holding;
  const renewal = setInterval(() => void (holding = hold().catch(() => undefined)), LEASE_MS / 5).unref();
  return {
    hasRival: async (rival: string) => (await leases.ofOthers(holder)).some((other) => other.model === rival),
    release: async () => {
      clearInterval(renewal);
      await holding;
      // It lapses by itself.
      await leases.release(holder).catch(() => undefined);
    },
  };
}

/** Keeps retention waiting until the function that it gives is called. A role that may only read goes without. */
export async function announceReading(leases: Leases): Promise<() => Promise<void>> {
  const held = await lease(leases, READING).catch(() => undefined);
  const isSweeping = () => held?.hasRival(SWEEPING).catch(() => false);
  for (const until = performance.now() + LEASE_MS; performance.now() < until && (await isSweeping());)
    await sleep(50);
  return held?.release ?? (() => Promise.resolve());
}

export async function unlessLogIsRead<T>(leases: Leases, work: () => Promise<T>): Promise<T | undefined> {
  const held = await lease(leases, SWEEPING);
  try {
    return (await held.hasRival(READING)) ? undefined : await work();
  } finally {
    await held.release();
  }
}

/** Reads the whole log, and again if that has gone wrong while a purge ran. */
export async function undisturbed<T>(
  { log, leases }: { log: Log; leases?: Leases },
  reading: () => Promise<T>,
  isSound: (result: T) => boolean = () => true,
): Promise<T> {
  for (let tries = 0; tries < MOST_READINGS; tries++) {
    const resume = tries > 0 && leases ? await announceReading(leases) : undefined;
    try {
      const head = await log.head();
      const [outcome] = await Promise.allSettled([reading()]);
      const isGood = outcome.status === 'fulfilled' && isSound(outcome.value);
      if (!isGood && (await hasPurgeAfter(log, head))) continue;
      if (outcome.status === 'rejected') throw outcome.reason;
      return outcome.value;
    } finally {
      await resume?.();
    }
  }
  throw disturbedByPurge();
}
