import { streamName } from '../../core/machine/event';
import { refusal } from '../../core/values/errors';
import { appendForCertain } from '../../store/log/certain-append';
import { decode } from '../../store/log/codec';
import { isHole } from '../../store/log/holes';
import type { Append, Log, NewEvent } from '../../store/log/log';
import { allPages } from '../../store/log/reading';
import type { ReadModels } from '../../store/projector/read-models';
import type { HistoryStore } from '../export/jsonl';
import type { HistorySource, LooseEvent } from './history-source';
import { inspect, type Inventory } from './inspection';

export interface ReplicaOptions {
  /** Checks, and writes nothing. */
  dryRun?: boolean;
  /** May refuse the history by what it holds, before anything is written. */
  approve?: (inventory: Inventory) => void;
  onProgress?: (phase: 'checking' | 'writing', done: number, total?: number) => void;
}

/** An append of several events stays well under the 1 MiB that every store takes. */
const RUN_BYTES = 256 * 1024;
/** Small enough for one commit. If it were split, a later part could land where an earlier one failed. */
const WAVE_BYTES = 2 * 1024 * 1024;

/**
 * Makes a store hold exactly a history: the same events, in the same order, with the same vault. Because the order is
 * kept, an interrupted run leaves a beginning of the history, which is all that the next one needs to go on.
 */
export async function replicate(
  source: HistorySource,
  target: HistoryStore & { readModels: ReadModels },
  options: ReplicaOptions = {},
): Promise<Inventory & { written: number }> {
  const { dryRun, approve, onProgress } = options;
  const { held, isBeginning, isPurged } = await compare(target.log, source);
  const inventory = await inspect(source, held, (done) => onProgress?.('checking', done));
  approve?.(inventory);
  if (isPurged)
    throw refusal(
      'version_conflict',
      'The target store holds events that have been purged from this history since. Delete that store, and copy to an empty one.',
    );
  if (!isBeginning)
    throw refusal(
      'version_conflict',
      'The target store holds other history. Name an empty one, or one that the same history was being written to.',
    );
  const outcome = { ...inventory, written: inventory.events - held };
  if (dryRun) return outcome;

  // No event may be there without the key that opens it.
  for await (const entries of source.vault()) await target.vault.restore(entries);
  let done = held;
  for await (const wave of wavesOf(source, held, target.log.lateCommitMs === 0)) {
    const positions = await Promise.all(wave.map((append) => appendForCertain(target.log, append)));
    if (positions.includes(undefined)) throw disturbed();
    const count = wave.reduce((sum, { events }) => sum + events.length, 0);
    await target.readModels.waitForProjector(count);
    onProgress?.('writing', (done += count), inventory.events);
  }

  const after = await compare(target.log, source);
  if (!after.isBeginning || after.held !== inventory.events) throw disturbed();
  await assertVaultHolds(source, target);
  await target.readModels.catchUpAll();
  await target.shredder.sweep();
  return outcome;
}

/** How many events the log has in common with the history from its start, and whether it has no others. */
async function compare(
  log: Log,
  source: HistorySource,
): Promise<{ held: number; isBeginning: boolean; isPurged?: boolean }> {
  const expected = eventsOf(source);
  let held = 0;
  try {
    for await (const page of allPages(log)) {
      for (const { body, hash } of page) {
        const { value } = await expected.next();
        if (value?.hash !== hash || value.body !== body)
          return { held, isBeginning: false, isPurged: value?.hash === hash && isHole(value) };
        held++;
      }
    }
    return { held, isBeginning: true };
  } finally {
    await expected.return(undefined);
  }
}

async function* eventsOf(source: HistorySource): AsyncGenerator<LooseEvent, undefined> {
  for await (const page of source.events()) yield* page;
}

/**
 * The events past the first `skip`, as appends that may be sent together. A log that commits in groups keeps the
 * order of appends to different streams; any other gets one at a time.
 */
async function* wavesOf(
  source: HistorySource,
  skip: number,
  commitsInGroups: boolean,
): AsyncGenerator<Append[]> {
  let wave = new Map<string, Append>();
  let waveBytes = 0;
  let run: { key: string; events: NewEvent[]; bytes: number } | undefined;
  let seen = 0;
  for await (const { model, id, version, hash, body } of eventsOf(source)) {
    if (seen++ < skip) continue;
    const key = streamName({ model, id });
    const bytes = Buffer.byteLength(body);
    if (run?.key !== key || run.bytes + bytes > RUN_BYTES) {
      if (run && (!commitsInGroups || wave.has(key) || waveBytes > WAVE_BYTES)) {
        yield [...wave.values()];
        [wave, waveBytes] = [new Map<string, Append>(), 0];
      }
      run = { key, events: [], bytes: 0 };
      wave.set(key, { model, id, expectedVersion: version - 1, events: run.events });
    }
    run.events.push({ type: decode<{ format: number; type: string }>({ body }).type, hash, body });
    run.bytes += bytes;
    waveBytes += bytes;
  }
  if (run) yield [...wave.values()];
}

/** A key that the target has as erased stays so. */
async function assertVaultHolds(source: HistorySource, { vault }: HistoryStore): Promise<void> {
  for await (const entries of source.vault()) {
    for (const { id, secret } of entries) {
      const kept = await vault.entry(id);
      if (!kept || (kept.secret !== null && kept.secret !== secret))
        throw refusal(
          'vault_incomplete',
          `The target's vault does not hold the key ${id} as it was written.`,
        );
    }
  }
}

function disturbed() {
  return refusal(
    'version_conflict',
    'The target store does not hold just what was written to it. Stop whatever else writes there, and begin again with an empty one.',
  );
}
